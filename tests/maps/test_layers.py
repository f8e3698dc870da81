"""Layers of lines."""

import gzip
import itertools
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuint
from gpuint.io.layers import cutting, junctions
from gpuint.io.layers.geometry import Geometry, lengths
from gpuint.model.shapes import Shapes
from tests.maps.samples import TOWN, UTM, frame, least_cost, near
from tests.support import INF, data_file, quietly

BENT = [(0, 0), (100, 0), (100, 50)], [(100.1, 50.1), (100, 250)], [(0, 0), (0, 400), (100, 250)]
COLUMNS = {"name": ["Ash", "Beech", "Cedar"], "oneway": ["yes", "no", None], "travel_time": [1.0, 2.0, 10.0]}


def save(roads, path):
    if path.suffix == ".parquet":
        roads.to_parquet(path)
    elif path.suffix == ".csv":
        roads.to_csv(path, index=False)
    elif path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            for part in save(roads, path.with_name("inner.shp")).parent.glob("inner.*"):
                archive.write(part, f"folder/{part.name}")
    elif path.suffix == ".gz":
        path.write_bytes(gzip.compress(save(roads, path.with_suffix("")).read_bytes()))
    else:
        roads.to_file(path, **({"SPATIAL_INDEX": "NO"} if path.suffix == ".fgb" else {}))
    return path


@pytest.mark.filterwarnings("ignore:Normalized/laundered", "ignore:Column names longer")
@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3857", "EPSG:2249"])
@pytest.mark.parametrize(
    "suffix", [".gpkg", ".shp", ".zip", ".geojson", ".geojson.gz", ".fgb", ".parquet", ".csv", None]
)
def test_every_format_and_system_gives_true_metres(tmp_path, suffix, crs):
    roads = frame(*BENT, **COLUMNS).to_crs(crs)

    def read(cost):
        if suffix is None:
            return gpuint.Network.from_pandas(roads, cost=cost)
        return gpuint.read_network(path, cost, **({"crs": crs} if suffix == ".csv" else {}))

    path = suffix and save(roads, tmp_path / f"roads{suffix}")
    network = read("length")
    assert (network.n_nodes, network.names, network.two_way.tolist()) == (3, COLUMNS["name"], [False, True, True])
    assert least_cost(network, (0, 0), (100, 250)) == pytest.approx(349.9, abs=0.02)
    assert least_cost(read("travel_time"), (100, 250), (0, 0)) == 10


@pytest.mark.parametrize(
    "name",
    [
        "west-oakland.gpkg",
        "west-oakland.shp",
        "west-oakland.geojson",
        "west-oakland.parquet",
        "west-oakland-edges.csv",
        "west-oakland.osm.bz2",
    ],
)
def test_west_oakland(name):
    network, ends = gpuint.read_network(data_file(f"gis/{name}"), "length", mode="all"), (436645466, 3982626979)
    places = gpuint.Near(-122.3008882, 37.8065829), gpuint.Near(-122.3012303, 37.8066637)
    assert network.coordinates[network.index(ends[0])] == pytest.approx([-122.3008882, 37.8065829], abs=1e-9)
    assert [least_cost(network, *pair) for pair in (ends, places, places[::-1])] == pytest.approx(
        [276.65, 276.65, 31.37], abs=0.01
    )


def test_lengths_agree_with_geodesics():
    import pyproj

    random = np.random.default_rng(0)
    start = np.column_stack([random.uniform(-180, 180, 300), random.uniform(-80, 80, 300)])
    start[0] = 179.9999, 10
    end = start + 10 ** random.uniform(-5, 0.5, (300, 1)) * random.uniform(0.1, 1, (300, 2))
    end[:, 0] = (end[:, 0] + 180) % 360 - 180
    lines = Shapes.of_lines(np.full(300, 2), np.stack([start, end], axis=1).reshape(-1, 2))
    assert lengths(lines, "EPSG:4326") == pytest.approx(pyproj.Geod(ellps="WGS84").inv(*start.T, *end.T)[2], rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"byte_order": 0}, {"output_dimension": 3}])
