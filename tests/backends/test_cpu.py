import sys
import threading

import numpy as np
import pytest
from support import light
from support.pictures import OUTPUTS, codes, picture

from gputm.backends import _simd
from gputm.backends.cpu import CpuBackend
from gputm.grid import CurveGrid, Finish, Metering
from gputm.operators.look import Look
from gputm.picture import Picture
from gputm.pipeline.mapper import map_pictures

FLAT = CurveGrid(np.full((1, 1, 2), -8.0))


@pytest.mark.parametrize("level", _simd.levels())
def test_the_thread_count_changes_no_pixel(level):
    pictures = [picture(light.coloured(60, 401, 211, seed), index=seed) for seed in range(4)]
    one, *others = (
        [codes(each) for each in map_pictures(CpuBackend(threads, level), pictures, Look(), OUTPUTS["p010"])]
        for threads in (1, 2, 7)
    )
    for other in others:
        np.testing.assert_array_equal(one, other)


def test_other_threads_run_during_a_kernel():
    source, backend = picture(np.full((1000, 2000), 50.0)), CpuBackend(1)
    backend.apply(source, Metering(), FLAT, Finish(), OUTPUTS["yuv420p"])  # NumPy releases the GIL in first-use work
    go, ran, interval = threading.Event(), threading.Event(), sys.getswitchinterval()
    other = threading.Thread(target=lambda: (go.wait(), ran.set()))
    other.start()
    sys.setswitchinterval(1000)  # now only a release of the GIL lets the other thread run
    try:
        go.set()
        for _ in range(200):
            backend.apply(source, Metering(), FLAT, Finish(), OUTPUTS["yuv420p"])
            if ran.is_set():
                break
        assert ran.is_set()
    finally:
        sys.setswitchinterval(interval)
        other.join()


def test_arguments_that_would_overrun_are_refused():
    source = picture(light.clouds(50))
    luma, cb, cr = source.channels
    for channels, grid in (
        ((luma, cb[:-1], cr), FLAT),
        ((luma, cb, cr.astype(np.uint8)), FLAT),
        ((luma[:, ::-1], cb, cr), FLAT),
        (source.channels, CurveGrid(np.zeros((1, 1, 65)))),
        (source.channels, CurveGrid(np.zeros((99, 99, 64)), blocks_per_px=1)),
    ):
        with pytest.raises(ValueError):
            CpuBackend(1).apply(
                Picture(channels, source.layout, source.colour), Metering(), grid, Finish(), OUTPUTS["nv12"]
            )
