"""What happens to a decoded frame before analysis."""

from dataclasses import dataclass, replace

import av
from av.video.reformatter import VideoReformatter

from gputm.media import frames
from gputm.media.geometry import UPRIGHT, Orientation
from gputm.picture import Channel, Picture


@dataclass(frozen=True, slots=True)
class Preparation:
    """In this order. Sizes are those of the frame as stored."""

    scaled: tuple[int, int]
    trimmed: tuple[int, int]  # a pixel less, where an encoder needs even sizes
    turn: Orientation = UPRIGHT  # for a container that cannot record it


class Scaler:
    def __init__(self, size: tuple[int, int], threads: int) -> None:
        self._size, self._threads = size, threads
        self._reformatter = VideoReformatter()

    def scale(self, frame: av.VideoFrame) -> av.VideoFrame:
        if (frame.width, frame.height) == self._size:
            return frame
        frame = frames.readable(frame)
        # Resizing does not depend on the matrix, but swscale refuses those that it cannot convert.
        return self._reformatter.reformat(
            frame,
            *self._size,
            src_colorspace=1,
            dst_colorspace=1,
            interpolation="BICUBIC",
            threads=self._threads,
        )


def turned(picture: Picture, turn: Orientation) -> Picture:
    import cv2  # slow to import, and most jobs never need it

    def turn_channel(channel: Channel) -> Channel:
        channel = cv2.transpose(channel) if turn.transposed else channel
        if turn.flipped_x or turn.flipped_y:
            return cv2.flip(channel, -1 if turn.flipped_x and turn.flipped_y else int(turn.flipped_x))
        return channel

    layout = picture.layout
    shift, offset = layout.chroma_shift, layout.chroma_offset
    if turn.transposed:
        shift, offset = shift[::-1], offset[::-1]
    offset = 1 - offset[0] if turn.flipped_x else offset[0], 1 - offset[1] if turn.flipped_y else offset[1]
    a, b, c = map(turn_channel, picture.channels)
    layout = replace(layout, chroma_shift=shift, chroma_offset=offset, interleaved=1)
    return replace(picture, channels=(a, b, c), layout=layout, planes=())
