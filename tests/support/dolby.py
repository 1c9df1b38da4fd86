"""Dolby Vision RPUs for HEVC and AV1."""

import re

_FRACTION_BITS = 23
IDENTITY = [(1023, (0, 1))]
_IPT_TO_LMS = 8192, 799, 1681, 8192, -933, 1091, 8192, 267, -5545
_CROSSTALK = 17081, -349, -349, -349, 17081, -349, -349, -349, 17081


def _bits(value, count):
    return format(value % 2**count, f"0{count}b")


def _golomb(value):
    return _bits(value + 1, 2 * (value + 1).bit_length() - 1)


def _term(value):
    whole, fraction = divmod(round(value * 2**_FRACTION_BITS), 2**_FRACTION_BITS)
    return _golomb(2 * whole - 1 if whole > 0 else -2 * whole) + _bits(fraction, _FRACTION_BITS)


def _piece(terms):
    """Two or three terms are a polynomial. More are a constant, and seven for each order of a cross polynomial."""
    if len(terms) <= 3:
        return _golomb(0) + _golomb(len(terms) - 2) + "0" * (len(terms) == 2) + "".join(map(_term, terms))
    return _golomb(1) + _bits(len(terms) // 7 - 1, 2) + "".join(map(_term, terms))


def _crc(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte << 24
        for _ in range(8):
            crc = (crc << 1 ^ 0x04C11DB7 * (crc >> 31)) & 0xFFFFFFFF
    return crc.to_bytes(4)


def _rpu(profile, curves):
    """A curve is a list of pieces: the code at which each ends, and its terms."""
    is_five, has_residual = profile == 5, profile == 7
    bits = _bits(2, 6) + _bits(18, 11) + _bits(not is_five, 4) + "0000" + "1" + "000" + _golomb(_FRACTION_BITS) + "01"
    bits += _bits(is_five, 1) + _golomb(2) * 2 + _golomb(4) + "0000" + ("10" if has_residual else "01")
    bits += "10" + _golomb(0) * 3
    for curve in curves:
        ends = [0, 0, *(end for end, _ in curve)]
        bits += _golomb(len(curve) - 1) + "".join(_bits(b - a, 10) for a, b in zip(ends, ends[1:], strict=False))  # noqa: RUF007
    bits += ("000" + _bits(0, 10) + _bits(1023, 10)) * has_residual + _golomb(0) * 2
    bits += "".join(_piece(terms) for curve in curves for _, terms in curve)
    bits += (_bits(512, 10) + (_golomb(0) + _bits(2**20, _FRACTION_BITS)) * 3) * 3 * has_residual
    bits += _golomb(0) * 3 + "".join(_bits(value, 16) for value in _IPT_TO_LMS)
    bits += "".join(_bits(value, 32) for value in (0, 2**27, 2**27)) + "".join(_bits(value, 16) for value in _CROSSTALK)
    bits += _bits(65535, 16) + "0" * 64 + _bits(12, 5) + "10" + "00" + "01" + _bits(7, 12) + _bits(3079, 12)
    bits += _bits(42, 10) + _golomb(0)
    body = _packed(bits, "0")
    return body + _crc(body) + b"\x80"


def _packed(bits, padding):
    return int(bits + padding * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))


def in_hevc(profile, curves=(IDENTITY,) * 3):
    """Adds the NAL unit that ends a picture."""
    unit = b"\0\0\0\1\x7c\x01\x19" + re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", _rpu(profile, curves))
    return lambda packet: packet + unit


def in_av1(packet):
    """Profile 5's metadata, in an ITU-T T.35 unit after the temporal delimiter and the sequence header."""
    rpu = _rpu(5, (IDENTITY,) * 3)
    wrapped = (
        _bits(0x1BE6841, 27) + _bits(len(rpu), 8) + "0" + _bits(int.from_bytes(rpu), 8 * len(rpu)) + _bits(0x400, 17)
    )
    unit = b"\4\xb5\0\x3b\0\0\x08\0" + _packed(wrapped, "1") + b"\x80"
    at = 0
    while packet[at] >> 3 in (1, 2):
        at += 2 + packet[at + 1]
    return packet[:at] + bytes([0x2A, len(unit) & 0x7F | 0x80, len(unit) >> 7]) + unit + packet[at:]
