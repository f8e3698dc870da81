"""What shapes show: levels, units and curves; and the files that hold them."""

import json
import math
import shutil

import numpy as np
import pytest

import gpuint
from tests.maps.samples import CORNER, UTM, frame, least_cost
from tests.support import invoke, quietly

BRIDGE = [[(0, 0), (500, 0)], [(500, 0), (900, 0)], [(500, -300), (500, 0)], [(500, 0), (500, 300)]]
ROUND = [(900, 0), (900, 300), (500, 300)]


def with_heights(roads, heights):
    import shapely

    lines = [np.column_stack([line.coords, own]) for line, own in zip(roads.geometry, heights, strict=True)]
    return roads.set_geometry(list(map(shapely.LineString, lines)), crs=UTM)


def across(roads, **options):
    return round(least_cost(gpuint.Network.from_pandas(roads, **options), (0, 0), (500, 300)), -1)


@pytest.mark.parametrize(
    ("ground", "deck", "below", "metres"),
    [(0, 8.5, 0, 1600), (0, 1, 0, 1600), (412.5, 418, 412.5, 1600), (412.5, 413.5, 412.5, 800), (412.5, 413, 0, 800)],
)
def test_ends_at_different_heights_are_not_joined(ground, deck, below, metres):
    heights = [(ground, deck), (deck, ground), (below, below), (below, below), [ground] * 3]
    roads = with_heights(frame(*BRIDGE, ROUND), heights)
    assert across(roads) == across(roads, split=True) == metres


@pytest.mark.parametrize(
    ("first", "last", "low", "high"),
    [("F_ZLEV", "T_ZLEV", 0, 1), ("from_elev", "to_elev", 20.5, 27), ("NodeLevelF", "NodeLevelT", "M", "Q")],
)
def test_nor_are_ends_at_different_levels(first, last, low, high):
    levels = {first: [low, high, low, low, low], last: [high, low, low, low, low]}
    assert across(frame(*BRIDGE, ROUND, **levels)) == 1600


@pytest.mark.parametrize("deck", [0, 8])
def test_lines_that_cross_at_a_point_of_both(deck):
    crossing = [[(0, 0), (500, 0), (900, 0)], [(500, -300), (500, 0), (500, 300)], ROUND]
    roads = with_heights(frame(*crossing), [(0, deck, 0), (0, 0, 0), (0, 0, 0)])
    assert across(roads, split=True) == (1600 if deck else 800)
    if deck:
        assert across(roads) == 1600
    else:
        with pytest.warns(gpuint.GpuintWarning, match="cross at a point.*--split"):
            across(roads)


def test_a_road_that_is_listed_in_both_directions_crosses_nothing():
    assert gpuint.Network.from_pandas(frame(ROUND, ROUND[::-1])).n_edges == 2


def test_the_column_of_costs_is_named_and_its_unit_checked(caplog):
    roads = frame(*BRIDGE)
    gpuint.Network.from_pandas(roads.assign(length=roads.length / 0.3048))
    assert "the cost is the column 'length', in feet" in caplog.text
    with pytest.warns(gpuint.GpuintWarning, match="said to be in miles, but by the shapes it is in kilometres"):
        gpuint.Network.from_pandas(roads.assign(miles=roads.length / 1000), cost="miles")
    with pytest.warns(gpuint.GpuintWarning, match="measured on a flat map"):
        gpuint.Network.from_pandas(roads.assign(length=roads.to_crs(3857).length))


@pytest.mark.parametrize(
    ("length", "config", "seconds"), [(1002, None, 72), (1.002, None, 72), (0.6226, None, 45), (1002, "mile,kph", 72)]
)
@pytest.mark.parametrize("shape", ['"LINESTRING (10 0, 10.009 0)"', ""])
def test_the_map_gives_the_unit_of_gmns_lengths(tmp_path, recwarn, length, config, seconds, shape):
    (tmp_path / "link.csv").write_text(f"from_node_id,to_node_id,geometry,length,free_speed\n1,2,{shape},{length},50\n")
    (tmp_path / "node.csv").write_text("node_id,x_coord,y_coord\n1,10,0\n2,10.009,0\n")
    if config:
        (tmp_path / "config.csv").write_text(f"long_length,speed\n{config}\n")
    assert round(gpuint.read_network(tmp_path, "travel_time").cost[0]) == seconds
    assert any("the map shows metres" in str(each.message) for each in recwarn) == bool(config)


