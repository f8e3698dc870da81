import pytest

import gpuint
from tests.support import grid

SPEC = """
format = 1
lam = [0.5, "inf"]
penalty = 2
budget = [2, 12, 5]
algorithm = ["greedy", "betweenness"]

[[network]]
path = "grid.csv"

[[scenario]]
name = "corners"
sources = [0, 9]
target = 55
"""


def write_spec(folder, text=SPEC):
    grid(10, 0).to_pandas().to_csv(folder / "grid.csv")
    (folder / "spec.toml").write_text(text)
    return folder / "spec.toml"


@pytest.fixture
def spec(tmp_path):
    return write_spec(tmp_path)


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The table of the sweep, run in one go in this process."""
    folder = tmp_path_factory.mktemp("unbroken")
    return gpuint.run_sweep(write_spec(folder), folder / "out").table.read_bytes()
