"""Writes encoded video and the other tracks into one container."""

from collections import deque
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer, OutputContainer

from gputm.errors import UsageError
from gputm.media import tracks
from gputm.media.encoder import VideoOutput
from gputm.media.footage import TrackPacket
from gputm.media.geometry import UPRIGHT
from gputm.media.timing import ratio
from gputm.media.track_plan import TrackPlan

_MOST_WAITING_PACKETS = 20_000
_STALE_TAGS = {"major_brand", "minor_version", "compatible_brands", "encoder", "duration"}


class Muxer:
    """Other tracks wait until the video reaches them, so that a trimmed job's sound ends with its last frame."""

    def __init__(
        self,
        output: OutputContainer,
        video: VideoOutput,
        plans: Iterable[TrackPlan],
        source: InputContainer | None,
    ) -> None:
        self._output, self._container = output, video.container
        self.video = self._add_video(video)
        self._writers: dict[int, tracks.TrackWriter] = {}
        if source:
            self._add_tracks(plans, source)
        self._waiting: deque[TrackPacket] = deque()
        self._last_stamps: dict[int, int] = {}
        self.origin_ticks: int | None = None  # the source's time that becomes zero

    @property
    def track_indices(self) -> frozenset[int]:
        return frozenset(self._writers)

    def write_video(self, packets: Iterable["av.Packet[Any]"]) -> None:
        for packet in packets:
            packet.stream = self.video
            self._output.mux(packet)

    def hold(self, item: TrackPacket) -> None:
        self._waiting.append(item)
        if len(self._waiting) > _MOST_WAITING_PACKETS and self.origin_ticks is not None:
            self._write(self._waiting.popleft())

    def release(self, until_ticks: float) -> None:
        while self._waiting and self._waiting[0].ticks < until_ticks:
            self._write(self._waiting.popleft())

    def finish(self, until_ticks: float) -> None:
        for item in self._waiting:
            if item.ticks < until_ticks:
                self._write(item)
        for writer in self._writers.values():
            self.write_track(writer.flush(), writer.stream)

    def _add_tracks(self, plans: Iterable[TrackPlan], source: InputContainer) -> None:
        output = self._output
        for plan in plans:
            stream = source.streams[plan.track.index]
            if plan.action == "map":
                tracks.copy_labels(stream, self.video)
            elif plan.action != "drop":
                self._writers[stream.index] = tracks.track_writer(plan, stream, output)
        output.metadata.update({key: value for key, value in source.metadata.items() if key.lower() not in _STALE_TAGS})

    def _add_video(self, video: VideoOutput) -> av.VideoStream:
        try:
            stream = self._output.add_stream(video.encoder.name, video.rate, time_base=video.time_base)
        except ValueError:
            raise UsageError(f"{self._container.name} cannot hold {video.encoder.codec}. Try .mov or .nut.") from None
        assert isinstance(stream, av.VideoStream)
        if video.encoder.codec == "hevc" and self._container.is_quicktime:
            stream.codec_context.codec_tag = "hvc1"  # Apple's players refuse the default, hev1
        if video.geometry.orientation != UPRIGHT:
            stream.set_display_matrix(video.geometry.orientation.matrix())
        return stream

    def _write(self, item: TrackPacket) -> None:
        assert self.origin_ticks is not None
        writer = self._writers[item.track_index]
        # An edit list hides what comes before zero, so there one more packet can prime the decoder.
        lead_ticks = 2 * item.duration_ticks if self._container.is_quicktime and writer.stream.type == "audio" else 0
        if item.ticks + lead_ticks >= self.origin_ticks:
            self.write_track(writer.write(item, self.origin_ticks), writer.stream)

    def write_track(self, packets: Iterable["av.Packet[Any]"], stream: av.stream.Stream) -> None:
        """Muxers refuse a time that does not rise, and files do hold such times."""
        for packet in packets:
            self._output.start_encoding()  # settles the stream's time base
            time_base = ratio(stream.time_base) or Fraction(1)
            scale = (ratio(packet.time_base) or time_base) / time_base
            stamp = round((packet.pts or 0) * scale)
            stamp = max(stamp, self._last_stamps.get(stream.index, stamp - 1) + 1)
            packet.pts = packet.dts = self._last_stamps[stream.index] = stamp
            packet.duration, packet.time_base = round((packet.duration or 0) * scale), time_base
            packet.stream = stream
            self._output.mux(packet)
