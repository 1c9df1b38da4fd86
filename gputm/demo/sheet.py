"""Labelled pictures side by side."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from gputm.media import output_file

_BAR_PX = 34


def labelled(rgb: NDArray[Any], label: str) -> NDArray[np.uint8]:
    bar = np.full((_BAR_PX, rgb.shape[1], 3), 24, np.uint8)
    cv2.putText(bar, label, (12, 24), cv2.FONT_HERSHEY_SIMPLEX, 0.65, (235, 235, 235), 1, cv2.LINE_AA)
    return np.vstack([bar, rgb.astype(np.uint8)])


def save(path: Path, tiles: Sequence[NDArray[np.uint8]]) -> None:
    with output_file.completed(path) as partial:
        partial.write_bytes(cv2.imencode(path.suffix, np.hstack(tiles)[..., ::-1])[1].tobytes())
