"""Small plots."""

import cv2
import numpy as np

from gputm.colour.transfer import Floats, light_to_bt1886
from gputm.drawing.sheet import BACKGROUND, Rgb, text
from gputm.grid import BINS
from gputm.operators.scene import Scene

LEAST_WIDTH_PX = 320
_HEIGHT_PX, _LEFT_PX, _MARGIN_PX, _AXIS_PX = 170, 44, 10, 22
_GRID, _FILL, _LINE, _FAINT = (52, 52, 52), (84, 96, 112), (255, 190, 70), (160, 160, 160)


def curve_over_histogram(scene: Scene, light: Floats, width: int) -> Rgb:
    """The display signal for each of BINS, over a log axis in nits, or in the file's own units for scene light."""
    canvas = np.full((_HEIGHT_PX, width, 3), BACKGROUND, np.uint8)
    right, bottom = width - _MARGIN_PX, _HEIGHT_PX - _AXIS_PX

    def points(stops: Floats, heights: Floats) -> Floats:
        x = np.interp(stops, BINS[[0, -1]], [_LEFT_PX, right])
        return np.rint(np.column_stack([x, np.interp(heights, [0, 1], [bottom, _MARGIN_PX])])).astype(np.int32)

    for share in (0, 0.5, 1):
        (x, y), end = points(BINS[[0, -1]], np.full(2, share))
        cv2.line(canvas, (x, y), tuple(end), _GRID)
        text(canvas, f"{share:.0%}", 4, y + 4, 0.4, _FAINT)
    for power in range(-14, 15):
        stops = np.log2(10.0**power * scene.colour.nits_per_unit)
        if BINS[0] <= stops <= BINS[-1] - 3:
            (x, y), end = points(np.full(2, stops), np.array([0, 1]))
            cv2.line(canvas, (x, y), tuple(end), _GRID)
            text(canvas, f"{10.0**power:g}", x - 10, y + 16, 0.4, _FAINT)
    text(canvas, "units" if scene.colour.kind == "scene" else "nits", right - 32, bottom + 16, 0.4, _FAINT)

    counts = np.sqrt(scene.visible_histogram())
    outline = points(BINS[np.r_[0, : len(BINS), -1]], np.r_[0, 0.9 * counts / counts.max(), 0])
    cv2.fillPoly(canvas, [outline], _FILL, cv2.LINE_AA)
    cv2.polylines(canvas, [points(BINS, light_to_bt1886(light))], False, _LINE, 2, cv2.LINE_AA)
    return canvas


def bars(groups: dict[str, list[tuple[str, float]]], unit: str, highlighted: str) -> Rgb:
    """Groups side by side, each on its own scale from zero."""
    group_px, label_px, value_px, row_px, most_rows = 480, 130, 84, 24, 7
    canvas = np.full((row_px * (most_rows + 1), group_px * len(groups), 3), BACKGROUND, np.uint8)
    for column, (name, values) in enumerate(groups.items()):
        left, most = column * group_px + 12, max(value for _, value in values)
        text(canvas, name, left, 16, 0.5, _FAINT)
        for row, (label, value) in enumerate(values, 1):
            right = left + label_px + round((group_px - label_px - value_px - 12) * value / most)
            colour = _LINE if label == highlighted else _FILL
            cv2.rectangle(canvas, (left + label_px, row * row_px + 3), (right, (row + 1) * row_px - 3), colour, -1)
            text(canvas, label, left, row * row_px + 17)
            text(canvas, f"{value:.0f} {unit}", right + 6, row * row_px + 17)
    return canvas
