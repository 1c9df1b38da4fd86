"""Prints the figures of docs/gpu.md for a 4K HDR10 frame, from P010 to NV12. None of them is a time on a card.

Run it as `scripts/cuda-on-cpu python scripts/cuda-figures.py`, with NVIDIA's nvdisasm on the path.
"""

import re
import statistics
import subprocess
import tempfile
import time
from dataclasses import replace
from itertools import pairwise

import cupy
from cuda_double.hooks import counter
from cuda_double.nvrtc import compile_for

from gputm.backends.buffers import carve, picture_bytes
from gputm.backends.choice import start_cuda
from gputm.backends.cuda.variants import COMPILER_OPTIONS, Variant
from gputm.colour.description import SDR_VIDEO
from gputm.demo.hdr10 import HDR10
from gputm.operators.look import Look
from gputm.picture import TICKS_PER_SECOND, Format, Layout, from_planes
from gputm.pipeline.mapper import map_pictures

WIDTH, HEIGHT, FPS = 3840, 2160, 30
PIXELS, BLOCKS, CELLS, NEIGHBOURS = WIDTH * HEIGHT, 32 * 18, 256 * 144, 18
P010, NV12 = Layout(10, 6, (1, 1), interleaved=2), Layout(8, 0, (1, 1), interleaved=2)

# Architecture, bytes a second, and instructions a second: multiprocessors × 128 lanes × boost clock.
CARDS = {"RTX 4090": ("sm_89", 1008e9, 128 * 128 * 2.52e9), "H100 SXM": ("sm_90", 3350e9, 132 * 128 * 1.98e9)}
LAUNCH_SECONDS = 3e-6  # assumed, for a kernel to start and drain

# Variant, threads, how often a loop's body is counted, and bytes moved. Only apply's loop count is exact.
KERNELS = (
    (Variant("measure_cells", ("uint16",)), 16 * 144 * 64, 8, 3 * PIXELS * 8 // 15 + 8 * CELLS),
    (Variant("count_blocks"), BLOCKS * 64, 6, 8 * CELLS + 512 * BLOCKS),
    (Variant("blend"), BLOCKS * 96, NEIGHBOURS, (512 * NEIGHBOURS + 384) * BLOCKS),
    (Variant("adapt_curves"), BLOCKS * 96, 16, 512 * BLOCKS),
    (Variant("apply", ("uint16", "uint8")), PIXELS // 16, 2, 3 * PIXELS + 3 * PIXELS // 2),
)

# The run-time choices that this frame makes, fixed so that the SASS holds only the path that it takes.
PATH = {
    r"\bd\.reshaped": "0",
    r"\bd\.transfer\b": "kRootPolynomial",
    r"d\.ootf_exponent != 0\.0f": "false",
    r"finish\.colour_exponent != 1\.0f": "false",
    r"encoding\.curve": "kGamma24",
    r"plain\.suffices": "false",  # the dearer way, for every pixel
    r"\w+\.chroma\.shift_[xy]|first\.step == 2": "1",
    r"inside && channel\.step == 1 && is_aligned<Whole>\(first\)": "kCount == 8",
    r"inside && channel\.step == 2 && is_aligned<Pairs>\(first - second_of_pair\)": "true",
    r"x \+ kCount <= length && step == 1 && is_aligned<.*>\(first\)": "true",
}


def instructions_per_thread(variant, architecture, loop_count):
    code = variant.source()
    for choice, value in PATH.items():
        code = re.sub(choice, value, code)
    with tempfile.NamedTemporaryFile(suffix=".cubin") as cubin:
        cubin.write(compile_for(architecture, code, COMPILER_OPTIONS).cubin)
        cubin.flush()
        sass = subprocess.run(["nvdisasm", "-c", cubin.name], capture_output=True, text=True, check=True).stdout
    labels, count, in_loops = {}, 0, set()
    for line in sass.splitlines():
        if label := re.match(r"(\.L\w+):", line):
            labels[label[1]] = count
        elif re.match(r"\s+/\*[0-9a-f]+\*/", line) and " NOP" not in line:
            count += 1
            if (branch := re.search(r"BRA.*`\((\.L\w+)\)", line)) and branch[1] in labels:
                in_loops.update(range(labels[branch[1]], count))
    return count + (loop_count - 1) * len(in_loops)


def host_seconds():
    """Python's time for each frame, with frames on the card at both ends and the kernels' own work left out."""
    backend = start_cuda(0)
    memory = cupy.zeros(picture_bytes(P010, WIDTH, HEIGHT), "u1")
    source = from_planes(carve(memory, P010, WIDTH, HEIGHT), replace(HDR10, layout=P010))
    real_kernel, launches = backend._kernel, {}

    def one_thread(name, *layouts):
        """CuPy still packs the arguments and launches, but there is nothing to run and nothing is checked."""
        launches[name] = launches.get(name) or real_kernel(name, *layouts).real
        idle = name != "count_blocks"  # one block is counted, so that the histogram is not empty
        return lambda _grid, block, arguments: launches[name]((1, 1), (1,) if idle else block, arguments)

    backend._kernel = one_thread
    pictures = (replace(source, ticks=index * TICKS_PER_SECOND // FPS) for index in range(600))
    results = map_pictures(backend, pictures, Look(), Format(NV12, SDR_VIDEO, on_device=True))
    stamps = [time.perf_counter() - counter("busy_seconds") for _ in results]
    return statistics.median(after - before for before, after in pairwise(stamps[100:-8]))


def main():
    for card, (architecture, bytes_per_second, instructions_per_second) in CARDS.items():
        total = 0
        print(f"{card}: kernel, MB, instructions a pixel, predicted µs")
        for variant, threads, loop_count, moved in KERNELS:
            instructions = threads * instructions_per_thread(variant, architecture, loop_count)
            seconds = LAUNCH_SECONDS + moved / bytes_per_second + instructions / instructions_per_second
            total += seconds
            print(f"  {variant.kernel:14}{moved / 1e6:6.1f}{instructions / PIXELS:7.1f}{seconds * 1e6:6.0f}")
        print(f"  all{total * 1e6:30.0f}")
    print(f"The host's share: {host_seconds() * 1e3:.2f} ms a frame")


if __name__ == "__main__":
    main()
