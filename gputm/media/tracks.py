"""Carries a track other than the video from the source to the output."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from gputm.media.reader import TrackPacket
from gputm.media.timing import from_ticks, ratio
from gputm.media.track_plan import TrackPlan

Packets = Iterator["av.Packet[Any]"]

_BITS_PER_SECOND_PER_CHANNEL = 80_000
_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "4.0", 5: "5.0", 6: "5.1", 7: "5.1", 8: "7.1"}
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
        channels = self._decoder.layout.nb_channels
        self._layout = _LAYOUTS.get(channels, "stereo")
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
            if self._next_sample is None:
                self._next_sample = from_ticks(item.ticks - origin_ticks, Fraction(1, self._rate))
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
            assert self._next_sample is not None
            resampled.pts, resampled.time_base = self._next_sample, Fraction(1, self._rate)
            self._next_sample += resampled.samples
            yield from self._encoder.encode(resampled)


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