def test_wkb_is_decoded_as_shapely_does(options):
    import pyarrow as pa
    import shapely

    lines = frame(*BENT).geometry.force_3d().to_numpy()
    cells = pa.array(shapely.to_wkb(lines, **{"output_dimension": 2} | options))
    shapes = Geometry(pa.chunked_array([cells[:1], cells[1:]]), "").decoded(str)
    assert (shapes.sizes.tolist(), shapes.xy.tolist()) == ([3, 2, 3], shapely.get_coordinates(lines).tolist())


POINTS = st.tuples(st.integers(0, 4), st.integers(0, 4))
LINES = st.lists(st.lists(POINTS, min_size=2, max_size=4), min_size=1, max_size=6)


def as_shapes(lines):
    return Shapes.of_lines(
        np.array(list(map(len, lines))), np.array([point for line in lines for point in line], float)
    )


@given(LINES, st.sampled_from([0, 0.5, 1.1]))
def test_joining_agrees_with_comparing_all_ends(lines, tolerance):
    ends = [line[k] for k in (0, -1) for line in lines]
    group = list(range(len(ends)))
    for _, a, b in itertools.product(range(len(ends)), repeat=3):
        if np.hypot(*np.subtract(ends[a], ends[b])) <= tolerance:
            group[a] = group[b] = min(group[a], group[b])
    nodes = np.concatenate(junctions.join(as_shapes(lines), np.ones(2), tolerance)[:2])
    assert (np.equal.outer(nodes, nodes) == np.equal.outer(group, group)).all()


@given(LINES)
def test_splitting_keeps_every_length_and_joins_what_touches(lines):
    import shapely

    pieces, owner, _ = cutting.split(as_shapes(lines), np.ones(2), 0.01, None)
    assert np.bincount(owner, lengths(pieces, None)) == pytest.approx(lengths(as_shapes(lines), None))
    tail, head, xy, _ = junctions.join(pieces, np.ones(2), 0.01)
    for (a, one), (b, other) in itertools.permutations(enumerate(lines), 2):
        if set(one) & set(other) or shapely.LineString(other).distance(shapely.Point(one[0])) < 1e-9:
            assert {*tail[owner == a], *head[owner == a]} & {*tail[owner == b], *head[owner == b]}
    assert len(xy) <= sum(map(len, lines))


def test_lines_that_end_on_another_are_reported_and_split():
    lines = [(0, 0), (400, 0)], [(100, 0.2), (100, 100)], [(300, -50), (300, 50)], [(200, -50), (200, 0)]
    roads = frame(*lines, minutes=[8.0, 1, 1, 1], oneway=["-1", "no", "no", "no"], name=list("ABCD"))
    with pytest.warns(gpuint.GpuintWarning) as said:
        gpuint.Network.from_pandas(roads)
    assert ["at 25% of the nodes" in str(said[0].message), "falls into 4 pieces" in str(said[1].message)] == [True] * 2
    network = quietly(gpuint.Network.from_pandas, roads, cost="minutes", split=True)
    assert network.names == list("AAABCD")  # the bridge is not joined
    assert least_cost(network, (400, 0), (100, 100)) == pytest.approx(7, abs=1e-3)
    assert least_cost(network, (200, -50), (0, 0)) == pytest.approx(5, abs=1e-3)


def test_ends_on_middles_are_found_in_a_large_layer():
    lines = [[(x, 3 * y), (x + 2, 3 * y)] for x in range(0, 240, 3) for y in range(80)]
    lines += [[(x + 1, y), (x + 1, y + 1)] for (x, y), _ in lines]
    shapes = as_shapes(lines)
    assert cutting.share_on_middles(
        shapes, junctions.join(shapes, np.ones(2), 0.1).xy, np.ones(2), 0.1
    ) == pytest.approx(0.25, abs=0.05)


