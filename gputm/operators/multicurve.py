"""The default operator: its anchor for graded video, its colour handling, and its entry."""

import numpy as np

from gputm.colour.transfer import DISPLAY_GAMMA, Floats
from gputm.grid import BINS, KNOTS, Finish, Metering
from gputm.operators import ungraded
from gputm.operators.operator import Anchor, Operator, Parameter, Settings
from gputm.operators.scene import Scene, blur_kernel
from gputm.operators.slope import limit_slope

_KNEE_SIGNAL = 0.42  # BT.2408's grey card; below it, light is only scaled
_PEAK_SIGNAL = 0.96
_LEAST_HEADROOM = 2.3  # over white, kept even when the frame has no highlight

_ORDINARY_KEY_STOPS = np.log2(28.0)
# Exposure, in stops, against the key's distance from the ordinary. Most of a bright key is taken back. A dark one
# gains a third of a stop at most, for the brighter rooms in which SDR is watched, so night stays night.
_KEY_STOPS, _EXPOSURE_STOPS = (-1.75, 0, 10), (0.35, 0, -7.8)

# The curve is steepened where the histogram is crowded and flattened beside that, by the difference of two blurs.
_CROWDING_KERNEL = 3.5 * (blur_kernel(1.0) - blur_kernel(2.0))
_CROWDING_FROM_STOPS = (-4, -2)  # below white: only what the roll-off compresses needs the help
_MOST_SLOPE = 1.1  # stops out for each stop in, so that noise is not amplified

_CORE_LIGHT = 0.6  # where the anchor has so little slope left that an emitter starts to whiten


def _anchor(scene: Scene, parameters: Settings) -> Anchor:
    if scene.colour.kind == "graded":
        shown = _graded_curve(scene, parameters["white_nits"])
    else:
        shown = ungraded.photo_curve(scene) if scene.colour.kind == "photo" else ungraded.scene_curve(scene)
    return lambda stops: np.exp2(np.interp(stops, BINS, shown) + np.minimum(stops - BINS[0], 0))


def _graded_curve(scene: Scene, white_nits: float) -> Floats:
    """PQ and HLG are graded already: linear light below a knee, then a Möbius roll-off of the signal to the peak."""
    white_stops = np.log2(white_nits) - np.interp(scene.key_stops - _ORDINARY_KEY_STOPS, _KEY_STOPS, _EXPOSURE_STOPS)
    peak_signal = max(2 ** (scene.peak_stops - white_stops), _LEAST_HEADROOM) ** (1 / DISPLAY_GAMMA)
    bend = 1 / (_PEAK_SIGNAL - _KNEE_SIGNAL) - 1 / (peak_signal - _KNEE_SIGNAL)
    exposed = BINS - white_stops
    compressed = scene.lit_histogram() * np.interp(exposed, _CROWDING_FROM_STOPS, [0, 1])
    signal = np.exp2((exposed + np.convolve(compressed, _CROWDING_KERNEL, "same").cumsum()) / DISPLAY_GAMMA)
    over = np.maximum(signal - _KNEE_SIGNAL, 0)
    return limit_slope(DISPLAY_GAMMA * np.log2(signal - over + over / (1 + bend * over)), _MOST_SLOPE, BINS[0])


def _finish(scene: Scene, curve: Floats, _settings: Settings) -> Finish:
    """The gamut terms hold fire, red, leaf green and LED blue within a few degrees in both Oklab and ICtCp."""
    if scene.colour.kind == "photo":
        return Finish(overflow_whitening=1.0)
    return Finish(
        saturation=1.03 if scene.colour.kind == "graded" else 1.0,  # a darker picture looks less colourful
        floor_width=0.01,
        ceiling_width=0.1,
        green_for_red=2.2,
        blue_for_red=0.35,
        blue_for_green=0.3,
        core_stops=float(np.interp(np.log2(_CORE_LIGHT), curve + 1e-6 * KNOTS, KNOTS)),
        core_per_stop=0.3,
        core_per_darkness=0.9,
        overflow_whitening=1.0,
        green_lead=0.6,
    )


NOISE_CODES = Parameter(
    "noise_codes", 3.5, 0, 32, "With --temporal pixels, the change that still counts as noise; 0 blends all"
)

MULTICURVE = Operator(
    name="multicurve",
    summary="A curve for each block, around a global curve that keeps the grade.",
    source="Chen and Qiu, A multicurve tone mapping operator for the display of high dynamic range image and video",
    anchor=_anchor,
    parameters=(
        Parameter("white_nits", 165, 50, 500, "In graded video, the light that would be white if nothing rolled off"),
        NOISE_CODES,
    ),
    metering=lambda _: Metering(),
    detail=1.0,
    finish=_finish,
)
