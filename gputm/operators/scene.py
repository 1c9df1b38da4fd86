"""What an operator knows of a frame: its histogram and a few figures, steadied over time."""

from dataclasses import dataclass

import numpy as np

from gputm.colour.description import Kind
from gputm.colour.transfer import Floats
from gputm.grid import BINS


def lit_share(stops: Floats) -> Floats:
    """Near-black counts for less and less, so that letterbox bars move nothing."""
    return np.interp(stops, [-6, -2], [0, 1])


_LIT_BINS = lit_share(BINS)

# Means between two quantiles. Unlike a single quantile, they do not jump across an empty stretch of the histogram.
_FIGURES = np.array([[0.1, 0.9], [0.998, 1.0]])


@dataclass(frozen=True, slots=True, eq=False)
class Scene:
    kind: Kind
    histogram: Floats  # over grid.BINS; it sums to 1
    key_stops: float  # the mean of the middle 80 % of the lit picture, which a lamp does not move
    peak_stops: float  # the mean of its brightest 0.2 %


def key_and_peak(histogram: Floats) -> Floats:
    lit = histogram * _LIT_BINS
    lit[0] += 1e-4  # a black frame still has figures
    below = lit.cumsum()
    clipped = np.minimum(np.maximum(below / below[-1], _FIGURES[:, :1]), _FIGURES[:, 1:])
    # Summing the cumulative shares gives the mean's distance from the last bin.
    shares = (clipped[:, :-1].sum(1) / (len(BINS) - 1) - _FIGURES[:, 0]) / (_FIGURES[:, 1] - _FIGURES[:, 0])
    return BINS[-1] - (BINS[-1] - BINS[0]) * shares
