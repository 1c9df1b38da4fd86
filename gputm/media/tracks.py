"""Carries a track other than the video from the source to the output."""

from fractions import Fraction

import av
from av.container import OutputContainer

from gputm.media import audio
from gputm.media.audio import Packets
from gputm.media.footage import TrackPacket
from gputm.media.timing import from_ticks, ratio
from gputm.media.track_plan import TrackPlan
from gputm.picture import TICKS_PER_SECOND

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
        decoder = source.codec_context
        self._encoder = audio.AudioEncoder(output, encoder, decoder.sample_rate, decoder.layout.nb_channels)
        self.stream: av.stream.Stream = self._encoder.stream

    def write(self, item: TrackPacket, origin_ticks: int) -> Packets:
        for frame, ticks in audio.decode(item):
            yield from self._encoder.encode(frame, (ticks - origin_ticks) / TICKS_PER_SECOND)

    def flush(self) -> Packets:
        return self._encoder.flush()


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
