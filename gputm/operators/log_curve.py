"""Equations 2 and 3 of Chen and Qiu's multicurve paper, read as docs/how-it-works.md explains."""

import numpy as np

from gputm.colour.transfer import Floats
from gputm.grid import BIN_STOPS, BINS

MEAN_SIGNAL = 0.46


def signal(intensity: Floats, adapted: Floats, least: Floats, most: Floats) -> Floats:
    """D, from 0 at `least` to 1 at `most`. Each logarithm takes the base of its own argument, or it would cancel."""
    tau, tau_max = np.log1p(adapted), np.log1p(most)

    def logarithm(x: Floats) -> Floats:
        return np.log(x + tau) / np.log(2 + 8 * tau / tau_max + 8 * x * (tau_max - tau) / (most * tau_max))

    bottom = logarithm(least)
    return (logarithm(intensity) - bottom) / (logarithm(most) - bottom)


def self_adapted(histogram: Floats, low_stops: float, high_stops: float) -> Floats:
    """D over BINS where each level adapts to itself.

    The equations depend on the unit of intensity, chosen from fixed candidates for a mean signal of 0.46.
    """

    def at_scale(scale_stops: Floats | float, stops: Floats) -> Floats:
        levels = low_stops, np.clip(stops, low_stops, high_stops), high_stops
        least, intensity, most = (np.exp2(level + scale_stops) for level in levels)
        return signal(intensity, intensity, least, most)

    candidates = np.linspace(-high_stops, 24 - high_stops, 25)
    coarse = np.add.reduceat(histogram, np.arange(0, len(BINS), 4))
    means = np.einsum("cb,b->c", at_scale(candidates[:, None], BINS[::4] + 1.5 * BIN_STOPS), coarse)
    scale_stops = float(np.interp(MEAN_SIGNAL, np.maximum.accumulate(means), candidates))
    return at_scale(scale_stops, BINS)
