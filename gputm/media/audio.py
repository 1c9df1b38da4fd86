"""Encodes sound so that it stays on the video's clock, whatever gaps and overlaps it has."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from gputm.media.footage import TrackPacket
from gputm.media.timing import ratio, to_ticks

Packets = Iterator["av.Packet[Any]"]

# Layouts that both the AAC and the Opus encoder take.
LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "quad", 5: "5.0", 6: "5.1", 8: "7.1"}

_BITS_PER_SECOND_PER_CHANNEL = 80_000
_SYNC_SECONDS = 0.03  # a smaller step in a track's times is rounding


def layout_for(channels: int) -> str:
    return LAYOUTS.get(channels, "5.1" if channels == 7 else "stereo")


class AudioEncoder:
    def __init__(self, output: OutputContainer, name: str, source_rate: int, channels: int) -> None:
        self._rate = 44_100 if name == "aac" and source_rate == 44_100 else 48_000
        self._layout = layout_for(channels)
        stream = output.add_stream(name, self._rate, layout=self._layout, time_base=Fraction(1, self._rate))
        assert isinstance(stream, av.AudioStream)
        self.stream, self._encoder = stream, stream.codec_context
        self._encoder.bit_rate = _BITS_PER_SECOND_PER_CHANNEL * self._encoder.layout.nb_channels
        self._resampler: av.AudioResampler | None = None
        self._source_format: tuple[object, ...] = ()
        self._next_sample: int | None = None

    def encode(self, frame: av.AudioFrame, seconds: float) -> Packets:
        if self._next_sample is None:
            self._next_sample = round(seconds * self._rate)
        late_samples = round(seconds * self._rate) - self._next_sample
        if late_samples < -_SYNC_SECONDS * self._rate - frame.samples:
            return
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
            yield from self._append(resampled)

    def _silence(self, samples: int) -> Packets:
        for done in range(0, samples, self._rate):
            frame = av.AudioFrame(self._encoder.format.name, self._layout, min(samples - done, self._rate))
            frame.sample_rate = self._rate
            for plane in frame.planes:
                plane.update(bytes(plane.buffer_size))
            yield from self._append(frame)

    def _append(self, frame: av.AudioFrame) -> Packets:
        assert self._next_sample is not None
        frame.pts, frame.time_base = self._next_sample, Fraction(1, self._rate)
        self._next_sample += frame.samples
        yield from self._encoder.encode(frame)


def decode(item: TrackPacket) -> list[tuple[av.AudioFrame, int]]:
    """The packet's frames, each with its time in ticks."""
    packet, time_base = item.packet, ratio(item.packet.time_base) or Fraction(1)
    return [
        (frame, item.ticks + (0 if None in (frame.pts, packet.pts) else to_ticks(frame.pts - packet.pts, time_base)))
        for frame in packet.decode()
    ]
