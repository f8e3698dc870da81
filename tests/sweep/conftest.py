import os

import pytest

import gpuint
from tests.support import grid, need_module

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


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    distributed, here = need_module("distributed"), os.getcwd()
    os.chdir(tmp_path_factory.mktemp("workers"))  # where none of the sweep's relative paths exists
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "memory_limit": "2GB",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    try:
        with distributed.LocalCluster(**options) as local, distributed.Client(local, set_as_default=False) as own:
            yield own
    finally:
        os.chdir(here)
