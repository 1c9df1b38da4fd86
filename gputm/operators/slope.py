"""Keeps a curve from showing noise and banding."""

import numpy as np

from gputm.colour.transfer import Floats
from gputm.grid import BIN_STOPS, BINS


def limit_slope(shown: Floats, most_slope: float, pivot_stops: float) -> Floats:
    """`shown` is log2 light over BINS. The result is nowhere steeper than the limit, and is the same at the pivot."""
    limited = np.concatenate([[0], np.minimum(np.diff(shown), most_slope * BIN_STOPS).cumsum()])
    return limited + np.interp(pivot_stops, BINS, shown - limited)
