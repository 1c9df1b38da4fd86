"""Singnoo and Finlayson's best global curve for a pair of pictures: quantised PAVA, then robust loess.

They regress the output's logarithm. Here it is the display signal, in which black has a value and the error is stated.
"""

from dataclasses import dataclass

import numpy as np

from gputm.colour.transfer import DISPLAY_GAMMA, Floats, signal_to_light
from gputm.grid import GLOBAL_KNOTS
from gputm.operators.operator import Anchor, Settings
from gputm.operators.scene import Scene

LEVELS = 32
_LOESS_POINTS = 11
_ROBUST_PASSES = 3
_LEAST_OUTLIER = 0.03  # of the signal. Clean data has no scatter to judge by, and its knee is no outlier.


@dataclass(frozen=True, slots=True, eq=False)
class Points:
    """A curve: rising stops of intensity, and the display signal at each."""

    stops: Floats
    signal: Floats

    def signal_at(self, stops: Floats) -> Floats:
        """Eq. 12 between the points. Below them light stays in proportion, and above it rolls off toward white."""
        below, above = np.minimum(stops - self.stops[0], 0), np.maximum(stops - self.stops[-1], 0)
        last_stop = self.signal[-1] - np.interp(self.stops[-1] - 1, self.stops, self.signal)
        room = max(1 - float(self.signal[-1]), 1e-6)
        inside = np.interp(stops, self.stops, self.signal) * np.exp2(below / DISPLAY_GAMMA)
        return inside - room * np.expm1(-above * last_stop / room)


def pava(stops: Floats, signal: Floats) -> Points:
    """The monotone curve of least squares, over samples that are pooled into levels. A level stands at its own mean."""
    low, high = stops.min(), stops.max()
    level = np.rint((stops - low) * (LEVELS - 1) / max(high - low, 1e-3)).astype(np.intp)
    counts, stop_sums, signal_sums = (np.bincount(level, weights) for weights in (None, stops, signal))
    used = counts > 0
    return Points(stop_sums[used] / counts[used], _monotone(signal_sums[used] / counts[used], counts[used]))


def smoothed(points: Points) -> Points:
    """PAVA leaves flat steps, which would show as bands without detail."""
    if len(points.stops) < _LOESS_POINTS:
        return points
    return Points(points.stops, np.clip(_monotone(robust_loess(points.stops, points.signal)), 0, 1))


def robust_loess(x: Floats, y: Floats) -> Floats:
    """Cleveland's: a weighted parabola around each point, fitted again with less weight on those that lie far off."""
    offsets = x - x[:, None]
    offsets /= 1.2 * np.sort(np.abs(offsets), 1)[:, _LOESS_POINTS - 1, None]
    nearness = np.maximum(1 - np.abs(offsets) ** 3, 0) ** 3
    powers, trust = offsets[..., None] ** np.arange(3), np.ones(len(x))
    for _ in range(_ROBUST_PASSES):
        weighted = (powers * (nearness * trust)[..., None]).swapaxes(1, 2)
        fitted = np.linalg.solve(weighted @ powers + 1e-12 * np.eye(3), weighted @ y[:, None])[:, 0, 0]
        errors = np.abs(y - fitted)
        trust = np.maximum(1 - (errors / max(6 * np.median(errors), _LEAST_OUTLIER)) ** 2, 0.03) ** 2
    return fitted


def fitted_anchor(scene: Scene, _settings: Settings) -> Anchor:
    """For an operator that needs whole pictures: the curves of its thumbnails, steadied by the ring."""
    return lambda stops: signal_to_light(np.interp(stops, GLOBAL_KNOTS, scene.fitted_signal))


def _monotone(values: Floats, weights: Floats | None = None) -> Floats:
    from scipy.optimize import isotonic_regression  # slow to import, and most jobs never need it

    return isotonic_regression(values, weights=weights).x
