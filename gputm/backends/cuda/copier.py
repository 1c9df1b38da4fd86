"""Copies pictures to and from pinned memory, since one core moves memory at a fraction of the speed of a card's bus."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from gputm.picture import Channel

_MOST_HELPERS = 4


class Copier:
    def __init__(self, threads: int) -> None:
        self._helpers = None
        with suppress(ImportError):  # installed without a compiler
            from gputm.backends import _simd

            self._helpers = _simd.Copier(min(threads, _MOST_HELPERS))

    def start(self, targets: Sequence[Channel], planes: Sequence[Channel]) -> Callable[[], None]:
        """Returns a call that waits for the copy."""
        if self._helpers:
            return self._helpers.start(_as_rows(targets), _as_rows(planes)).synchronize
        for target, plane in zip(targets, planes, strict=True):
            np.copyto(target, plane)
        return lambda: None


def _as_rows(planes: Sequence[Channel]) -> list[Channel]:
    return [plane.reshape(len(plane), -1) for plane in planes]
