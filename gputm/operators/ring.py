"""The ring of frame histograms: the multicurve paper's temporal bilateral filter, run on statistics."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass

import numpy as np

from gputm.colour.description import Kind
from gputm.colour.transfer import Floats
from gputm.grid import BIN_STOPS, BINS, KNOT_STOPS, KNOTS, ZONES, Histograms
from gputm.operators.scene import Scene, key_and_peak, lit_share
from gputm.picture import TICKS_PER_SECOND

# Earth mover's distance: adjacent frames stay under 0.1 stop, and cuts exceed 0.8.
_LIKENESS_STOPS = 0.5
# A zone is a sixteenth of the picture and misses less, so it is held to a stricter figure.
_ZONE_STRICTNESS = 4

_LIT_KNOTS = lit_share(KNOTS)

# One row for each frame: its histogram, key and peak, then the cumulative histograms of the frame and its zones.
_BLENDED = slice(0, len(BINS) + 2)
_BELOW = slice(_BLENDED.stop, _BLENDED.stop + len(BINS))
_ZONES_BELOW = slice(_BELOW.stop, _BELOW.stop + ZONES**2 * len(KNOTS))


@dataclass(frozen=True, slots=True)
class Window:
    """The neighbours that a frame's result depends on."""

    past_ticks: int
    future_frames: int


class Ring:
    """Frames in time order. Rows sit side by side in one array, so no Python loop runs over the window."""

    def __init__(self) -> None:
        self._ticks: list[int] = []
        self._rows = np.empty((64, _ZONES_BELOW.stop), np.float32)
        self._lit_zones: list[Floats] = []
        self._first_row = 0

    def add(self, ticks: int, histograms: Histograms) -> None:
        count = len(self._ticks)
        if self._first_row + count == len(self._rows):
            kept, self._first_row = self._rows[self._first_row :], 0
            self._rows = np.concatenate([kept, np.empty((count + 64, kept.shape[1]), np.float32)])
        histogram = histograms.frame / histograms.frame.sum()
        zones = histograms.zones / np.maximum(histograms.zones.sum(1, keepdims=True), 1e-9)
        parts = histogram, key_and_peak(histogram), histogram.cumsum(), zones.cumsum(1).ravel()
        self._rows[self._first_row + count] = np.concatenate(parts)
        self._lit_zones.append(np.flatnonzero(np.einsum("zk,k->z", zones, _LIT_KNOTS) > 0.5))
        self._ticks.append(ticks)

    def forget_before(self, ticks: int) -> None:
        count = bisect_left(self._ticks, ticks)
        del self._ticks[:count], self._lit_zones[:count]
        self._first_row += count

    def scene(self, ticks: int, window: Window, sigma_seconds: float, kind: Kind) -> Scene:
        """The frame at `ticks`, averaged with those that are near in time and alike in histogram."""
        now = bisect_right(self._ticks, ticks) - 1
        first = bisect_left(self._ticks, ticks - window.past_ticks)
        times = self._ticks[first : now + 1 + window.future_frames]
        rows = self._rows[self._first_row + first :][: len(times)]
        weights = nearness(times, ticks, sigma_seconds) * _likeness(rows, now - first, self._lit_zones[now])
        blended = np.einsum("t,tf->f", weights / weights.sum(), rows[:, _BLENDED])
        return Scene(kind, blended[:-2], float(blended[-2]), float(blended[-1]))


def nearness(times: list[int], now_ticks: int, sigma_seconds: float) -> Floats:
    sigmas = (np.array(times) - now_ticks) / (TICKS_PER_SECOND * max(sigma_seconds, 1e-6))
    return np.exp(-(sigmas**2))


def _likeness(rows: Floats, now: int, lit_zones: Floats) -> Floats:
    distance_stops = np.abs(rows[:, _BELOW] - rows[now, _BELOW]).sum(1) * BIN_STOPS
    if len(lit_zones):
        # A flash changes the histogram as much as a cut does, but leaves a quarter of the lit zones as they were.
        change = np.abs(rows[:, _ZONES_BELOW] - rows[now, _ZONES_BELOW]).reshape(len(rows), ZONES**2, -1)
        zones = np.sort(np.einsum("tzk->tz", change)[:, lit_zones], 1)
        stillest_quarter = zones[:, (len(lit_zones) - 1) // 4] * KNOT_STOPS
        distance_stops = np.minimum(distance_stops, _ZONE_STRICTNESS * stillest_quarter)
    return np.exp(-((distance_stops.astype(np.float64) / _LIKENESS_STOPS) ** 2))
