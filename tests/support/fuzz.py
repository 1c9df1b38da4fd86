"""Seeded random trials: a few in the tests, and as many as time allows under scripts/fuzz."""

import itertools
import os
import struct
import time

import numpy as np

_AWKWARD = [struct.pack("f", x) for x in (np.nan, np.inf, -np.inf, 3e38, -1, 1e-40, 0.5)] + [
    struct.pack("i", x) for x in (0, 1, 2, 8, 9, 64, 65, -1, 2**31 - 1, -(2**31))
]
_JSON_VALUES = [
    "null",
    "true",
    "[]",
    "{}",
    '""',
    '"x"',
    "NaN",
    "Infinity",
    "-1",
    "0",
    "1e999",
    "9" * 400,
    "[[1]]",
    '"1"',
    "1e-320",
]


def trials(count):
    seconds = float(os.environ.get("GPUTM_FUZZ_SECONDS", 0))
    end = time.monotonic() + seconds
    for seed in itertools.count() if seconds else range(count):
        if seconds and time.monotonic() > end:
            print(f"{seed} trials")
            return
        yield np.random.default_rng(seed)


def pick(random, choices):
    return choices[random.integers(len(choices))]


def changed_record(random, data):
    """Some words of a C struct replaced, and now and then its length."""
    data = bytearray(data)
    for _ in range(random.integers(1, 4)):
        at = (
            4 * random.integers(len(data) // 4)
            if random.random() < 0.5
            else 4 * random.integers(min(len(data), 96) // 4)
        )
        data[at : at + 4] = pick(random, _AWKWARD) if random.random() < 0.7 else random.bytes(4)
    return bytes(data[: random.integers(len(data))] if random.random() < 0.03 else data)


def changed_json(random, text):
    """A value replaced, a line lost or repeated, or bytes overwritten, in one of the encodings that editors use."""
    lines = text.splitlines()
    for _ in range(random.integers(1, 3)):
        at, kind = random.integers(len(lines)), random.random()
        key, colon, _ = lines[at].rpartition(":")
        if kind < 0.7:
            lines[at] = key + colon + pick(random, _JSON_VALUES) + "," * lines[at].endswith(",")
        else:
            lines[at : at + 1] = [lines[at]] * pick(random, (0, 2))
    data = bytearray("\r\n".join(lines).encode(pick(random, ("utf-8", "utf-8-sig", "utf-16", "utf-32"))))
    if random.random() < 0.2:
        at = random.integers(len(data))
        data[at : at + 2] = random.bytes(random.integers(4))
    return bytes(data)
