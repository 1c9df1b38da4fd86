"""The same moments of an HDR file and of its SDR version, as thumbnails."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from gputm.colour.transfer import REFERENCE_WHITE_NITS, Floats
from gputm.errors import Error, UsageError
from gputm.media.contents import Contents
from gputm.media.footage import Footage, TimedFrame
from gputm.media.prepare import Preparation, Preparer
from gputm.picture import TICKS_PER_SECOND
from gputm.pipeline.conversion import explained
from gputm.pipeline.notices import Notices
from gputm.pipeline.options import SourceOptions
from gputm.pipeline.whole_pictures import thumbnail

_MOMENTS = 12
_THUMBNAIL_PX = 400
_SHAPE_TOLERANCE = _RATE_TOLERANCE = 0.02
_SEEK_BEYOND_TICKS = 5 * TICKS_PER_SECOND


def read_pair(hdr: Path, sdr: Path, options: SourceOptions, notices: Notices) -> tuple[Floats, Floats]:
    """Moments × height × width × 3: the first in nits, and the second in display light."""
    plain = SourceOptions(threads=options.threads)
    with explained(hdr), closing(options.open(hdr, notices)) as first, closing(plain.open(sdr, notices)) as second:
        contents = first.contents(), second.contents()
        _check_kinds(hdr, sdr, *contents)
        size = _common_size(hdr, sdr, *contents)
        lengths = [each.duration_ticks or 0 for each in contents]
        if max(lengths) - min(lengths) > TICKS_PER_SECOND // 2:
            notices("The two differ in length. They are taken to start together, and their common part is used.")
        rate = contents[0].video.rate
        if min(lengths) * rate > 2 * TICKS_PER_SECOND and abs(contents[1].video.rate / rate - 1) > _RATE_TOLERANCE:
            notices("The two differ in frame rate, so what moves will not match. Export both at one rate.")
        # The middles of frames, so that times that were rounded still fall in the same ones.
        numbers = np.unique(np.linspace(0, max(min(lengths) * rate // TICKS_PER_SECOND - 1, 0), _MOMENTS).round())
        offsets = [round((number + 0.5) * TICKS_PER_SECOND / rate) * (len(numbers) > 1) for number in numbers]
        pairs = list(zip(_moments(first, offsets, size), _moments(second, offsets, size), strict=False))
    nits, shown = map(np.array, zip(*pairs, strict=True))
    return nits, np.clip(shown / REFERENCE_WHITE_NITS, 0, 1)


def _check_kinds(hdr: Path, sdr: Path, first: Contents, second: Contents) -> None:
    if second.video.colour.kind != "sdr":
        raise UsageError(f"{sdr} is HDR. Name the HDR file first, and its SDR version second.")
    if first.video.colour.kind == "sdr":
        raise UsageError(f"{hdr} is SDR. Name the HDR file first, or give --input-transfer if its tag is wrong.")


def _common_size(hdr: Path, sdr: Path, *contents: Contents) -> tuple[int, int]:
    first, second = (each.video.geometry.upright() for each in contents)
    if abs(first.display_aspect / second.display_aspect - 1) > _SHAPE_TOLERANCE:
        raise Error(
            f"The pair does not match: {hdr} is {first.width} × {first.height} and {sdr} is "
            f"{second.width} × {second.height}. Export both with the same framing."
        )
    return min(first.width, second.width), min(first.height, second.height)


def _moments(footage: Footage, offsets: Sequence[int], size: tuple[int, int]) -> Iterator[Floats]:
    """The frame that is on screen at each offset from the first."""
    video = footage.contents().video
    turn = video.geometry.orientation
    stored = size[::-1] if turn.transposed else size
    own = video.geometry.width, video.geometry.height
    is_trimmed = max(own[0] - stored[0], own[1] - stored[1]) <= 1  # by an encoder that needs even sizes
    preparer = Preparer(Preparation(own if is_trimmed else stored, stored, turn), 1, None)
    frames, frame = None, None
    for ticks in (video.first_ticks + offset for offset in offsets):
        if frame and ticks - frame.ticks > _SEEK_BEYOND_TICKS:
            footage.seek(ticks)
            frames = None
        frames = frames or (item for item in footage if isinstance(item, TimedFrame))
        while not frame or frame.ticks + frame.duration_ticks <= ticks:
            if not (frame := next(frames, None)):
                return
        nits = thumbnail(preparer.prepare(frame), _THUMBNAIL_PX)
        yield nits * REFERENCE_WHITE_NITS / frame.colour.white_nits
