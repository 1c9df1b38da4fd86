"""The default operator's anchors for scene light and for SDR photographs, as log2 display light over BINS."""

import numpy as np

from gputm.colour.transfer import REFERENCE_WHITE_NITS, Floats, light_to_srgb, srgb_to_light
from gputm.grid import BINS
from gputm.operators import log_curve
from gputm.operators.scene import Scene, blur_kernel
from gputm.operators.slope import limit_slope

_MEAN_SIGNAL = 0.52  # of intensity; luma comes out near 0.45
_EQUALISATION = 0.7
_EQUALISING_KERNEL = blur_kernel(1.0)
_MOST_SLOPE = 1.5  # stops out for each stop in: any steeper, and the curve would show noise and banding

# Automatic gain is capped, against showing 1.0 as white, so that a dark picture stays dark and its noise unseen.
_MOST_GAIN_STOPS = 6.0
_DIM_PEAK_STOPS = -3.0  # with no light above this, as from a capped lens, the cap is lower still
_TOE_SLOPE = 0.15

_MOST_PHOTO_GAIN_STOPS, _MOST_PHOTO_LOSS_STOPS = 2.0, 0.3
_PHOTO_STRENGTH = 0.6
_LEAST_SHADOW_STOPS, _SHADOW_LIGHT = 1.8, 0.04


def scene_curve(scene: Scene) -> Floats:
    middle_stops, peak_stops = scene.percentile_stops(0.5), scene.percentile_stops(0.9999)
    shown = _tamed(_paper_signal(scene, max(peak_stops, middle_stops + 3)), middle_stops)
    unit_stops = np.log2(scene.colour.nits_per_unit)
    most = BINS - unit_stops + _MOST_GAIN_STOPS + 0.5 * min(peak_stops - unit_stops - _DIM_PEAK_STOPS, 0)
    return np.minimum(shown, most - np.logaddexp2(0, most) + _TOE_SLOPE * np.minimum(most + 2, 0))


def photo_curve(scene: Scene) -> Floats:
    """An SDR picture has been mapped once already: white stays white, and nothing changes much."""
    white_stops = float(np.log2(REFERENCE_WHITE_NITS))
    unchanged = BINS - white_stops
    signal = _PHOTO_STRENGTH * _paper_signal(scene, white_stops) + (1 - _PHOTO_STRENGTH) * light_to_srgb(2**unchanged)
    shown = _tamed(signal / np.interp(white_stops, BINS, signal), white_stops)
    # Shadows are opened even where a bright sky has given the picture a high mean.
    least = unchanged - _MOST_PHOTO_LOSS_STOPS + _LEAST_SHADOW_STOPS / (1 + 2**unchanged / _SHADOW_LIGHT)
    return np.clip(shown, least, unchanged + _MOST_PHOTO_GAIN_STOPS)


def _paper_signal(scene: Scene, high_stops: float) -> Floats:
    """The paper's eq. 2 with each level adapted to itself, blended toward histogram equalisation."""
    histogram = scene.visible_histogram()
    low_stops = min(scene.percentile_stops(0.001), high_stops) - 4
    paper = log_curve.adapted_curve(histogram, low_stops, high_stops)(np.minimum(BINS, high_stops), BINS)
    equalised = 0.97 * np.convolve(histogram, _EQUALISING_KERNEL, "same").cumsum()
    blended = np.maximum.accumulate((1 - _EQUALISATION) * paper + _EQUALISATION * equalised).clip(0)
    return blended ** (np.log(_MEAN_SIGNAL) / np.log(np.clip(blended @ histogram, 0.2, 0.8)))


def _tamed(signal: Floats, pivot_stops: float) -> Floats:
    return limit_slope(np.log2(np.maximum(srgb_to_light(signal), 1e-9)), _MOST_SLOPE, pivot_stops)
