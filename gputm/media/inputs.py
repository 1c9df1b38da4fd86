"""Opens whatever a user names as footage."""

from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

from gputm.media.footage import Footage
from gputm.media.reader import Reader
from gputm.media.stills import names
from gputm.media.tags import Overrides

_SEQUENCE_RATE = Fraction(24)


def source_files(path: Path) -> list[Path]:
    return list((names.numbered_files(path, lambda _: None) or {0: path}).values())


def open_footage(
    path: Path, threads: int, overrides: Overrides, rate: Fraction | None, notify: Callable[[str], None]
) -> Footage:
    numbered = names.numbered_files(path, notify)
    if not numbered and path.suffix.lower() not in names.READ:
        if rate:
            notify("--fps times a sequence of stills. This file keeps its own times.")
        return Reader(path, threads, overrides, notify)
    from gputm.media.stills.sequence import StillSequence  # OpenCV and OpenEXR are slow to import

    if numbered and not rate:
        notify(f"Taking the sequence as {_SEQUENCE_RATE} frames a second. --fps changes that.")
    return StillSequence(path, numbered or {0: path}, rate or _SEQUENCE_RATE, overrides, notify)