def test_parts_share_their_feature_s_cost_and_empty_features_are_left_out(tmp_path):
    roads = frame(
        None, [[(0, 0), (100, 0)], [(200, 0), (500, 0)]], [(100, 0), (200, 0)], time=[1, 8, 1], evasion=[1, 0.5**4, 1]
    )
    with pytest.warns(gpuint.GpuintWarning, match="feature 1: 1 features have an empty geometry, and are left out"):
        network = gpuint.read_network(save(roads, tmp_path / "roads.gpkg"))
    assert (network.cost, network.evasion) == (pytest.approx([2, 6, 1], 1e-4), pytest.approx([0.5, 0.125, 1], 1e-4))
    assert (network.ids, network.directed) == (["2", "2", "3"], False)


def test_ids_outrank_positions_unless_they_are_blank_or_wrong():
    lines = [(0, 0), (100, 0)], [(200, 0), (100, 0)], [(200, 0), (300, 0)]
    network = gpuint.Network.from_pandas(frame(*lines, u=list("abc"), v=list("bcd")))
    assert (network.coordinates[:, 0] - network.coordinates[0, 0]).tolist() == [0, 100, 200, 300]
    assert least_cost(network, "a", "d") == pytest.approx(300, abs=0.02)
    assert gpuint.Network.from_pandas(frame(*lines, from_node=list("abc"), to=list("bcd"))).edge(1) == ("b", "c")
    assert gpuint.Network.from_pandas(frame(*lines, source=[0] * 3, target=[0] * 3)).n_nodes == 4
    with pytest.warns(gpuint.GpuintWarning, match="may not be ids"):
        gpuint.Network.from_pandas(frame(*lines, u=list("aaa"), v=list("bbb")))


def test_a_layer_that_lists_both_directions_is_not_doubled():
    network = gpuint.Network.from_pandas(frame(*BENT, *(line[::-1] for line in BENT)))
    assert (network.n_edges, network.two_way.any()) == (6, False)


def test_several_layers(tmp_path):
    path, roads = tmp_path / "city.gpkg", frame(*BENT)
    roads.set_geometry(roads.centroid).to_file(path, layer="stops")
    with pytest.raises(gpuint.InputError, match=r"3 of 3 features are points.*centre lines"):
        gpuint.read_network(path)
    roads.to_file(path, layer="roads")
    assert gpuint.read_network(path).n_edges == 3
    roads[:1].to_file(path, layer="rail")
    with pytest.raises(gpuint.InputError, match=r"2 layers of lines.*--layer.*'rail'"):
        gpuint.read_network(path)
    assert gpuint.read_network(path, layer="Rail").n_edges == 1
    with pytest.raises(gpuint.InputError, match="are polygons"):
        gpuint.Network.from_pandas(roads.set_geometry(roads.buffer(5)))


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.dbf", "a.shx", "a.zip", "a.geojson", "a.parquet", "a.fgb"])
@pytest.mark.parametrize("kept", [0, 0.3, 0.9])
def test_a_truncated_file_is_an_error(tmp_path, name, kept):
    import geopandas

    path = save(geopandas.read_file(TOWN), tmp_path / name.replace("dbf", "shp").replace("shx", "shp"))
    data = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(data[: int(kept * len(data))])
    with pytest.raises(gpuint.InputError, match=r"(truncated|empty).*(again|right file)"):
        gpuint.read_network(path)


