import pytest

from tests.support import need_module


@pytest.fixture(autouse=True)
def _with_the_extra(caplog):
    caplog.set_level("INFO", "gpuint")
    for name in ("geopandas", "h5py", "osmium", "pyogrio", "xstatic.pkg.leaflet"):
        need_module(name)
