"""Gives any global curve local contrast: the table from which each block's curve is read."""

import numpy as np

from gputm.colour.description import Kind
from gputm.colour.transfer import DISPLAY_GAMMA, Floats
from gputm.grid import KNOTS, OFFSETS, Adaptation
from gputm.operators.operator import Anchor

ADAPTATION = Adaptation(
    likeness_stops=0.4,
    sigma_blocks=1.0,
    sigma_stops=1.1,  # a narrower range trades highlight contrast for less halo
    smooth_stops=0.006,
    textured_stops=0.02,
    reach_stops=3.0,
    busy_cut_per_stop=3.0,
)

_OFFSET_STOPS = OFFSETS * ADAPTATION.reach_stops
_LEVELS = KNOTS[:, None] + _OFFSET_STOPS
_NOISE_LIGHT = 0.003  # near black, local contrast is mostly noise
_MOST_DARKENING_STOPS = 2.0
# A scene's anchor is nearly flat around a light source. Using all the room up to white would draw a ring there.
_HEADROOM_SHARE = {"graded": 1.0, "scene": 0.5, "photo": 1.0}


def _log_curve(tau_per_level: float) -> Floats:
    """The paper's log curve with tau in proportion to the adaptation level, as stops of light around that level."""
    return DISPLAY_GAMMA * np.log2(np.log1p(2**-_OFFSET_STOPS / tau_per_level) / np.log1p(1 / tau_per_level))


# At black and at white. A larger tau is more contrast: video needs it where the roll-off took it, and scene light,
# which no one has graded, everywhere.
_CURVES = {
    kind: (_log_curve(dark), _log_curve(bright) - _log_curve(dark))
    for kind, dark, bright in (("graded", 0.36, 0.8), ("scene", 2.5, 2.5), ("photo", 0.4, 0.4))
}


def local_table(anchor: Anchor, detail: float, kind: Kind) -> Floats:
    """log2 display light for each knot (rows) and adaptation level (columns). The middle column is the anchor."""
    light = np.minimum(np.maximum(anchor(_LEVELS), 1e-9), 1)
    at_level, (dark, toward_bright) = np.log2(light), _CURVES[kind]
    plain = at_level[:, len(OFFSETS) // 2, None]
    change = (at_level + dark + light * toward_bright - plain) * (detail * light / (light + _NOISE_LIGHT))
    room = np.where(change > 0, 1e-6 - _HEADROOM_SHARE[kind] * plain, _MOST_DARKENING_STOPS)
    return plain + change / np.sqrt(1 + (change / room) ** 2)
