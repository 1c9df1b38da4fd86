import pytest
from support import cuda

from gputm.backends import _simd
from gputm.backends.cpu import CpuBackend


@pytest.fixture(params=[*_simd.levels(), pytest.param("cuda", marks=pytest.mark.cuda)], scope="session")
def backend(request):
    """Every compiled back end and SIMD level that this machine can run."""
    return cuda.shared_backend() if request.param == "cuda" else CpuBackend(2, request.param)
