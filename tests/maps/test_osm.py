"""OpenStreetMap extracts."""

import bz2
import gzip
import tempfile

import numpy as np
import pytest

import gpuint
from gpuint.io.osm import file as osm_file
from gpuint.model.geography import edge_texts
from tests.maps.samples import BLOCK, least_cost, osm
from tests.support import data_file, need_module, quietly, run


@pytest.mark.parametrize(
    ("tags", "drive", "walk", "bike"),
    [
        ({}, "both", "both", "both"),
        ({"oneway": "yes"}, "ahead", "both", "ahead"),
        ({"oneway": "-1", "oneway:bicycle": "no"}, "back", "both", "both"),
        ({"junction": "roundabout"}, "ahead", "both", "ahead"),
        ({"highway": "motorway"}, "ahead", None, None),
        ({"highway": "motorway", "oneway": "no"}, "both", None, None),
        ({"access": "private"}, None, None, None),
        ({"access": "no", "motor_vehicle": "destination", "foot": "yes"}, "both", "both", None),
        ({"vehicle": "no"}, None, "both", None),
        ({"motor_vehicle:backward": "no"}, "ahead", "both", "both"),
        ({"highway": "footway"}, None, "both", None),
        ({"highway": "footway", "bicycle": "yes"}, None, "both", "both"),
        ({"highway": "cycleway"}, None, None, "both"),
        ({"highway": "construction"}, None, None, None),
    ],
)
def test_access_and_direction(tmp_path, tags, drive, walk, bike):
    path, found = osm(tmp_path / "a.osm", [([21, 22], {}), ([11, 12], tags)]), []
    for mode in ("drive", "walk", "bike"):
        network = gpuint.read_network(path, mode=mode)
        found.append(
            None
            if network.n_edges == 1
            else "both"
            if network.two_way[1]
            else "ahead"
            if network.edge(1) == (11, 12)
            else "back"
        )
    assert found == [drive, walk, bike]


@pytest.mark.parametrize("name", ["a.osm", "a.osm.gz", "a.osm.bz2", "map", "a.osm.pbf"])
def test_ways_are_cut_at_junctions_and_at_the_border(tmp_path, name):
    import osmium

    ways = [
        ([11, 12, 12, 22, 23, 24, 25, 26], {"name": "Long Lane"}),
        ([13, 23, 33], {"ref": "B1"}),
        ([12, 32], {"highway": "path"}),
    ]
    plain, path = osm(tmp_path / "plain.osm", ways, missing=[24]), tmp_path / name
    if name.endswith("pbf"):
        with osmium.SimpleWriter(path) as writer:
            for item in osmium.FileProcessor(plain):
                writer.add(item)
    else:
        path.write_bytes({".gz": gzip.compress, ".bz2": bz2.compress}.get(path.suffix, bytes)(plain.read_bytes()))
    network = gpuint.read_network(path)
    assert list(map(network.edge, range(4))) == [(11, 23), (25, 26), (13, 23), (23, 33)]
    assert network.cost / BLOCK == pytest.approx([3, 1, 1, 1], 1e-5)
    assert (network.names, network.ids) == (["Long Lane"] * 2 + ["B1"] * 2, list("1122"))
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(gpuint.InputError, match=r"truncated.*Download it again"):
        gpuint.read_network(path)


def test_travel_times(tmp_path):
    limits = [
        {},
        {"maxspeed": "25 mph"},
        {"maxspeed": "DE:urban", "highway": "primary"},
        {"maxspeed:forward": "10", "maxspeed:backward": "20"},
        {"oneway": "-1", "maxspeed:backward": "5"},
    ]
    network = gpuint.read_network(osm(tmp_path / "a.osm", [([11, 12], tags) for tags in limits]), "travel_time")
    assert 3.6 * BLOCK / network.cost == pytest.approx([30, 40.2336, 60, 10, 5], 1e-5)
    assert 3.6 * BLOCK / network.reverse_cost[3:] == pytest.approx([20, 0], 1e-5)
    with pytest.raises(gpuint.InputError, match="length, travel_time"):
        gpuint.read_network(tmp_path / "a.osm", "toll")


