"""PNG, JPEG, TIFF, WebP, Radiance and PFM, which OpenCV decodes."""

import io
import re
import struct
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np
from numpy.typing import NDArray

from gputm.colour.description import Colour
from gputm.errors import Error
from gputm.media import tags
from gputm.media.geometry import UPRIGHT, Orientation
from gputm.media.opening import check_size
from gputm.media.stills import icc
from gputm.media.stills.still import SCENE_LINEAR, Still

# By EXIF's orientation, from 1.
_ORIENTATIONS = [
    Orientation(*map(bool, turn))
    for turn in ((0, 0, 0), (0, 1, 0), (0, 1, 1), (0, 0, 1), (1, 0, 0), (1, 1, 0), (1, 1, 1), (1, 0, 1))
]


def read(path: Path, data: bytes, notify: Callable[[str], None]) -> Still:
    pixels, metadata = _decode(path, data)
    if (
        pixels.ndim == 3
        and pixels.shape[2] == 4
        and pixels.dtype.kind == "u"
        and pixels[..., 3].min() < np.iinfo(pixels.dtype).max
    ):
        notify("The picture has transparency, which is left out: it is shown as if it were opaque.")
    rgb = np.dstack([pixels] * 3) if pixels.ndim == 2 else np.ascontiguousarray(pixels[..., 2::-1])
    name = path.suffix.lstrip(".").lower()
    if rgb.dtype.kind == "f":
        is_xyz = b"FORMAT=32-bit_rle_xyze" in data[:4096]
        return Still(
            rgb.astype(np.float32, copy=False), replace(SCENE_LINEAR, primaries="xyz" if is_xyz else "bt709"), name
        )
    if rgb.dtype not in (np.uint8, np.uint16):
        raise Error(f"{path} has {rgb.dtype} samples. Save it with 8 or 16 unsigned bits, or as floats.")
    return Still(rgb, _colour(metadata, notify), name, _orientation(metadata.get(cv2.IMAGE_METADATA_EXIF, b"")))


def _decode(path: Path, data: bytes) -> tuple[NDArray[Any], dict[int, bytes]]:
    if data.startswith(b"\x89PNG") and len(data) >= 24:
        check_size(path, *struct.unpack_from(">II", data, 16))
    elif size := re.search(rb"\n\n[-+]Y (\d+) [-+]X (\d+)\n|\AP[Ff]\s+(\d+)\s+(\d+)", data[:65536]):
        check_size(path, *(int(side) for side in size.groups() if side))
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    try:
        pixels, kinds, blobs = cv2.imdecodeWithMetadata(np.frombuffer(data, np.uint8), flags=cv2.IMREAD_UNCHANGED)
    except cv2.error:
        pixels = None
    if pixels is not None:
        check_size(path, pixels.shape[1], pixels.shape[0])
        return pixels, {int(kind): blob.tobytes() for kind, blob in zip(kinds, blobs, strict=True)}
    try:  # FFmpeg knows Radiance's old run-length coding, and OpenCV does not
        if data.startswith(b"#?"):
            with av.open(io.BytesIO(data), "r", format="hdr_pipe") as container:
                return next(container.decode(video=0)).to_ndarray()[..., ::-1], {}
    except (av.FFmpegError, StopIteration):
        pass
    raise Error(f"{path} is not a picture that gputm can read, or it is incomplete. Check that a viewer opens it.")


def _colour(metadata: dict[int, bytes], notify: Callable[[str], None]) -> Colour:
    if (coded := metadata.get(cv2.IMAGE_METADATA_CICP)) and (colour := tags.from_cicp(coded)):
        return colour
    profile = metadata.get(cv2.IMAGE_METADATA_ICCP)
    primaries = icc.primaries_of(profile) if profile else "bt709"
    if not primaries:
        notify("The picture's ICC profile is not a plain RGB one: assuming sRGB. --input-transfer overrides this.")
    return Colour("srgb", primaries or "bt709")


def _orientation(exif: bytes) -> Orientation:
    exif = exif.removeprefix(b"Exif\0\0")
    order = "<" if exif[:2] == b"II" else ">"
    try:
        (first,) = struct.unpack_from(f"{order}I", exif, 4)
        for index in range(struct.unpack_from(f"{order}H", exif, first)[0]):
            tag, value = struct.unpack_from(f"{order}H6xH", exif, first + 2 + 12 * index)
            if tag == 0x0112 and 1 <= value <= len(_ORIENTATIONS):
                return _ORIENTATIONS[value - 1]
    except struct.error:
        pass
    return UPRIGHT
