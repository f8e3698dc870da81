"""Whatever a file holds, reading it gives a result or a GpuintError."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuint
from gpuint.io.networks import dimacs
from gpuint.io.tables import delimited
from tests.formats import samples
from tests.support import quietly

PIECES = [
    b"",
    *(bytes([byte]) for byte in b'\n\t ,;:"#~<>=[]-.0e\0\xff\r'),
    b"inf",
    b"nan",
    b"9" * 30,
    b"1e999",
    b"\xef\xbb\xbf",
    "é²".encode(),
]
NETWORK = gpuint.Network([1, 2, 1], [2, 3, 3], 1)
MODEL = gpuint.LeastCost(1)


@st.composite
def damaged(draw, text):
    data = text.encode()
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        stop = start + draw(st.sampled_from([0, 1, 1, 2, 5, 20, 1000]))
        data = data[:start] + draw(st.sampled_from(PIECES) | st.binary(max_size=4)) + data[stop:]
    return data


def outcome(read, *arguments, **options):
    try:
        return quietly(read, *arguments, **options)
    except gpuint.GpuintError as error:
        return error


fuzz = settings(max_examples=settings().max_examples * 6)


@pytest.mark.parametrize("name", samples.NETWORKS)
@fuzz
@given(data=st.data())
def test_networks_and_both_parsers_agree(file, monkeypatch, name, data):
    path, found = file(name, data.draw(damaged(samples.NETWORKS[name]) | st.binary(max_size=30))), []
    for threshold in (0, 1e18):
        monkeypatch.setattr(delimited, "FAST_ABOVE_BYTES", threshold)
        monkeypatch.setattr(dimacs, "FAST_ABOVE_BYTES", threshold)
        result = outcome(gpuint.read_network, path)
        found.append(result._fingerprint if isinstance(result, gpuint.Network) else str(result))
    assert found[0] == found[1]


@pytest.mark.parametrize(
    ("name", "text"),
    [("n.co", samples.DIMACS_CO), ("n.tntp", samples.TNTP_NODES), ("n.csv", "id,x,y\n1,2,3\n")],
    ids=range(3),
)
@fuzz
@given(data=st.data())
def test_coordinates(file, name, text, data):
    result = outcome(
        gpuint.read_network, file("net.gr", samples.DIMACS), coordinates=file(name, data.draw(damaged(text)))
    )
    assert isinstance(result, gpuint.GpuintError) or result.coordinates.shape == (3, 2)


@pytest.mark.parametrize(
    ("read", "name", "text"),
    [
        (gpuint.read_trips, "t.tntp", samples.TNTP_TRIPS.replace(" 4 : 1;", "")),
        (gpuint.read_trips, "t.csv", "o,d,flow\n1,2,5\n1,3,2\n"),
        (gpuint.read_evaders, "e.csv", samples.EVADERS_CSV),
        (gpuint.read_evaders, "e.toml", samples.EVADERS_TOML),
    ],
    ids=range(4),
)
@fuzz
@given(data=st.data())
def test_evaders(file, read, name, text, data):
    result = outcome(read, file(name, data.draw(damaged(text))), NETWORK, MODEL)
    assert isinstance(result, gpuint.GpuintError) or all(isinstance(each, gpuint.Evader) for each in result)
