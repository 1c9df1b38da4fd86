"""Compiles every kernel variant with NVRTC for each supported architecture, and fails on a warning or a spill.

Run it as `scripts/cuda-on-cpu python scripts/compile-cuda.py`, or with any Python that has gputm and CuPy.
"""

import re
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from cuda_double.nvrtc import compile_for

from gputm.backends.cuda.variants import COMPILER_OPTIONS, VARIANTS

ARCHITECTURES = ("sm_75", "sm_86", "sm_89", "sm_90", "sm_120")


def check(job):
    variant, architecture = job
    log = compile_for(architecture, variant.source(), (*COMPILER_OPTIONS, "--ptxas-options=-v")).log
    # A stack frame is local memory too: an array that did not stay in registers.
    local_bytes = re.findall(r"(\d+) bytes (?:stack frame|spill)", log)
    clean = bool(local_bytes) and not any(map(int, local_bytes)) and "warning" not in log
    usage = re.search(r"Used .*", log)[0] if clean else log
    print(
        f"{'ok' if clean else 'FAILED':7}{architecture:7}{variant.kernel} {' '.join(variant.types)}: {usage}",
        flush=True,
    )
    return clean


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        sys.exit(not all(list(pool.map(check, product(VARIANTS, sys.argv[1:] or ARCHITECTURES)))))
