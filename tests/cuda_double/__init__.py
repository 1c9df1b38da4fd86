"""Runs real CuPy, real NVRTC and gputm's unchanged kernels on the CPU. docs/gpu-testing.md explains it."""
