"""The core of every use of gputm: `push` analyses a picture, and `render` maps it with a look."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from gputm.backends.base import Analysis, Backend
from gputm.colour.transfer import REFERENCE_WHITE_NITS
from gputm.grid import GLOBAL_KNOTS, CurveGrid, Finish, Metering
from gputm.operators import local
from gputm.operators.look import Look
from gputm.operators.ring import Ring, Window, nearness
from gputm.picture import Format, Picture
from gputm.pipeline.passthrough import without_mapping

Other = TypeVar("Other")

_UNMAPPED = CurveGrid(np.full((1, 1, 2), -np.log2(REFERENCE_WHITE_NITS)))


@dataclass(frozen=True, slots=True, eq=False)
class _Analysed:
    ticks: int
    analysis: Analysis


class Mapper:
    """Pictures are pushed in time order. Any that is not yet forgotten can be rendered, any number of times."""

    def __init__(self, backend: Backend, metering: Metering) -> None:
        self.backend = backend
        self._metering = metering
        self._ring = Ring()
        self._analysed: deque[_Analysed] = deque()
        self._unread: deque[_Analysed] = deque()

    def push(self, picture: Picture) -> None:
        if picture.colour.kind != "sdr":
            analysed = _Analysed(picture.ticks, self.backend.analyse(picture, self._metering))
            self._analysed.append(analysed)
            self._unread.append(analysed)

    def forget_before(self, ticks: int, look: Look) -> None:
        """Drops what no picture from `ticks` on needs."""
        self._read_histograms()
        self._ring.forget_before(ticks - look.window().past_ticks)
        while self._analysed and self._analysed[0].ticks < ticks - look.block_reach_ticks:
            self._analysed.popleft()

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

        size = picture.width, picture.height
        shape = self._metering.blocks(*size)
        neighbours = [
            frame
            for frame in self._analysed
            if abs(frame.ticks - picture.ticks) <= look.block_reach_ticks and frame.analysis.blocks.shape[:2] == shape
        ]
        times = [frame.ticks for frame in neighbours]
        now = times.index(picture.ticks)
        end = now + 1 + window.future_frames
        gains = self.backend.curves(
            [frame.analysis.blocks for frame in neighbours[:end]],
            now,
            nearness(times[:end], picture.ticks, look.block_smoothing),
            local.ADAPTATION,
            local.local_table(anchor, look.detail),
        )
        return CurveGrid(gains, self._metering.blocks_per_px(*size))

    def _read_histograms(self) -> None:
        while self._unread:
            frame = self._unread.popleft()
            self._ring.add(frame.ticks, frame.analysis.histograms())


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
        mapper.push(item)
        waiting.append(item)
        if len(waiting) > window.future_frames:
            yield from finish_oldest()
    while waiting:
        yield from finish_oldest()
