"""Demuxes a file and decodes its video."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from typing import Any, cast

import av

from gputm.errors import Error
from gputm.media import opening
from gputm.media.contents import Contents
from gputm.media.footage import ColourOf, Footage, TimedFrame, TrackPacket
from gputm.media.probe import probe
from gputm.media.streams import Place, Stream
from gputm.media.tags import ColourReader, Overrides, Tags
from gputm.media.timeline import Timeline
from gputm.media.timing import from_ticks, ratio, to_ticks
from gputm.picture import TICKS_PER_SECOND

_FALLBACK_RATE = Fraction(25)

# Makes a decoder to stand in for the container's own.
DecoderMaker = Callable[[av.VideoCodecContext], av.VideoCodecContext]


class Reader(Footage):
    """Opens the file and decodes its first frame, which alone tells the truth about colour and orientation."""

    def __init__(
        self,
        path: Place,
        threads: int,
        overrides: Overrides,
        notify: Callable[[str], None],
        make_decoder: DecoderMaker | None = None,
        capture: Mapping[str, str] | None = None,
        may_guess: bool = True,
    ) -> None:
        self.name, self.can_reopen = path, isinstance(path, Path) and path.is_file()
        self._notify, self._demuxing = notify, threading.Lock()
        self._arguments = path, 1, overrides, notify
        with ExitStack() as closing:
            opened = (
                opening.open_file(path, closing)
                if isinstance(path, Path)
                else opening.open_stream(path, capture or {}, closing)
            )
            self.container = self._input = opened
            self.video = opening.main_video(self._input, path)
            self._container_tags = Tags.of(self.video.codec_context)
            self._colours = ColourReader(self._container_tags, overrides, notify, may_guess)
            self.time_base = ratio(self.video.time_base) or Fraction(1, 90_000)
            self.rate = ratio(self.video.guessed_rate) or ratio(self.video.average_rate) or _FALLBACK_RATE
            self._decoder = self.video.codec_context
            # Each frame thread adds a frame of delay, which only a file can afford.
            self._decoder.thread_type = "AUTO" if isinstance(path, Path) or path.kind == "pipe" else "SLICE"
            self._decoder.thread_count = min(threads, 16)
            if make_decoder:
                self._decoder = make_decoder(self._decoder)
            self._restart()
            if not (first := self._peek()):
                raise Error(f"No frame of {path} can be decoded. The file is damaged or incomplete.")
            self.first = first
            opening.check_size(path, first.frame.width, first.frame.height)
            self._closing = closing.pop_all()

    def reopened(self, make_decoder: DecoderMaker) -> "Reader":
        return Reader(*self._arguments, make_decoder)

    def contents(self) -> Contents:
        return probe(self._input, self.video, self.first, self.rate, self.time_base)

    def close(self) -> None:
        """Another thread may be waiting on a source that has stalled. The source is then left to it."""
        if self._demuxing.acquire(timeout=0.2):
            self._closing.close()
            self._demuxing.release()

    def colour_reader(self, overrides: Overrides) -> ColourOf:
        colours = ColourReader(self._container_tags, overrides, self._notify)
        return lambda frame: colours.read(cast(av.VideoFrame, frame))

    def seek(self, ticks: int) -> None:
        """Some containers land late, so this backs off until it is there."""
        start_ticks, back_ticks = self.first.ticks, 0
        if not self.can_reopen:  # it is read from its start
            return
        while ticks - back_ticks > start_ticks:
            self._seek_near(ticks - back_ticks)
            if (found := self._peek()) and found.ticks <= ticks:
                return
            back_ticks = 2 * back_ticks or TICKS_PER_SECOND
        if back_ticks:
            self._seek_near(start_ticks - 10 * TICKS_PER_SECOND)

    def __iter__(self) -> Iterator[TimedFrame | TrackPacket]:
        while self._backlog:
            yield self._backlog.popleft()
        while True:
            with self._demuxing:
                item = next(self._items, None)
            if not item:
                return
            yield item

    def _seek_near(self, ticks: int) -> None:
        try:
            self._input.seek(from_ticks(ticks, self.time_base), stream=self.video)
        except av.FFmpegError as error:
            raise Error(f"Cannot seek in {self.name} ({opening.reason(error)}). Leave out --start.") from None
        self._decoder.flush_buffers()  # seeking flushes only the container's own
        self._restart()

    def _restart(self) -> None:
        self._backlog: deque[TimedFrame | TrackPacket] = deque()
        self._items = self._read()

    def _peek(self) -> TimedFrame | None:
        for item in self._items:
            self._backlog.append(item)
            if isinstance(item, TimedFrame):
                return item
        return None

    def _read(self) -> Iterator[TimedFrame | TrackPacket]:
        timeline = Timeline(av.format.Flags.ts_discont in av.format.Flags(self._input.format.flags))
        last: TimedFrame | None = None
        for packet in self._packets():
            stream = packet.stream
            time_base = ratio(stream.time_base) or self.time_base
            stamp = packet.pts if packet.pts is not None else packet.dts
            ticks, duration = to_ticks(stamp or 0, time_base), to_ticks(packet.duration or 0, time_base)
            if stamp is not None:
                decode_ticks = ticks if packet.dts is None else to_ticks(packet.dts, time_base)
                shift = timeline.shift(stream.index, decode_ticks, ticks + duration, stream.type in ("audio", "video"))
                ticks += shift
                _shift(packet, from_ticks(shift, time_base))
            if stream.index != self.video.index:
                if packet.size:
                    yield TrackPacket(packet, stream.index, ticks, duration)
                continue
            self.video_read_ticks = ticks
            for frame in self._decode(packet):
                yield (last := self._timed(frame, last))

    def _packets(self) -> Iterator["av.Packet[Any]"]:
        try:
            yield from self._input.demux()
        except av.FFmpegError as error:
            if isinstance(self.name, Path):
                raise
            why = "it has sent nothing for some seconds" if isinstance(error, av.ExitError) else opening.reason(error)
            if not cast(Stream, self.name).is_real_time:  # it has an end of its own, and this is not it
                raise Error(f"{self.name} broke off: {why}. Check the connection and try again.") from None
            self._notify(f"{self.name} has stopped: {why}.")
            flush: av.Packet[Any] = av.Packet()
            flush.stream = self.video
            yield flush

    def _decode(self, packet: "av.Packet[Any]") -> list[av.VideoFrame]:
        try:
            return self._decoder.decode(packet) if self.decoding else []
        except av.InvalidDataError:
            if isinstance(self.name, Path):
                raise
            return []  # a stream is joined between key frames, and a network loses packets

    def _timed(self, frame: av.VideoFrame, last: TimedFrame | None) -> TimedFrame:
        """Times always rise, even where the file's do not."""
        duration = to_ticks(frame.duration, self.time_base) if frame.duration > 0 else to_ticks(1, 1 / self.rate)
        colour = self._colours.read(frame)
        if frame.pts is None:
            return TimedFrame(frame, colour, last.ticks + last.duration_ticks if last else 0, duration)
        ticks = to_ticks(frame.pts, self.time_base)
        if last and ticks <= last.ticks:
            ticks = last.ticks + to_ticks(1, max(self.time_base, Fraction(1, 1000)))
        return TimedFrame(frame, colour, ticks, duration)


def _shift(packet: "av.Packet[Any]", stamps: int) -> None:
    if stamps:
        packet.pts, packet.dts = (None if stamp is None else stamp + stamps for stamp in (packet.pts, packet.dts))
