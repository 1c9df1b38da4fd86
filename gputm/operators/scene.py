"""What an operator knows of a frame: its histogram and a few figures, steadied over time."""

from dataclasses import dataclass, replace

import numpy as np

from gputm.colour.description import Colour
from gputm.colour.transfer import GREY_CARD_NITS, GREY_CARD_REFLECTANCE, Floats
from gputm.grid import BIN_STOPS, BINS


def lit_share(stops: Floats) -> Floats:
    """Near-black counts for less and less, so that letterbox bars move nothing."""
    return np.interp(stops, [-6, -2], [0, 1])


def blur_kernel(sigma_stops: float) -> Floats:
    """A Gaussian for histograms, six stops to each side."""
    kernel = np.exp(-0.5 * (np.arange(-96, 97) * BIN_STOPS / sigma_stops) ** 2)
    return kernel / kernel.sum()


_LIT_BINS = lit_share(BINS)

_FIXED_PEAK_NITS = 4000.0

# Means between two quantiles. Unlike a single quantile, they do not jump across an empty stretch of the histogram.
_FIGURES = np.array([[0.1, 0.9], [0.998, 1.0]])


@dataclass(frozen=True, slots=True, eq=False)
class Scene:
    colour: Colour
    histogram: Floats  # over grid.BINS; it sums to 1
    key_stops: float  # the mean of the middle 80 % of the lit picture, which a lamp does not move
    peak_stops: float  # the mean of its brightest 0.2 %

    def visible_histogram(self) -> Floats:
        """Without exact black, which is bars or an empty canvas."""
        visible = np.concatenate([[1e-9], self.histogram[1:]])
        return visible / visible.sum()

    def lit_histogram(self) -> Floats:
        lit = self.histogram * _LIT_BINS
        return lit / (lit.sum() + 1e-4)

    def percentile_stops(self, share: float) -> float:
        return float(np.interp(share, self.visible_histogram().cumsum(), BINS))


def fixed_scene(colour: Colour, exposure_stops: float) -> tuple[Scene, float]:
    """An ordinary graded scene to stand in for the real one, and the stops that carry `colour`'s levels into it."""
    if colour.kind == "scene":
        exposure_stops += np.log2(GREY_CARD_NITS / GREY_CARD_REFLECTANCE / colour.nits_per_unit)
    histogram = np.exp(-0.5 * ((BINS - np.log2(GREY_CARD_NITS)) / 2) ** 2)
    graded = replace(colour, transfer="pq", scene_referred=False, nits_per_unit=1.0)
    levels = np.log2([GREY_CARD_NITS, _FIXED_PEAK_NITS])
    return Scene(graded, histogram / histogram.sum(), *levels), exposure_stops


def figures(histogram: Floats) -> Floats:
    lit = histogram * _LIT_BINS
    lit[0] += 1e-4  # a black frame still has figures
    below = lit.cumsum()
    clipped = np.minimum(np.maximum(below / below[-1], _FIGURES[:, :1]), _FIGURES[:, 1:])
    # Summing the cumulative shares gives the mean's distance from the last bin.
    shares = (clipped[:, :-1].sum(1) / (len(BINS) - 1) - _FIGURES[:, 0]) / (_FIGURES[:, 1] - _FIGURES[:, 0])
    return BINS[-1] - (BINS[-1] - BINS[0]) * shares
