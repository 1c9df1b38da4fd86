"""The core of every use of gputm: `push` analyses a picture, and `render` maps it with a look."""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from gputm.backends.base import Analysis, Backend
from gputm.colour.transfer import REFERENCE_WHITE_NITS
from gputm.grid import GLOBAL_KNOTS, MOST_NEIGHBOURS, CurveGrid, Finish, Metering
from gputm.operators import local
from gputm.operators.look import Look
from gputm.operators.ring import Ring, Window, nearness
from gputm.picture import Format, Picture
from gputm.pipeline.passthrough import without_mapping

Other = TypeVar("Other")

_UNMAPPED = CurveGrid(np.full((1, 1, 2), -np.log2(REFERENCE_WHITE_NITS)))


class Mapper:
    """Pictures are pushed in time order. Any that is not yet forgotten can be rendered, any number of times."""

    def __init__(self, backend: Backend, metering: Metering) -> None:
        self.backend = backend
        self._metering = metering
        self._ring = Ring()
        self._unread: deque[tuple[int, Analysis]] = deque()
        # Each frame's time and block statistics, and the times from which the grid had a new shape.
        self._ticks: list[int] = []
        self._blocks: list[Any] = []
        self._reshaped_ticks: list[int] = []

    def push(self, picture: Picture) -> None:
        if picture.colour.kind == "sdr":
            return
        analysis = self.backend.analyse(picture, self._metering)
        if self._blocks and analysis.blocks.shape != self._blocks[-1].shape:
            self._reshaped_ticks.append(picture.ticks)
        self._ticks.append(picture.ticks)
        self._blocks.append(analysis.blocks)
        self._unread.append((picture.ticks, analysis))

    def forget_before(self, ticks: int, look: Look) -> None:
        """Drops what no picture from `ticks` on needs."""
        if len(self._unread) > MOST_NEIGHBOURS:  # otherwise they are read when needed, and a GPU works on meanwhile
            self._read_histograms()
        self._ring.forget_before(ticks - look.window().past_ticks)
        old = max(
            bisect_left(self._ticks, ticks - look.block_reach_ticks), bisect_left(self._ticks, ticks) - MOST_NEIGHBOURS
        )
        del self._ticks[:old], self._blocks[:old], self._reshaped_ticks[:-MOST_NEIGHBOURS]

    def render(self, picture: Picture, look: Look, window: Window, output: Format) -> Picture:
        if picture.colour.kind == "sdr":
            unchanged = without_mapping(picture, output)
            return unchanged or self.backend.apply(picture, self._metering, _UNMAPPED, Finish(), output)
        return self.backend.apply(picture, self._metering, self.curves(picture, look, window), look.finish(), output)

    def curves(self, picture: Picture, look: Look, window: Window) -> CurveGrid:
        self._read_histograms()
        anchor = look.anchor(self._ring.scene(picture.ticks, window, look.smoothing, picture.colour.kind))
        if not look.detail:
            return CurveGrid((np.log2(np.maximum(anchor(GLOBAL_KNOTS), 1e-9)) - GLOBAL_KNOTS)[None, None])
        first, now, end = self._neighbours(picture.ticks, look, window)
        gains = self.backend.curves(
            self._blocks[first:end],
            now - first,
            nearness(self._ticks[first:end], picture.ticks, look.block_smoothing),
            local.ADAPTATION,
            local.local_table(anchor, look.detail),
        )
        return CurveGrid(gains, self._metering.blocks_per_px(picture.width, picture.height))

    def _neighbours(self, ticks: int, look: Look, window: Window) -> tuple[int, int, int]:
        """The first frame that a block is blended over, its own, and the one after the last."""
        since, until = ticks - look.block_reach_ticks, ticks + look.block_reach_ticks
        for reshaped in self._reshaped_ticks:
            since, until = (max(since, reshaped), until) if reshaped <= ticks else (since, min(until, reshaped - 1))
        now = bisect_left(self._ticks, ticks)
        end = min(bisect_right(self._ticks, until), now + 1 + window.future_frames)
        return max(bisect_left(self._ticks, since), end - MOST_NEIGHBOURS), now, end

    def _read_histograms(self) -> None:
        while self._unread:
            ticks, analysis = self._unread.popleft()
            self._ring.add(ticks, analysis.histograms())


def map_pictures(
    backend: Backend, items: Iterable[Picture | Other], look: Look, output: Format
) -> Iterator[Picture | Other]:
    """Maps the wanted pictures, whose times must rise. Anything else goes straight through."""
    mapper, window = Mapper(backend, look.metering), look.window()
    waiting: deque[Picture] = deque()

    def finish_oldest() -> Iterator[Picture]:
        picture = waiting.popleft()
        mapper.forget_before(picture.ticks, look)
        if picture.wanted:
            yield mapper.render(picture, look, window, output)

    for item in items:
        if not isinstance(item, Picture):
            yield item
            continue
        if backend.gpu and item.colour.kind != "sdr":
            item = backend.gpu.admit(item)  # once, for both passes
        mapper.push(item)
        waiting.append(item)
        if len(waiting) > window.future_frames:
            yield from finish_oldest()
    while waiting:
        yield from finish_oldest()
