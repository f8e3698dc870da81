"""OpenStreetMap extracts."""

import bz2
import gzip
import json
import re
import tempfile
from pathlib import Path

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
    assert 3.6 * BLOCK / network.cost == pytest.approx([30, 40.2336, 50, 10, 5], 1e-5)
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


@pytest.mark.parametrize(
    ("after", "kind", "steps"),
    [(3, "no_u_turn", [4, 2, 3]), (4, "only_straight_on", [4, 2, 3]), (3, "only_left_turn", [3, 2, 4])],
)
def test_a_restriction_over_a_way_binds_only_those_who_drive_all_of_it(tmp_path, after, kind, steps):
    """From 21 by 22 and 32 to 31 or 33, which a ring also joins; and from the side street at 12."""
    ways = [([21, 22], {}), ([22, 32], {}), ([32, 31], {}), ([32, 33], {}), ([12, 22], {}), ([31, 42, 33], {})]
    path = osm(tmp_path / "a.osm", ways, [(1, 2, after, {"restriction": kind})])
    network = gpuint.read_network(path, 1, turn_restrictions=True)
    found = [least_cost(network, *trip) for trip in ((21, 31), (21, 32), (21, 33))]
    assert (found, least_cost(network, 12, 31)) == (steps, 3)


DETOUR = [([11, 12, 13], {}), ([11, 21, 23, 13], {})]


def tagged(path, node, tags):
    listed = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
    path.write_text(re.sub(f'(<node id="{node}" [^>]*)/>', rf"\1>{listed}</node>", path.read_text()))
    return path


@pytest.mark.parametrize(
    ("tags", "passing"),
    [
        ({"barrier": "bollard"}, "walk bike"),
        ({"barrier": "bollard", "motor_vehicle": "yes"}, "drive walk bike"),
        ({"barrier": "toll_booth"}, "drive walk bike"),
        ({"barrier": "gate"}, "drive walk bike"),
        ({"barrier": "gate", "access": "private", "foot": "yes"}, "walk"),
        ({"barrier": "stile"}, "walk"),
        ({"barrier": "wall"}, ""),
    ],
)
def test_barriers(tmp_path, tags, passing):
    path = tagged(osm(tmp_path / "a.osm", DETOUR), 12, tags)
    for mode in ("drive", "walk", "bike", "all"):
        blocks = 2 if mode in f"{passing} all" else 4
        assert least_cost(gpuint.read_network(path, mode=mode), 11, 13) == pytest.approx(blocks * BLOCK, 1e-5), mode


@pytest.mark.parametrize("tags", [{"service": "emergency_access"}, {"smoothness": "impassable"}, {"impassable": "yes"}])
def test_ways_out_of_use(tmp_path, caplog, tags):
    network = gpuint.read_network(osm(tmp_path / "a.osm", [(DETOUR[0][0], tags), DETOUR[1]]))
    assert (network.ids, "emergency or impassable ways left out: 1" in caplog.text) == (["2"], True)


@pytest.mark.parametrize(("duration", "seconds"), [("00:05", 300), ("5", 300), ("PT1H", 3600), ("0:01:30", 90)])
def test_a_ferry_shares_its_duration_among_its_pieces(tmp_path, duration, seconds):
    ferry = {"highway": "ferry", "route": "ferry", "duration": duration}
    ways = [([11, 12, 14], ferry), ([12, 22], {}), ([14, 24], ferry | {"foot": "yes"})]
    network = gpuint.read_network(osm(tmp_path / "a.osm", ways), "travel_time")
    assert (network.ids, network.cost[:2]) == (["1", "1", "2"], pytest.approx([seconds / 3, 2 * seconds / 3], 1e-5))


def test_implicit_speed_limits(tmp_path):
    limits = {"DE:rural": 100, "FR:rural": 80, "DE:zone:30": 30, "DE:zone20": 20, "walk": 5, "GB:nsl_dual": 112.654}
    ways = [([11, 12], {key: text}) for key in ("maxspeed", "maxspeed:type") for text in limits]
    network = gpuint.read_network(osm(tmp_path / "a.osm", ways), "travel_time")
    assert 3.6 * BLOCK / network.cost == pytest.approx(2 * list(limits.values()), 1e-4)


@pytest.mark.parametrize(
    "change",
    [
        '<way id="1" action="delete">{}</way>',
        '<way id="1" version="1">{}</way><way id="1" version="2" visible="false"/>',
        '<way id="1" version="2">{0}<tag k="access" v="no"/></way><way id="1" version="1">{0}</way>',
    ],
)
def test_deleted_and_superseded_ways(tmp_path, change):
    path = osm(tmp_path / "a.osm", DETOUR)
    path.write_text(re.sub('<way id="1">(.*?)</way>', lambda way: change.format(way[1]), path.read_text()))
    assert gpuint.read_network(path).ids == ["2"]


@pytest.mark.parametrize("with_geometry", [False, True])
def test_overpass_json_and_a_download_that_broke_off(tmp_path, with_geometry):
    points = [{"lat": 0.001, "lon": east / 1000} for east in (1, 2, 3)]
    way = {"type": "way", "id": 7, "nodes": [11, 12, 13], "tags": {"highway": "primary", "name": "Rue 1, = % é"}}
    nodes = [{"type": "node", "id": 11 + k} | point for k, point in enumerate(points)]
    data = {"version": 0.6, "elements": [way | {"geometry": points}] if with_geometry else [way, *nodes]}
    (path := tmp_path / "export.json").write_text(json.dumps(data))
    network = gpuint.read_network(path)
    assert (network.edge(0), network.names, network.cost) == (
        (11, 13),
        ["Rue 1, = % é"],
        pytest.approx(2 * BLOCK, 1e-5),
    )
    path.write_text(json.dumps(data | {"remark": "runtime error: Query timed out"}))
    with pytest.warns(gpuint.GpuintWarning, match="broke off"):
        gpuint.read_network(path)


def test_osmium_is_given_only_plain_names(tmp_path, monkeypatch):
    """Its wheel for Windows opens no others."""
    import osmium

    def narrow(real):
        def opened(name, *arguments, **options):
            assert not isinstance(name, str | Path) or str(name).isascii()
            return real(name, *arguments, **options)

        return opened

    (folder := tmp_path / "Straßen").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setattr(osmium.io, "File", narrow(osmium.io.File))
    assert gpuint.read_network(osm(folder / "Köln.osm", DETOUR)).n_edges == 2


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