@pytest.mark.parametrize(
    ("relation", "blocks"),
    [
        ((1, 22, 2, {"restriction": "no_left_turn"}), 4),
        ((1, 22, 3, {"restriction": "only_straight_on"}), 4),
        ((1, 22, 2, {"restriction:motorcar": "no_left_turn"}), 4),
        ((1, 22, 2, {"restriction": "only_left_turn"}), 2),
        ((1, 22, 2, {"restriction": "no_left_turn", "except": "bus;motorcar"}), 2),
        ((1, 22, 2, {"restriction:hgv": "no_left_turn"}), 2),
        ((2, 22, 1, {"restriction": "no_right_turn"}), 2),
    ],
)
def test_turn_restrictions_are_heeded_on_request(tmp_path, relation, blocks):
    path = osm(tmp_path / "a.osm", [([21, 22], {}), ([22, 32], {}), ([22, 23, 33, 32], {})], [relation])
    assert least_cost(gpuint.read_network(path), 21, 32) == pytest.approx(2 * BLOCK, 1e-5)
    network = gpuint.read_network(path, turn_restrictions=True)
    for turns in (None, gpuint.Turns(1000)):
        assert least_cost(network, 21, 32, turns=turns) == pytest.approx(blocks * BLOCK, 1e-5)


def test_a_restriction_over_a_way_is_counted(tmp_path):
    path = osm(
        tmp_path / "a.osm", [([21, 22], {}), ([22, 32], {}), ([32, 31], {})], [(1, 2, 3, {"restriction": "no_u_turn"})]
    )
    with pytest.warns(gpuint.GpuintWarning, match="1 turn restrictions are not heeded: 1 lead over a way"):
        gpuint.read_network(path, turn_restrictions=True)


def test_filtering_nodes_in_several_passes_changes_nothing(monkeypatch):
    path = data_file("gis/pyrosm-test.osm.pbf")
    plain = gpuint.read_network(path)
    monkeypatch.setattr(osm_file, "_SMALL_BYTES", 0)
    monkeypatch.setattr(osm_file, "_BLOCKS_AT_ONCE", 8)
    assert (gpuint.read_network(path).cost == plain.cost).all()


@pytest.mark.parametrize("name", ["west-oakland.osm.bz2", "pyrosm-test.osm.pbf"])
def test_distances_agree_with_osmnx(tmp_path, name):
    """OSMnx reads every way of a file, and none that is cut. So it gets the whole ways that cars may use."""
    import networkx as nx
    import osmium

    osmnx, path = need_module("osmnx"), data_file(f"gis/{name}")
    used, nodes = (
        set(map(int, gpuint.read_network(path).ids)),
        {node.id for node in osmium.FileProcessor(path, osmium.osm.NODE)},
    )
    with osmium.SimpleWriter(tmp_path / "roads.osm") as writer:
        for item in osmium.FileProcessor(path):
            if item.is_node() or (item.is_way() and item.id in used and all(each.ref in nodes for each in item.nodes)):
                writer.add(item)
    theirs = quietly(osmnx.graph_from_xml, tmp_path / "roads.osm", retain_all=True)
    ours = gpuint.read_network(tmp_path / "roads.osm").to_networkx()
    theirs.remove_nodes_from(list(nx.isolates(theirs)))
    assert set(theirs) <= set(ours)
    for source in list(theirs)[::3]:
        expected, found = (
            nx.shortest_path_length(graph, source, weight=weight)
            for graph, weight in ((theirs, "length"), (ours, "weight"))
        )
        assert [found.get(node, np.inf) for node in theirs] == pytest.approx(
            [expected.get(node, np.inf) for node in theirs], 1e-6
        )


def test_text_with_the_signs_that_osmium_escapes_stays_as_it_is(tmp_path):
    name = "Rua %20% x1 y2, n=3 @ São 東京 \u2028."
    path = osm(tmp_path / "a.osm", [([11, 12], {"name": name, "note,=": "a b"})])
    assert edge_texts(gpuint.read_network(path), [0])["name"] == [name]


def test_without_a_temporary_folder_the_error_names_the_cure(tmp_path, monkeypatch):
    path = osm(tmp_path / "a.osm", [([11, 12], {})])
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(gpuint.InputError, match=r"a\.osm takes a temporary file.*TMPDIR"):
        gpuint.read_network(path)


def test_a_full_temporary_folder_is_an_error_and_no_crash(tmp_path):
    resource = pytest.importorskip("resource")
    path = osm(tmp_path / "a.osm", [([11, 12], {"name": "long " * 40})] * 20)
    done = run(
        "evaluate",
        path,
        "--source",
        11,
        "--target",
        12,
        "--lam",
        1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
    )
    assert done.returncode == 2
    assert "temporary file, which cannot be written" in done.stderr
