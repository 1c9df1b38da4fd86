"""Maps frames that a program already holds."""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain
from typing import Any

import av
import numpy as np

from gputm.backends.base import Backend
from gputm.colour.description import SDR_RGB, SDR_VIDEO, Colour
from gputm.errors import UsageError
from gputm.media import frames, opening, tags
from gputm.media.timing import ratio, to_ticks
from gputm.operators.look import Look
from gputm.picture import Format, Layout, Picture, from_planes
from gputm.pipeline.mapper import map_pictures
from gputm.pipeline.notices import Notices

_FRAME_FORMAT = "yuv420p"
_FRAME_OUTPUT = Format(Layout(8, chroma_shift=(1, 1)), SDR_VIDEO)
_ARRAY_OUTPUT = Format(Layout(8, interleaved=3), SDR_RGB)


def map_any(
    items: Iterable[Any], backend: Backend, look: Look, overrides: tags.Overrides, step_ticks: int
) -> Iterator[Any]:
    """The first item decides between frames and arrays."""
    rest = iter(items)
    for first in rest:
        both = chain([first], rest)
        if isinstance(first, av.VideoFrame):
            del first
            yield from _map_frames(both, backend, look, overrides, step_ticks)
        else:
            del first
            pictures = (_array_picture(array, overrides, index * step_ticks) for index, array in enumerate(both))
            for picture in map_pictures(backend, pictures, look, _ARRAY_OUTPUT):
                yield picture.planes[0]


def _map_frames(
    items: Iterable[Any], backend: Backend, look: Look, overrides: tags.Overrides, step_ticks: int
) -> Iterator[av.VideoFrame]:
    times: deque[tuple[int | None, Fraction | None, int]] = deque()
    colours = tags.ColourReader(tags.Tags(), overrides, Notices())

    def pictures() -> Iterator[Picture]:
        last_ticks, shift = None, 0
        for frame in items:
            if not isinstance(frame, av.VideoFrame):
                raise UsageError(
                    f"map() was given frames and then {type(frame).__name__}. Map each kind in its own call."
                )
            opening.check_size("A frame", frame.width, frame.height)
            time_base = ratio(frame.time_base)
            ticks = to_ticks(frame.pts, time_base) if time_base and frame.pts is not None else 0
            if last_ticks is not None and ticks + shift <= last_ticks:  # no times, or a clip that starts again
                shift = last_ticks + step_ticks - ticks
            last_ticks = ticks + shift
            times.append((frame.pts, time_base, frame.duration))
            yield frames.to_picture(frame, colours.read(frame), last_ticks)

    for picture in map_pictures(backend, pictures(), look, _FRAME_OUTPUT):
        frame = frames.to_frame(picture, _FRAME_FORMAT)
        tags.tag_as_bt709(frame)
        frame.pts, time_base, frame.duration = times.popleft()
        if time_base:
            frame.time_base = time_base
        yield frame


def _array_picture(array: Any, overrides: tags.Overrides, ticks: int) -> Picture:
    shape, dtype = tuple(getattr(array, "shape", ())), getattr(array, "dtype", None)
    if not (
        isinstance(array, np.ndarray) and len(shape) == 3 and shape[2] == 3 and array.size and array.dtype.kind == "f"
    ):
        given = f"{dtype} of shape {shape}" if dtype else type(array).__name__
        raise UsageError(f"map() takes av.VideoFrames, or H × W × 3 float arrays of nits, not {given}.")
    opening.check_size("An array", shape[1], shape[0])
    colour = Colour(overrides.transfer or "linear", overrides.primaries or "bt709")
    with np.errstate(over="ignore"):  # a copy, since the caller may refill its array while the look-ahead holds it
        return from_planes(
            (np.array(array, np.float32, order="C"),), Format(Layout(None, interleaved=3), colour), ticks
        )
