"""Gives any global curve local contrast: the table from which each block's curve is read."""

import numpy as np

from gputm.colour.transfer import DISPLAY_GAMMA, Floats
from gputm.grid import KNOTS, OFFSETS, Adaptation
from gputm.operators.operator import Anchor

ADAPTATION = Adaptation(
    likeness_stops=0.25, sigma_blocks=1.0, sigma_stops=1.25, smooth_stops=0.008, textured_stops=0.03, reach_stops=3.0
)

_TAU_PER_LEVEL = 0.3
_OFFSET_STOPS = OFFSETS * ADAPTATION.reach_stops
_LEVELS = KNOTS[:, None] + _OFFSET_STOPS
# The paper's log curve with tau in proportion to the adaptation level, as stops of display light around that level.
_LOG_CURVE = DISPLAY_GAMMA * np.log2(np.log1p(2**-_OFFSET_STOPS / _TAU_PER_LEVEL) / np.log1p(1 / _TAU_PER_LEVEL))


def local_table(anchor: Anchor, detail: float) -> Floats:
    """log2 display light for each knot (rows) and adaptation level (columns). The middle column is the anchor."""
    at_level = np.log2(np.clip(anchor(_LEVELS), 1e-9, 1))
    plain = at_level[:, len(OFFSETS) // 2, None]
    change = detail * (at_level + _LOG_CURVE - plain)
    room = np.where(change > 0, 1e-6 - plain, 4.0)
    return plain + change / np.sqrt(1 + (change / room) ** 2)
