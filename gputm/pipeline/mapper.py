"""The core of every use of gputm: `push` analyses a picture, and `render` maps it with a look."""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from gputm.backends.base import Analysis, Backend
from gputm.colour.transfer import REFERENCE_WHITE_NITS, Floats
from gputm.grid import GLOBAL_KNOTS, KNOTS, MOST_NEIGHBOURS, OFFSETS, CurveGrid, Finish, Metering
from gputm.operators import local
from gputm.operators.look import Look
from gputm.operators.ring import Ring, Window, nearness
from gputm.operators.scene import Scene
from gputm.picture import Format, Picture
from gputm.pipeline.passthrough import without_mapping
from gputm.pipeline.pixel_filter import PixelFilter

Other = TypeVar("Other")

_UNMAPPED = CurveGrid(np.full((1, 1, 2), -np.log2(REFERENCE_WHITE_NITS)))


class Mapper:
    """Pictures are pushed in time order. Any that is not yet forgotten can be rendered, any number of times."""

    def __init__(self, backend: Backend, metering: Metering, live: bool = False) -> None:
        self.backend = backend
        self._metering, self._live = metering, live
        self._locked: Scene | None = None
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
        self._ring.forget_before(ticks - look.ring_window().past_ticks)
        old = max(
            bisect_left(self._ticks, ticks - look.block_reach_ticks), bisect_left(self._ticks, ticks) - MOST_NEIGHBOURS
        )
        del self._ticks[:old], self._blocks[:old], self._reshaped_ticks[:-MOST_NEIGHBOURS]

    def render(self, picture: Picture, look: Look, output: Format) -> Picture:
        if picture.colour.kind == "sdr":
            unchanged = without_mapping(picture, output)
            return unchanged or self.backend.apply(picture, self._metering, _UNMAPPED, Finish(), output)
        return self.backend.apply(picture, self._metering, *self.curves(picture, look), output)

    def scene(self, picture: Picture, look: Look) -> Scene:
        """With a locked exposure, the first scene that was asked for."""
        self._read_histograms()
        if look.exposure != "lock" or not self._locked or self._locked.colour.kind != picture.colour.kind:
            scene = self._ring.scene(picture.ticks, look.ring_window(self._live), look.frame_smoothing, picture.colour)
            self._locked = scene if look.exposure == "lock" and picture.wanted else None
            return scene
        return self._locked

    def histogram(self, picture: Picture) -> Floats:
        """The picture's own, not steadied."""
        self._read_histograms()
        return self._ring.scene(picture.ticks, Window(0, 0), 0, picture.colour).histogram

    def curves(self, picture: Picture, look: Look) -> tuple[CurveGrid, Finish]:
        scene = self.scene(picture, look)
        anchor = look.anchor(scene)
        if not look.local_detail:
            shown = np.log2(np.maximum(anchor(GLOBAL_KNOTS), 1e-9))
            return CurveGrid((shown - GLOBAL_KNOTS)[None, None]), look.finish(
                scene, np.interp(KNOTS, GLOBAL_KNOTS, shown)
            )
        table = local.local_table(anchor, look.local_detail, picture.colour.kind)
        first, now, end = self._neighbours(picture.ticks, look)
        weights = nearness(self._ticks[first:end], picture.ticks, look.block_smoothing)
        gains = self.backend.curves(self._blocks[first:end], now - first, weights, local.ADAPTATION, table)
        grid = CurveGrid(gains, self._metering.blocks_per_px(picture.width, picture.height))
        return grid, look.finish(scene, table[:, len(OFFSETS) // 2])

    def _neighbours(self, ticks: int, look: Look) -> tuple[int, int, int]:
        """The first frame that a block is blended over, its own, and the one after the last."""
        since, until = ticks - look.block_reach_ticks, ticks + look.block_reach_ticks
        for reshaped in self._reshaped_ticks:
            since, until = (max(since, reshaped), until) if reshaped <= ticks else (since, min(until, reshaped - 1))
        now = bisect_left(self._ticks, ticks)
        end = min(bisect_right(self._ticks, until), now + 1 + look.ring_window(self._live).future_frames)
        return max(bisect_left(self._ticks, since), end - MOST_NEIGHBOURS), now, end

    def _read_histograms(self) -> None:
        while self._unread:
            ticks, analysis = self._unread.popleft()
            self._ring.add(ticks, analysis.histograms())


def as_seen_by(look: Look, picture: Picture) -> Picture:
    """SDR is left alone, unless the look enhances it."""
    if look.enhance and picture.colour.kind == "sdr":
        return replace(picture, colour=replace(picture.colour, scene_referred=True))
    return picture


def map_pictures(
    backend: Backend, items: Iterable[Picture | Other], look: Look, output: Format, live: bool = False
) -> Iterator[Picture | Other]:
    """Maps the wanted pictures, whose times must rise. Anything else goes straight through."""
    mapper, pixels = Mapper(backend, look.metering, live), PixelFilter(backend, look, output, live)
    future_frames = look.ring_window(live).future_frames
    waiting: deque[Picture] = deque()

    def finish_oldest() -> Iterator[Picture]:
        picture = waiting.popleft()
        mapper.forget_before(picture.ticks, look)
        if look.mixed_frames and picture.colour.kind != "sdr":
            yield from pixels.push(mapper.render(picture, look, pixels.format), mapper.histogram(picture))
            return
        yield from pixels.flush()
        if picture.wanted:
            yield mapper.render(picture, look, output)

    for item in items:
        if not isinstance(item, Picture):
            yield item
            continue
        picture = as_seen_by(look, item)
        if backend.gpu and picture.colour.kind != "sdr":
            picture = backend.gpu.admit(picture)  # once, for both passes
        mapper.push(picture)
        waiting.append(picture)
        if len(waiting) > future_frames:
            yield from finish_oldest()
    while waiting:
        yield from finish_oldest()
    yield from pixels.flush()
