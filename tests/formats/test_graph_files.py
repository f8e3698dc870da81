"""DIMACS, TNTP and GraphML, coordinates, and the limits of size."""

import gzip
import zipfile

import numpy as np
import pytest

import gpuint
from gpuint import InputError, TooLargeError, read_network
from gpuint.io import input_files as text
from gpuint.io.networks import dimacs
from tests.formats.samples import CSV, DIMACS, DIMACS_CO, EDGES, GRAPHML, NETWORKS, TNTP, TNTP_NODES, TNTP_TRIPS
from tests.formats.test_edge_lists import edges_of
from tests.support import INF, data_file, quietly

SAVED = {
    "clean": str.encode,
    "gzip": lambda content: gzip.compress(content.encode()),
    "utf-16": lambda content: content.encode("utf-16"),
    "windows": lambda content: content.replace("\n", "\r\n").encode("utf-8-sig"),
    "spaces": lambda content: content.replace("\n", " \n\n  ").encode(),
}


@pytest.fixture(params=["plain", "fast"], autouse=True)
def _both_parsers(request, monkeypatch):
    monkeypatch.setattr(dimacs, "FAST_ABOVE_BYTES", 0 if request.param == "fast" else 1e18)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", NETWORKS)
def test_each_format_by_its_name_or_its_content(file, name, saved):
    for called in (name, name.upper() + ".gz", "download"):
        assert edges_of(read_network(file(called, SAVED[saved](NETWORKS[name])))) == EDGES


def test_tntp_columns_zones_and_oddities(file):
    network = read_network(file("n.tntp", TNTP), "Length", price="toll")
    assert (network.cost.tolist(), network.zones.tolist(), network.columns["price"].tolist()) == (
        [10, 20, 30],
        [1],
        [1, 2, 3],
    )
    for odd in (
        TNTP.replace("\t;", ""),
        TNTP.replace("\t;", ";"),
        TNTP.replace("\t", " "),
        TNTP.replace("\t", "\t\t"),
        TNTP.lower(),
    ):
        assert edges_of(read_network(file("n.tntp", odd))) == EDGES
    with pytest.warns(gpuint.GpuintWarning, match="2 of 3 edges are closed"):
        closed = read_network(file("n.tntp", TNTP.replace("10\t4", "10\t").replace("30\t7", "30\tinf")))
    assert closed.cost.tolist() == [INF, 0, INF]
    with pytest.warns(gpuint.GpuintWarning, match="declares 2 links but holds 3"):
        assert edges_of(read_network(file("n.tntp", TNTP.replace("LINKS> 3", "LINKS> 2")))) == EDGES


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("n.gr", DIMACS[:-8], "declares 3 arcs on line 2 but holds 2.*truncated"),
        ("n.gr", DIMACS[:-3], "line 5: expected 'a TAIL HEAD COST'"),
        ("n.gr", DIMACS.replace("1 3 7", "1 4 7"), "line 5: nodes run from 1 to 3"),
        ("n.gr", DIMACS.replace("3 0", "3 -1"), "line 4: Edge 1"),
        ("n.gr", DIMACS.replace("3 0", "0x3 0"), "line 4: '0x3' is not a whole number"),
        ("n.gr", DIMACS.replace("p sp 3 3\n", ""), "expected 'p sp"),
        ("n.tntp", TNTP[: TNTP.rindex("\t1\t3")], "declares 3 links but holds 2.*truncated"),
        ("n.tntp", TNTP[:-11], "line 10.*truncated"),
        ("n.tntp", TNTP.replace("10\t4", "10\t").replace("\t", " "), "line 8: expected 7 values"),
        ("n.tntp", TNTP.replace("10\t4", "10\t4,5"), "line 8: '4,5' is not a number"),
        ("n.tntp", TNTP_TRIPS, "trip table"),
        ("n.graphml", GRAPHML[:-30], "not well-formed"),
        ("n.graphml", GRAPHML.replace(">0<", ">free<"), r"edge 1 \('2' -> '3'\).*'free'"),
        ("n.graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml>&a;</graphml>', "entities"),
        ("n.csv.gz", gzip.compress(CSV.encode())[:-9], "truncated gzip"),
        ("n.xlsx", b"PK\x03\x04 cut short", "not a readable xlsx"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_damage_is_named(file, name, content, message):
    with pytest.raises(InputError, match=message):
        read_network(file(name, content))


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*gone\.csv"):
        read_network(tmp_path / "gone.csv")


def test_headers_that_claim_billions(file):
    for name, content in (
        ("n.gr", DIMACS.replace("sp 3", "sp 9000000000")),
        ("n.tntp", TNTP.replace("LINKS> 3", "LINKS> 9000000000")),
    ):
        with pytest.raises(TooLargeError, match=r"9,000,000,000.*limits are"):
            read_network(file(name, content))


def test_files_that_inflate_without_end(file, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_ALWAYS_INFLATED", 10**6)
    with zipfile.ZipFile(tmp_path / "n.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 10**7)
    for path in (tmp_path / "n.xlsx", file("n.csv.gz", gzip.compress(b"1,2,3\n" * 10**6) * 2000)):
        with pytest.raises(TooLargeError, match="100 times its size"):
            read_network(path)


@pytest.mark.parametrize(
    ("name", "content", "first", "geographic"),
    [
        ("n.co", DIMACS_CO, [-73.530767, 41.085396], True),
        ("n.co", "p aux sp co 1\nv 1 10 20\n", [10, 20], False),
        ("n_node.tntp", TNTP_NODES, [-96.7, 43.6], True),
        ("n_node.tntp", "1 1.21 2.13\n", [1.21, 2.13], False),
        ("n.csv", "id,name,Lat,Lon\n1,Quay,1,2\n9,Elsewhere,0,0\n", [2, 1], True),
        ("n.csv", "node;x;y\n1;712475,5;1855780\n", [712475.5, 1855780], False),
    ],
)
def test_coordinates(file, name, content, first, geographic):
    network = read_network(file("net.gr", DIMACS), coordinates=file(name, content))
    assert (network.coordinates[0].tolist(), network.geographic) == (first, geographic)


def test_graphml_as_osmnx_saves_it():
    import networkx as nx

    path = data_file("west-oakland.graphml")
    with pytest.raises(InputError, match=r"'length', 'travel_time'.*--cost"):
        read_network(path, mode="all")
    network = read_network(path, "travel_time", mode="all")
    expected = [(int(u), int(v), float(cost)) for u, v, cost in nx.read_graphml(path).edges(data="travel_time")]
    assert sorted(edges_of(network)) == sorted(expected)
    assert network.geographic
    assert not np.isnan(network.coordinates).any()


def test_munich_has_infinite_and_empty_times():
    assert np.isinf(quietly(read_network, data_file("munich_net.tntp")).cost).sum() == 98
