"""Layers and tables that say who may use a road, and raw dumps."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuint
from tests.maps.samples import BLOCK, at, frame, least_cost, osm
from tests.support import INF, data_file, quietly

SHORT, LONG = [(0, 0), (100, 0)], [(0, 0), (0, 50), (100, 50), (100, 0)]


@pytest.mark.parametrize(
    "columns",
    [
        {"fclass": ["steps", "primary"]},
        {"fclass": ["track_grade2", "unknown"]},
        {"highway": [["footway", "residential"], "residential"]},
        {"highway": ["service", None], "access": ["private", None]},
        {"allowed_uses": ["walk;bike", "WALK, AUTO"]},
        {"allowed_us": ["walk", ""]},
    ],
)
def test_roads_closed_to_cars_are_kept_with_a_warning_until_a_mode_is_named(columns, caplog):
    roads = frame(SHORT, LONG, id=["short", "long"], **columns)
    with pytest.warns(gpuint.GpuintWarning, match="1 of 2 roads are closed to cars.*--mode drive"):
        assert gpuint.Network.from_pandas(roads).ids == ["short", "long"]
    assert gpuint.Network.from_pandas(roads, mode="all").ids == ["short", "long"]
    assert gpuint.Network.from_pandas(roads, mode="drive").ids == ["long"]
    assert "1 of 2 rows are closed to cars, and left out" in caplog.text


def test_a_column_of_that_name_with_other_values_says_nothing():
    roads = frame(SHORT, LONG, highway=["I-90", "no"])
    assert gpuint.Network.from_pandas(roads).n_edges == 2
    with pytest.raises(gpuint.InputError, match="does not say who may use"):
        gpuint.Network.from_pandas(roads, mode="drive")


def test_walkers_go_against_a_one_way_and_errors_name_the_line_of_the_file(tmp_path):
    (path := tmp_path / "a.csv").write_text("u,v,cost,highway,oneway\n1,2,x,motorway,yes\n1,2,5,primary,yes\n")
    assert least_cost(gpuint.read_network(path, mode="walk"), 2, 1) == 5
    path.write_text(path.read_text() + "2,3,y,path,no\n")
    with pytest.raises(gpuint.InputError, match="line 4"):
        gpuint.read_network(path, mode="walk")


def test_the_real_files_by_car():
    cambridge = quietly(gpuint.read_network, data_file("gmns/Cambridge"), mode="drive")
    assert least_cost(cambridge, 0, 620) == pytest.approx(2332.3, abs=0.05)
    assert gpuint.read_network(data_file("west-oakland.graphml"), "length", mode="drive").n_edges < 106
    bellevue = gpuint.read_network(data_file("gis/overture-bellevue.parquet"))
    assert 0 < bellevue.two_way.sum() < bellevue.n_edges


def as_layer(path):
    """As QGIS saves the lines of an extract."""
    import geopandas

    quietly(geopandas.read_file, path, layer="lines").to_file(path.with_suffix(".gpkg"))
    return path.with_suffix(".gpkg")


TAGS = [{}, {"oneway": "yes"}, {"oneway": "-1", "maxspeed": "70"}, {"highway": "footway"}, {"access": "no"}]
NODES = st.sampled_from([11, 12, 13, 21, 22, 23, 33])
WAYS = st.tuples(st.lists(NODES, min_size=2, max_size=4, unique=True), st.sampled_from(TAGS))


@given(st.lists(WAYS, max_size=5), st.sampled_from(["drive", "walk"]), st.sampled_from(["length", "travel_time"]))
def test_gdals_layer_is_read_like_its_extract(tmp_path_factory, ways, mode, cost):
    path = osm(tmp_path_factory.mktemp("dump") / "a.osm", [([11, 33], {"surface": "sett"}), *ways])
    extract, layer = (gpuint.read_network(each, cost, mode=mode) for each in (path, as_layer(path)))
    for side in ("tails", "heads"):
        ends = [each.coordinates[list(map(each.index, getattr(each, side)))] for each in (extract, layer)]
        assert ends[0] == pytest.approx(ends[1])
    assert (layer.ids, layer.cost) == (extract.ids, pytest.approx(extract.cost, 0.006))
    assert layer.reverse_cost == pytest.approx(extract.reverse_cost, 0.006)


@pytest.mark.parametrize("tags", ['"bridge"=>"yes","layer"=>"1"', '"tunnel"=>"yes"'])
@pytest.mark.parametrize("split", [None, True])
def test_a_dump_is_not_cut_where_a_bridge_crosses_but_where_a_ramp_ends_on_it(tags, split):
    bridge, ramp = [(0, 0), (50, 0), (100, 0), (150, 0)], [(100, 0), (100, 50), (50, 50)]
    below = [(50, -50), (50, 0)], [(50, 0), (50, 50)]
    roads = frame(bridge, ramp, *below, highway="primary", other_tags=[tags, None, None, None])
    assert least_cost(gpuint.Network.from_pandas(roads, split=split), (0, 0), (50, -50)) == pytest.approx(300, 1e-3)


def segment(name, points, connectors, kind="residential", **more):
    listed = [{"connector_id": own, "at": share} for own, share in connectors.items()]
    line = {"type": "LineString", "coordinates": [[east / 1000, north / 1000] for north, east in points]}
    own = {"id": name, "subtype": "road", "class": kind, "connectors": listed, "names": {"primary": name.title()}}
    return {"type": "Feature", "geometry": line, "properties": own | more}


AGAINST = {"access_type": "denied", "when": {"heading": "backward"}}


@pytest.mark.parametrize(
    ("rules", "there", "back"),
    [
        ([], 3, 3),
        ([AGAINST], 3, INF),
        ([AGAINST, {"access_type": "allowed", "when": {"using": ["as_customer"]}}], 3, INF),
        ([AGAINST | {"between": [0.6, 1]}], 3, 3),
        ([AGAINST | {"between": [0.1, 0.2]}], 3, INF),
        ([{"access_type": "denied", "when": {"heading": "backward", "mode": ["hgv"]}}], 3, 3),
        ([{"access_type": "denied", "when": {"during": "Su"}}], 3, 3),
        ([{"access_type": "denied", "between": [0.1, 0.2], "when": {"mode": ["motor_vehicle"]}}], INF, INF),
        ([{"access_type": "allowed", "between": [0.1, 0.2], "when": {"recognized": ["as_private"]}}], INF, INF),
    ],
)
def test_overture(tmp_path, rules, there, back):
    features = [
        segment("main", [(0, 0), (0, 4)], {"a": 0, "path": 0.25, "b": 0.5, "c": 1}, access_restrictions=rules),
        segment("side", [(0, 2), (1, 2)], {"b": 0, "d": 1}, speed_limits=[{"max_speed": {"value": 10, "unit": "mph"}}]),
        segment("foot", [(0, 1), (1, 2)], {"path": 0, "d": 1}, "footway"),
        segment("over", [(-1, 1), (0, 1), (1, 1)], {"e": 0, "f": 1}),
    ]
    (path := tmp_path / "a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    network = gpuint.read_network(path)
    for trip, blocks in ((("a", "d"), there), (("d", "a"), back)):
        if blocks == INF:
            with pytest.raises(gpuint.InputError, match="reach"):
                least_cost(network, *trip)
        else:
            assert least_cost(network, *trip) == pytest.approx(blocks * BLOCK, 0.005)
    assert ("path" in network.nodes, set(network.names)) == (False, {"Main", "Side", "Over"})
    timed = gpuint.read_network(path, "travel_time")
    assert least_cost(timed, at(0, 2), "d") == pytest.approx(BLOCK / 4.4704, 0.007)
    assert np.isin(["path"], gpuint.read_network(path, mode="walk").nodes).all()
