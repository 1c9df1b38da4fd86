"""The packets of every track on one clock, with a note of those that are damaged or missing."""

from collections import deque
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from gputm.errors import Error
from gputm.media import opening, truncation
from gputm.media.damage import Damage
from gputm.media.footage import TrackPacket
from gputm.media.streams import Place
from gputm.media.timeline import Timeline
from gputm.media.timing import from_ticks, time_base_of, to_ticks
from gputm.picture import TICKS_PER_SECOND

_MOST_FAILURES_IN_A_ROW = 100
_MOST_MATROSKA_OVERHEAD_BYTES = 256
_JOIN_PACKETS = 3
_LONGEST_JOIN_STEP_TICKS = TICKS_PER_SECOND // 3  # frames are stored out of order


class Demuxer:
    def __init__(
        self, place: Place, container: InputContainer, video: av.VideoStream, notify: Callable[[str], None]
    ) -> None:
        self._place, self._container, self._video, self._notify = place, container, video, notify
        self.may_jump = av.format.Flags.ts_discont in av.format.Flags(container.format.flags)
        self.damage = Damage()
        self.covers: dict[int, bytes] = {}
        self._end_ticks = 0

    def packets(self) -> Iterator[TrackPacket]:
        """From where the file stands."""
        packets = self._timed()
        if not isinstance(self._place, Path):  # a stream is joined anywhere, and a network loses packets
            return packets
        name = self._container.format.name
        watch = self._watch_broadcast if self.may_jump else self._watch_matroska if "matroska" in name else self._watch
        return watch(packets)

    def seek(self, ticks: int) -> None:
        self._container.seek(from_ticks(ticks, time_base_of(self._video)), stream=self._video)

    def _timed(self) -> Iterator[TrackPacket]:
        timeline = Timeline(self.may_jump)
        ends: dict[int, int] = {}
        for packet in self._demux():
            stream, time_base = packet.stream, time_base_of(packet.stream)
            if opening.is_cover(stream):
                self.covers[stream.index] = bytes(packet)
                continue
            stamp = packet.pts if packet.pts is not None else packet.dts
            ticks = ends.get(stream.index, 0) if stamp is None else to_ticks(stamp, time_base)
            duration = to_ticks(packet.duration or 0, time_base)
            if stamp is not None:
                decode_ticks = ticks if packet.dts is None else to_ticks(packet.dts, time_base)
                shift = timeline.shift(
                    stream.index, decode_ticks, ticks, ticks + duration, stream.type in ("audio", "video")
                )
                ticks += shift
                _shift(packet, shift, time_base)
            ends[stream.index] = ticks + duration
            self._end_ticks = max(self._end_ticks, ticks + duration)
            yield TrackPacket(packet, stream.index, ticks, duration)
        if isinstance(self._place, Path) and self._place.is_file():  # noqa: SIM102
            if truncation.is_cut_off(self._place, self._container, self._end_ticks / TICKS_PER_SECOND):
                self.damage.cut_off_ticks = ends.get(self._video.index, self._end_ticks)

    def _demux(self) -> Iterator["av.Packet[Any]"]:
        """Reads on after a failure, since the damage may be local."""
        failures = 0
        while failures < _MOST_FAILURES_IN_A_ROW:
            try:
                for packet in self._container.demux():
                    if packet.size:
                        failures = 0
                        yield packet
                return
            except av.FFmpegError as error:
                if not isinstance(self._place, Path):
                    self._stream_failed(error)
                    return
                failures += 1
                self.damage.skipped.append(self._end_ticks)
        self.damage.cut_off_ticks = self._end_ticks

    def _stream_failed(self, error: av.FFmpegError) -> None:
        assert not isinstance(self._place, Path)
        why = "it has sent nothing for some seconds" if isinstance(error, av.ExitError) else opening.reason(error)
        if not self._place.is_real_time:  # it has an end of its own, and this is not it
            raise Error(f"{self._place} broke off: {why}. Check the connection and try again.") from None
        self._notify(f"{self._place} has stopped: {why}.")

    def _watch(self, packets: Iterator[TrackPacket]) -> Iterator[TrackPacket]:
        for item in packets:
            if item.packet.is_corrupt and item.track_index == self._video.index:
                self.damage.video.append(item.ticks)
            elif item.packet.is_corrupt:
                self.damage.in_track(item.track_index, item.ticks)
            yield item

    def _watch_broadcast(self, packets: Iterator[TrackPacket]) -> Iterator[TrackPacket]:
        """Joining two recordings breaks the packet counter too, but then a key frame follows without a pause."""
        recent: deque[TrackPacket] = deque(maxlen=_JOIN_PACKETS + 1)
        for item in packets:
            if item.track_index == self._video.index:
                recent.append(item)
                if len(recent) > _JOIN_PACKETS and recent[0].packet.is_corrupt and not _is_join(list(recent)):
                    self.damage.video.append(recent[0].ticks)
            yield item
        self.damage.video += [item.ticks for item in list(recent)[1:] if item.packet.is_corrupt]

    def _watch_matroska(self, packets: Iterator[TrackPacket]) -> Iterator[TrackPacket]:
        """FFmpeg skips silently from a broken element to the next cluster. That leaves a gap in bytes and in time."""
        next_byte, video_end, has_skipped = None, None, False
        for item in packets:
            packet = item.packet
            if packet.pos is not None:
                has_skipped |= next_byte is not None and packet.pos - next_byte > _MOST_MATROSKA_OVERHEAD_BYTES
                size = packet.size + sum(extra.data_size for extra in packet.iter_sidedata())
                next_byte = max(next_byte or 0, packet.pos) + size  # laced packets share one position
            if item.track_index == self._video.index:
                if has_skipped and video_end is not None and item.ticks > video_end + item.duration_ticks // 2:
                    self.damage.skipped += range(video_end, item.ticks, TICKS_PER_SECOND // 2)[:1000]
                    self.damage.skipped.append(item.ticks)
                video_end, has_skipped = max(video_end or 0, item.ticks + item.duration_ticks), False
            yield item


def _is_join(items: list[TrackPacket]) -> bool:
    has_paused = any(b.ticks - a.ticks > _LONGEST_JOIN_STEP_TICKS for a, b in pairwise(items))
    return not has_paused and any(item.packet.is_keyframe for item in items[1:])


def _shift(packet: "av.Packet[Any]", ticks: int, time_base: Fraction) -> None:
    if stamps := from_ticks(ticks, time_base):
        packet.pts, packet.dts = (None if stamp is None else stamp + stamps for stamp in (packet.pts, packet.dts))
