import contextlib
import os

import pytest
from hypothesis import HealthCheck, Phase, settings

from gpuint.backends.choice import obstacle
from tests.gpu import native, standin
from tests.support import need

settings.register_profile(
    "quick",
    max_examples=int(os.environ.get("GPUINT_EXAMPLES", "25")),
    derandomize=True,
    database=None,
    deadline=None,
    phases=list(Phase) if os.environ.get("GPUINT_SHRINK") else [Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_report_header():
    reason = obstacle("cupy")
    return f"cupy backend: {'on the GPU' if reason is None else 'on the stand-in, as there is no usable GPU'}"


@pytest.fixture
def make_gpu():
    """Installs a stand-in GPU, made with the given options, for the rest of the test."""
    need(native.has_compiler(), "g++ with C++20")
    need(obstacle("numba") is None, "numba")
    with contextlib.ExitStack() as stack:
        yield lambda **options: stack.enter_context(standin.Gpu(**options).installed())


@pytest.fixture(params=["numpy", "numba", pytest.param("cupy", marks=pytest.mark.gpu)])
def backend(request):
    """Each backend in turn. cupy runs on the GPU if one works, and otherwise on the stand-in."""
    if request.param == "cupy" and obstacle("cupy"):
        request.getfixturevalue("make_gpu")()
    need(obstacle(request.param) is None, f"{request.param} ({obstacle(request.param)})")
    return request.param


@pytest.fixture(scope="session")
def quick():
    """The quickest CPU backend, for tests of what does not depend on the backend."""
    return "numpy" if obstacle("numba") else "numba"
