"""Carries a track other than the video from the source to the output."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from gputm.media.footage import TrackPacket
from gputm.media.timing import from_ticks, ratio
from gputm.media.track_plan import TrackPlan, layout_for
from gputm.picture import TICKS_PER_SECOND

Packets = Iterator["av.Packet[Any]"]

_BITS_PER_SECOND_PER_CHANNEL = 80_000
_SYNC_SECONDS = 0.03  # a smaller step in a track's times is rounding; a larger one is a gap or an overlap
# Matroska's statistics describe the source's track, and are wrong once it is trimmed or converted.
_STALE_TAGS = ("BPS", "DURATION", "NUMBER_OF_", "_STATISTICS_", "ENCODER", "VENDOR_ID", "HANDLER_NAME")


def copy_labels(source: av.stream.Stream, target: av.stream.Stream) -> None:
    target.metadata.update(
        {key: value for key, value in source.metadata.items() if not key.upper().startswith(_STALE_TAGS)}
    )
    target.disposition = source.disposition


class CopiedTrack:
    def __init__(self, source: av.stream.Stream, output: OutputContainer) -> None:
        self.stream: av.stream.Stream = output.add_stream_from_template(source)

    def write(self, item: TrackPacket, origin_ticks: int) -> Packets:
        packet = item.packet
        packet.pts = packet.dts = from_ticks(item.ticks - origin_ticks, ratio(packet.time_base) or Fraction(1))
        yield packet

    def flush(self) -> Packets:
        yield from ()


class ConvertedAudio:
    def __init__(self, source: av.AudioStream, output: OutputContainer, encoder: str) -> None:
        self._decoder = source.codec_context
        keeps_rate = encoder == "aac" and self._decoder.sample_rate == 44_100
        self._rate = 44_100 if keeps_rate else 48_000
        self._layout = layout_for(self._decoder.layout.nb_channels)
        stream = output.add_stream(encoder, self._rate, layout=self._layout, time_base=Fraction(1, self._rate))
        assert isinstance(stream, av.AudioStream)
        stream.codec_context.bit_rate = _BITS_PER_SECOND_PER_CHANNEL * stream.codec_context.layout.nb_channels
        self.stream: av.stream.Stream = stream
        self._encoder = stream.codec_context
        self._resampler: av.AudioResampler | None = None
        self._source_format: tuple[object, ...] = ()
        self._next_sample: int | None = None

    def write(self, item: TrackPacket, origin_ticks: int) -> Packets:
        for frame in self._decoder.decode(item.packet):
            seconds = (item.ticks - origin_ticks) / TICKS_PER_SECOND
            if frame.pts is not None and item.packet.pts is not None:  # a packet may hold several frames
                seconds += (frame.pts - item.packet.pts) * float(item.packet.time_base)
            if self._next_sample is None:
                self._next_sample = round(seconds * self._rate)
            late_samples = round(seconds * self._rate) - self._next_sample
            if late_samples < -_SYNC_SECONDS * self._rate - frame.samples:
                continue
            if late_samples > _SYNC_SECONDS * self._rate:
                yield from self._silence(late_samples)
            source_format = frame.format.name, frame.layout.name, frame.sample_rate
            if source_format != self._source_format:
                yield from self._resample(None)
                self._resampler = av.AudioResampler(self._encoder.format, self._layout, self._rate)
                self._source_format = source_format
            yield from self._resample(frame)

    def flush(self) -> Packets:
        yield from self._resample(None)
        yield from self._encoder.encode(None)

    def _resample(self, frame: av.AudioFrame | None) -> Packets:
        for resampled in self._resampler.resample(frame) if self._resampler else ():
            yield from self._encode(resampled)

    def _silence(self, samples: int) -> Packets:
        for done in range(0, samples, self._rate):
            frame = av.AudioFrame(self._encoder.format.name, self._layout, min(samples - done, self._rate))
            frame.sample_rate = self._rate
            for plane in frame.planes:
                plane.update(bytes(plane.buffer_size))
            yield from self._encode(frame)

    def _encode(self, frame: av.AudioFrame) -> Packets:
        assert self._next_sample is not None
        frame.pts, frame.time_base = self._next_sample, Fraction(1, self._rate)
        self._next_sample += frame.samples
        yield from self._encoder.encode(frame)


TrackWriter = CopiedTrack | ConvertedAudio


def track_writer(plan: TrackPlan, source: av.stream.Stream, output: OutputContainer) -> TrackWriter:
    writer: TrackWriter
    if plan.action == "copy":
        writer = CopiedTrack(source, output)
    else:
        assert isinstance(source, av.AudioStream) and plan.codec
        writer = ConvertedAudio(source, output, plan.codec)
    copy_labels(source, writer.stream)
    return writer
