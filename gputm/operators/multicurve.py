"""The default operator's anchor: the global curve that each block's own curve hangs from."""

from collections.abc import Mapping

import numpy as np

from gputm.colour.transfer import DISPLAY_GAMMA, Floats
from gputm.operators.operator import Anchor, Operator, Parameter
from gputm.operators.scene import Scene

_KNEE_SIGNAL = 0.41  # about BT.2408's grey card; below it, light is only scaled
_PEAK_SIGNAL = 0.96
_ORDINARY_KEY_NITS = 28.0
_ADAPTATION = 0.75  # the share of a brighter key that is taken back by less exposure
_LEAST_HEADROOM = 2.5  # over white, kept even when the frame has no highlight


def _graded_anchor(scene: Scene, parameters: Mapping[str, float]) -> Anchor:
    """PQ and HLG are graded already, so night stays night: only a bright scene changes the exposure."""
    white_nits = parameters["white_nits"] * max(1, 2**scene.key_stops / _ORDINARY_KEY_NITS) ** _ADAPTATION
    peak_signal = max(2**scene.peak_stops / white_nits, _LEAST_HEADROOM) ** (1 / DISPLAY_GAMMA)
    bend = 1 / (_PEAK_SIGNAL - _KNEE_SIGNAL) - 1 / (peak_signal - _KNEE_SIGNAL)

    def anchor(stops: Floats) -> Floats:
        signal = np.exp2((stops - np.log2(white_nits)) / DISPLAY_GAMMA)
        over = np.maximum(signal - _KNEE_SIGNAL, 0)
        return (signal - over + over / (1 + bend * over)) ** DISPLAY_GAMMA

    return anchor


MULTICURVE = Operator(
    name="multicurve",
    summary="A curve for each block, around a global curve that keeps the grade.",
    source="Chen and Qiu, A multicurve tone mapping operator for the display of high dynamic range image and video",
    anchor=_graded_anchor,
    parameters=(Parameter("white_nits", 165, 50, 500, "The light that would be white if highlights did not roll off"),),
)
