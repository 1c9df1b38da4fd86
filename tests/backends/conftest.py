import pytest

from gputm.backends import _simd
from gputm.backends.cpu import CpuBackend


@pytest.fixture(params=_simd.levels(), scope="session")
def backend(request):
    """Every compiled back end and SIMD level that this machine can run."""
    return CpuBackend(2, request.param)
