"""Joins a source, the mapper and a sink, which all work at once."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from gputm.backends.base import Backend
from gputm.operators.look import Look
from gputm.picture import Format, Picture
from gputm.pipeline.mapper import map_pictures
from gputm.pipeline.stages import Stage

Other = TypeVar("Other")


def run(
    source: Iterable[Picture | Other],
    backend: Backend,
    look: Look,
    output: Format,
    write: Callable[[Picture | Other], None],
    on_frame: Callable[[int], None],
) -> int:
    """Returns the number of pictures written. The sink runs in the caller's thread, where Ctrl-C arrives."""
    count = 0
    with Stage("decode", source) as decoded, Stage("map", map_pictures(backend, decoded, look, output)) as mapped:
        try:
            for item in mapped:
                write(item)
                if isinstance(item, Picture):
                    count += 1
                    on_frame(count)
        finally:
            decoded.stop()  # the mapper may be waiting for it
    return count