def test_curves(tmp_path):
    x, y = CORNER
    arc = f"CIRCULARSTRING ({x} {y}, {x + 500} {y + 500}, {x + 1000} {y})"
    rows = [f"COMPOUNDCURVE ({arc}, ({x + 1000} {y}, {x + 1100} {y}))", f"LINESTRING ({x} {y}, {x} {y - 50})", arc]
    (path := tmp_path / "a.csv").write_text("wkt,name\n" + "".join(f'"{row}",a\n' for row in rows))
    assert quietly(gpuint.read_network, path, crs=UTM).cost == pytest.approx(
        [500 * math.pi + 100, 50, 500 * math.pi], 5e-4
    )


def saved(folder, name):
    roads, path = frame(*BRIDGE[:2], name=["a", "b"]).to_crs(4326), folder / name
    drivers = {".gdb": "OpenFileGDB", ".kml": "KML", ".geojsonl": "GeoJSONSeq"}
    roads.to_file(path, driver=drivers.get(path.suffix))
    return path


@pytest.mark.parametrize("name", ["r.gdb", "r.kml", "r.geojsonl", "r.gpkg", "r.shp", "r.geojson", "r.fgb"])
def test_each_file_under_a_name_that_gdal_takes_for_a_uri(tmp_path, name):
    (folder := tmp_path / "plain").mkdir()
    saved(folder, name)
    path = folder.rename(tmp_path / "Roads!;1") / name
    assert sorted(gpuint.read_network(path).cost) == pytest.approx([400, 500], 1e-3)


@pytest.mark.parametrize("name", ["r.gdb", "r.kml", "r.shp"])
def test_archives(tmp_path, name):
    (folder := tmp_path / "in").mkdir()
    saved(folder, name)
    assert gpuint.read_network(shutil.make_archive(tmp_path / "r", "zip", folder)).names == ["a", "b"]


def test_a_shapefile_by_its_folder_and_in_any_letter_case(tmp_path):
    saved(tmp_path, "Roads.shp")
    (tmp_path / "Roads.dbf").rename(tmp_path / "roads.DBF")
    for path in (tmp_path, tmp_path / "ROADS.SHP"):
        assert gpuint.read_network(path).names == ["a", "b"]
    saved(tmp_path, "rails.shp")
    with pytest.raises(gpuint.InputError, match=r"2 shapefiles.*--layer"):
        gpuint.read_network(tmp_path)
    assert gpuint.read_network(tmp_path, layer="rails").n_edges == 2


def test_an_output_under_such_a_name(tmp_path):
    (out := tmp_path / "Plans!").mkdir()
    trip = ["--source", 0, "--target", 2, "--lam", 1, "--out", out / "a;1.gpkg"]
    assert invoke("evaluate", saved(tmp_path, "r.gpkg"), *trip).exit_code == 0
    assert gpuint.read_network(out / "a;1.gpkg", layer="traffic").names == ["a", "b"]


def test_points_among_the_lines_and_labels_that_look_like_times(tmp_path, caplog):
    line = {"type": "LineString", "coordinates": [[10, 0], [10.01, 0]]}
    shapes = [({"type": "Point", "coordinates": [10, 0]}, {}), (line, {"u": "12:01", "v": "10-11-12", "id": "L"})]
    features = [{"type": "Feature", "geometry": shape, "properties": own} for shape, own in shapes]
    (path := tmp_path / "a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    network = gpuint.read_network(path)
    assert (network.edge(0), network.ids, "points (1)" in caplog.text) == (("12:01", "10-11-12"), ["L"], True)
