"""Writes a picture as PNG, JPEG or TIFF, tagged as sRGB."""

import struct
import zlib
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from gputm.media.stills import icc
from gputm.picture import Picture

_PNG_HEADER_BYTES = 33
_JPEG_SETTINGS = (cv2.IMWRITE_JPEG_QUALITY, 95, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444)


def write(path: Path, picture: Picture, format: str) -> None:
    rgb = np.dstack(picture.finished().channels)
    if format == "tiff":
        import tifffile  # OpenCV cannot put a profile in a TIFF

        tifffile.imwrite(path, rgb, photometric="rgb", compression="zlib", iccprofile=icc.srgb_profile(), metadata=None)
    else:
        path.write_bytes(encode(rgb, format))


def encode(rgb: NDArray[Any], format: str) -> bytes:
    if format == "png":
        data, chunk = cv2.imencode(".png", rgb[..., ::-1])[1].tobytes(), b"sRGB\0"
        tag = struct.pack(">I", 1) + chunk + struct.pack(">I", zlib.crc32(chunk))
        return data[:_PNG_HEADER_BYTES] + tag + data[_PNG_HEADER_BYTES:]
    profile = np.frombuffer(icc.srgb_profile(), np.uint8)
    return cv2.imencodeWithMetadata(".jpg", rgb[..., ::-1], [cv2.IMAGE_METADATA_ICCP], [profile], _JPEG_SETTINGS)[
        1
    ].tobytes()
