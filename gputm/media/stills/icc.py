"""As much of ICC as matrix profiles need: their primaries, a test of their curve, and an sRGB profile."""

import struct
from functools import cache

import numpy as np

from gputm.colour import primaries
from gputm.colour.transfer import Floats, srgb_to_light

_D50 = np.array([0.9642, 1.0, 0.8249])
_HEADER_BYTES = 128


def _tags(profile: bytes) -> dict[bytes, bytes]:
    (count,) = struct.unpack_from(">I", profile, _HEADER_BYTES)
    entries = (struct.unpack_from(">4sII", profile, _HEADER_BYTES + 4 + 12 * index) for index in range(min(count, 100)))
    return {name: profile[start : start + size] for name, start, size in entries}


def _fixed(data: bytes, at: int, count: int) -> list[float]:
    return [value / 65536 for value in struct.unpack_from(f">{count}i", data, at)]


def _light_at_half(curve: bytes) -> float:
    if curve[:4] == b"para":
        (gamma,) = _fixed(curve, 12, 1)
        scale, offset = _fixed(curve, 16, 2) if curve[9] else (1, 0)
        return float(max(0.5 * scale + offset, 0) ** gamma)
    (count,) = struct.unpack_from(">I", curve, 8)
    if count == 0:
        return 0.5
    (value,) = struct.unpack_from(">H", curve, 12 + 2 * (count // 2))
    return 0.5 ** (value / 256) if count == 1 else value / 65535


def primaries_of(profile: bytes) -> str | primaries.Chromaticities | None:
    """None unless this is an RGB matrix profile whose curve is close to sRGB's, as Display P3 and Adobe RGB are."""
    try:
        tags = _tags(profile)
        columns = np.array([_fixed(tags[name], 8, 3) for name in (b"rXYZ", b"gXYZ", b"bXYZ")])
        is_like_srgb = abs(_light_at_half(tags[b"gTRC"]) - 0.215) < 0.02
    except (struct.error, KeyError, IndexError, ArithmeticError):
        return None
    if not is_like_srgb or columns.sum(1).min() <= 0 or columns[:, 1].min() <= 0 or np.linalg.cond(columns) > 100:
        return None
    found = tuple(float(value) for xyz in (*columns, columns.sum(0)) for value in xyz[:2] / xyz.sum())
    return "bt709" if np.allclose(primaries.to_bt709(found), np.eye(3), atol=3e-3) else found


@cache
def srgb_profile() -> bytes:
    def xyz(values: Floats) -> bytes:
        return struct.pack(">4s4x3i", b"XYZ ", *(round(65536 * value) for value in values))

    to_xyz = primaries.to_xyz("bt709")
    red, green, blue = (primaries.adaptation(to_xyz.sum(1), _D50) @ to_xyz).T
    curve = (
        struct.pack(">4s4xI", b"curv", 256)
        + np.rint(65535 * srgb_to_light(np.linspace(0, 1, 256))).astype(">u2").tobytes()
    )
    tags = {
        b"desc": struct.pack(">4s4xI5s79x", b"desc", 5, b"sRGB"),
        b"cprt": struct.pack(">4s4x4s", b"text", b"CC0"),
        b"wtpt": xyz(_D50),
        b"rXYZ": xyz(red),
        b"gXYZ": xyz(green),
        b"bXYZ": xyz(blue),
        **dict.fromkeys((b"rTRC", b"gTRC", b"bTRC"), curve),
    }
    table, body, start = struct.pack(">I", len(tags)), b"", _HEADER_BYTES + 4 + 12 * len(tags)
    for name, data in tags.items():
        table += struct.pack(">4sII", name, start + len(body), len(data))
        body += data
    header = struct.pack(
        ">I4xI12s6H4s28x", start + len(body), 0x02100000, b"mntrRGB XYZ ", 2026, 1, 1, 0, 0, 0, b"acsp"
    )
    return (header + xyz(_D50)[8:]).ljust(_HEADER_BYTES, b"\0") + table + body