def test_missing_parts_of_a_shapefile(tmp_path):
    path = save(frame(*BENT), tmp_path / "roads.shp")
    path.with_suffix(".prj").unlink()
    with pytest.warns(gpuint.GpuintWarning, match=r"no \.prj file.*own units.*--crs"):
        network = gpuint.read_network(path)
    with pytest.raises(gpuint.InputError, match="coordinate system is unknown"):
        least_cost(network, (0, 0), (100, 250))
    assert least_cost(gpuint.read_network(path, crs=32619), (0, 0), (100, 250)) == pytest.approx(349.9, abs=0.02)
    with pytest.raises(gpuint.InputError, match="do not fit its coordinate system"):
        gpuint.read_network(path, crs=4326)
    path.with_suffix(".dbf").unlink()
    with pytest.raises(gpuint.InputError, match=r"no \.dbf file.*copy them all"):
        gpuint.read_network(path)


def test_without_the_extra(tmp_path, monkeypatch):
    table = save(frame(*BENT, u=[1, 2, 1], v=[2, 3, 3], time=[1, 1, 3]), tmp_path / "roads.csv")
    for name in ("pyogrio", "shapely", "pyproj", "osmium", "h5py", "xstatic.pkg.leaflet"):
        monkeypatch.setitem(sys.modules, name, None)
    network = gpuint.read_network(table)
    assert (least_cost(network, 1, 3), network.coordinates) == (2, None)
    (tmp_path / "a.omx").touch()
    for read in (
        lambda: gpuint.read_network(TOWN),
        lambda: gpuint.read_network(tmp_path / "a.osm"),
        lambda: gpuint.read_network(table, "length"),
        lambda: gpuint.read_trips(tmp_path / "a.omx", network, gpuint.LeastCost(1)),
    ):
        with pytest.raises(gpuint.InputError, match=r'pip install ".\[gis\]"'):
            read()


def test_a_saved_plan_follows_its_roads_when_nodes_have_no_ids():
    import geopandas

    def problem(roads):
        evader = gpuint.Evader([gpuint.Near(-29.82, 45.13)], gpuint.Near(-29.8, 45.113), gpuint.LeastCost(INF))
        return gpuint.Problem(gpuint.Network.from_pandas(roads), evader, 500)

    roads = geopandas.read_file(TOWN)
    result, shuffled = gpuint.solve(problem(roads), 3, "greedy"), problem(roads[::-1])
    found = gpuint.find_plan(shuffled, gpuint.Result.from_dict(result.to_dict()))
    assert [shuffled.network.ids[edge] for edge in found] == [step.id for step in result.steps]
    with pytest.raises(gpuint.InputError, match="no node lies at"):
        gpuint.find_plan(problem(roads.set_geometry(roads.translate(0, 0.001))), result)


def test_gmns_folders(tmp_path):
    arlington = gpuint.read_network(data_file("gmns/Arlington"), mode="all")
    assert least_cost(arlington, 62, 61) == pytest.approx(0.015, abs=2e-4)
    assert least_cost(arlington, near(754, 346), 6) == least_cost(arlington, 1, 6)
    (tmp_path / "config.csv").write_text("dataset_name,long_length,speed,crs\nx,m,kph,32619\n")
    (tmp_path / "node.csv").write_text("node_id,x_coord,y_coord\n1,322000,4698000\n2,322100,4698000\n")
    (tmp_path / "link.csv").write_text(
        "link_id,from_node_id,to_node_id,length,free_speed,geometry_id\n7,1,2,500,36,g\n"
    )
    (tmp_path / "geometry.csv").write_text(
        'geometry_id,geometry\ng,"LINESTRING (322100 4698000, 322050 4698200, 322000 4698000)"\n'
    )
    network = gpuint.read_network(tmp_path, "travel_time")
    assert least_cost(network, (0, 0), (100, 0)) == pytest.approx(50)
    problem = gpuint.Problem(network, gpuint.Evader([1], 2, gpuint.LeastCost(1)), 1)
    gpuint.write_geopackage(problem, gpuint.solve(problem, 1), tmp_path / "plan.gpkg")
    again = gpuint.read_network(tmp_path / "plan.gpkg", "length", layer="plan")
    assert (again.cost[0], again.coordinates.tolist()) == (pytest.approx(412.3, abs=0.1), network.coordinates.tolist())
