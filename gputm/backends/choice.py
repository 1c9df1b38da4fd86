"""Starts a back end. A named one runs or fails; `auto` says why it passed one over."""

import os
from collections.abc import Callable

from gputm.backends.base import Backend
from gputm.backends.reference import ReferenceBackend
from gputm.errors import Error


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_backend(name: str, threads: int | None, notify: Callable[[str], None]) -> Backend:
    if name == "reference":
        return ReferenceBackend()
    if name == "cuda":
        raise Error("The cuda back end is not part of this version. Use --backend cpu.")
    try:
        return _start_cpu(threads or available_threads())
    except Error as error:
        if name == "cpu":
            raise
        notify(f"Running on the slow reference back end. {error}")
        return ReferenceBackend()


def _start_cpu(threads: int) -> Backend:
    try:
        from gputm.backends.cpu import CpuBackend
    except ImportError as error:
        raise Error(
            "gputm was installed without its cpu back end. To get it, install a C++ compiler (GCC or Clang), "
            "then reinstall gputm with pip's --force-reinstall --no-cache-dir."
        ) from error
    return CpuBackend(threads)
