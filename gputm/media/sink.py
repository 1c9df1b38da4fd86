"""The end of a conversion: encodes pictures and hands them, with the other tracks, to a muxer."""

import math

from gputm.media.encoder import VideoEncoder
from gputm.media.muxer import Muxer
from gputm.media.reader import TrackPacket
from gputm.picture import Picture


class VideoSink:
    def __init__(self, encoder: VideoEncoder, muxer: Muxer, origin_ticks: int | None) -> None:
        """Without an origin, the output starts with its first frame."""
        self._encoder, self._muxer = encoder, muxer
        muxer.origin_ticks = origin_ticks
        self._end_ticks = 0

    def write(self, item: Picture | TrackPacket) -> None:
        muxer = self._muxer
        if isinstance(item, TrackPacket):
            muxer.hold(item)
            return
        if muxer.origin_ticks is None:
            muxer.origin_ticks = item.ticks
        muxer.write_video(self._encoder.encode(item, item.ticks - muxer.origin_ticks))
        self._end_ticks = item.ticks + item.duration_ticks
        muxer.release(self._end_ticks)

    def finish(self, cut_short: bool) -> None:
        self._muxer.write_video(self._encoder.flush())
        self._muxer.finish(self._end_ticks if cut_short else math.inf)
