"""The memory of pictures."""

import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gputm.picture import Channel, Format, Layout, Picture, from_planes

# Rows start on a cache line, and encoders may read a little past the last one.
ALIGNMENT_BYTES = 64

Bytes = NDArray[np.uint8]


def plane_shapes(layout: Layout, width: int, height: int) -> list[tuple[int, ...]]:
    chroma = layout.chroma_shape(width, height)
    if layout.interleaved == 1:
        return [(height, width), chroma, chroma]
    return [(height, width), (*chroma, 2)] if layout.interleaved == 2 else [(height, width, 3)]


def pitch_bytes(shape: tuple[int, ...], layout: Layout) -> int:
    """Packed RGB has no padding, since it goes to callers as a plain array."""
    row_bytes = shape[1] * (shape[2] if len(shape) == 3 else 1) * layout.dtype.itemsize
    return row_bytes if layout.interleaved == 3 else -(-row_bytes // ALIGNMENT_BYTES) * ALIGNMENT_BYTES


def picture_bytes(layout: Layout, width: int, height: int) -> int:
    shapes = plane_shapes(layout, width, height)
    return sum(shape[0] * pitch_bytes(shape, layout) for shape in shapes) + ALIGNMENT_BYTES


def carve(memory: Channel, layout: Layout, width: int, height: int) -> tuple[Channel, ...]:
    """The planes of a picture, one after another in `memory`, a NumPy or CuPy array of bytes."""
    planes, start = [], 0
    for shape in plane_shapes(layout, width, height):
        end = start + shape[0] * pitch_bytes(shape, layout)
        rows = memory[start:end].view(layout.dtype).reshape(shape[0], -1, *shape[2:])
        planes.append(rows[:, : shape[1]])
        start = end
    return tuple(planes)


def aligned_bytes(count: int) -> Bytes:
    memory = np.zeros(count + ALIGNMENT_BYTES, np.uint8)
    start = -memory.ctypes.data % ALIGNMENT_BYTES
    return memory[start : start + count]


class Copier:
    """Copies planes in bands, since one core moves memory at a fraction of the speed of a card's bus."""

    _MOST_THREADS = 4
    _LEAST_BAND_BYTES = 1 << 21  # less is not worth waking a thread for

    def __init__(self, threads: int) -> None:
        self._threads = min(threads, self._MOST_THREADS)
        self._pool = ThreadPoolExecutor(self._MOST_THREADS - 1, "gputm-copy")

    def copy(self, targets: Sequence[Channel], planes: Sequence[Channel]) -> None:
        count = max(min(self._threads, sum(plane.nbytes for plane in planes) // self._LEAST_BAND_BYTES), 1)

        def copy_band(band: int) -> None:
            for target, plane in zip(targets, planes, strict=True):
                rows = slice(len(plane) * band // count, len(plane) * (band + 1) // count)
                np.copyto(target[rows], plane[rows])

        others = [self._pool.submit(copy_band, band) for band in range(1, count)]
        copy_band(0)
        for other in others:
            other.result()


class HostPool:
    """Lends memory and takes it back when its last view dies. Fresh pages cost more than the pixels in them."""

    _MOST_SPARE = 8

    def __init__(self, allocate: Callable[[int], Bytes] = aligned_bytes) -> None:
        self._allocate = allocate
        self._spare: list[Bytes] = []

    def lend(self, count: int) -> Bytes:
        memory = self._spare.pop() if self._spare else None
        if memory is None or memory.size != count:
            memory = self._allocate(count)
        # Views refer to the nearest array that does not itself view an array, so the memoryview makes that `lease`.
        lease = np.frombuffer(memory.data, np.uint8)
        weakref.finalize(lease, self._take_back, memory).atexit = False
        return lease

    def array(self, shape: tuple[int, ...], dtype: type[np.generic]) -> NDArray[Any]:
        count = np.dtype(dtype).itemsize
        for length in shape:
            count *= length
        return self.lend(count).view(dtype).reshape(shape)

    def picture_like(self, source: Picture, format: Format) -> Picture:
        size = format.layout, source.width, source.height
        return from_planes(
            carve(self.lend(picture_bytes(*size)), *size), format, source.ticks, source.duration_ticks, source.wanted
        )

    def _take_back(self, memory: Bytes) -> None:
        if len(self._spare) < self._MOST_SPARE:
            self._spare.append(memory)
