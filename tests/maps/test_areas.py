"""Areas as sources and as targets, and how a plan on a map is worded."""

import json
from itertools import pairwise

import pytest

import gpuint
from gpuint import Area, Evader, LeastCost
from gpuint.report import amounts, words
from tests.maps.samples import CORNER, TOWN, TRIP, UTM, frame, near
from tests.support import INF, invoke, quietly

STOPS = [0, 100, 300, 600, 1000]


@pytest.fixture
def street():
    """One way to the east, with a stub at 300 that leads nowhere."""
    lines = [[(a, 0), (b, 0)] for a, b in pairwise(STOPS)] + [[(300, 0), (300, 40)]]
    return gpuint.Network.from_pandas(frame(*lines, oneway="yes", name=[*"ABCD", None], highway="service"))


def box(west, east):
    import shapely

    return shapely.box(CORNER[0] + west, CORNER[1] - 50, CORNER[0] + east, CORNER[1] + 50)


def cost(network, sources, target):
    return round(gpuint.Solver(gpuint.Problem(network, Evader(sources, target, LeastCost(INF)))).value())


@pytest.mark.parametrize(
    "form", ["own", "degrees", "frame", "a.gpkg", "a.geojson", "a.shp", "a.kml", "circle", "numbers"]
)
def test_each_form_in_each_role(street, tmp_path, form):
    import geopandas

    layer, centre = geopandas.GeoDataFrame(geometry=[box(50, 200), box(200, 350)], crs=UTM), near(200, 0)
    given = {"own": box(50, 350), "degrees": layer.to_crs(4326).union_all(), "frame": layer.to_crs(3857)}
    given |= {"circle": f"{centre},150", "numbers": (centre.x, centre.y, 150)}
    if form not in given:
        layer.to_crs(4326 if "kml" in form else 3857).to_file(given.setdefault(form, tmp_path / form))
    assert cost(street, 0, Area(given[form])) == 100
    assert cost(street, Area(given[form]), 4) == cost(street, Area(given[form]), near(1000, 0)) == 800
    assert cost(street, Area(given[form]), Area(given[form], outside=True)) == 400


@pytest.mark.parametrize(
    ("sources", "target", "message"),
    [
        (0, (400, 500), "There is no node in the given shape"),
        (1, (50, 350), "holds the source 1"),
        (near, (50, 350), "holds the source at"),
        ((50, 150), (0, 350), "holds every source"),
        ((550, 650), 0, "No node in the given shape has a route"),
    ],
)
def test_errors(street, sources, target, message):
    ends = (Area(box(*each)) if isinstance(each, tuple) else each for each in (sources, target))
    with pytest.raises(gpuint.InputError, match=message):
        cost(street, *(near(70, 0) if each is near else each for each in ends))


@pytest.mark.parametrize("target", [2, (250, 650)])
def test_sources_that_overlap_the_target_are_counted_in_a_warning(street, target):
    target, held = (Area(box(*target)), 2) if isinstance(target, tuple) else (target, 1)
    with pytest.warns(gpuint.GpuintWarning, match=f"holds {held} of the 4 nodes in the given shape"):
        assert cost(street, Area(box(-50, 350)), target) == 250


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("1,2", "LON,LAT,METRES"),
        ("1,2,-3", "radius"),
        (TOWN, "no polygon"),
        (7, "An area is"),
        ("no.gpkg", "Cannot read"),
    ],
)
def test_what_is_no_area(given, message):
    with pytest.raises(gpuint.InputError, match=message):
        Area(given)


def test_the_command_and_a_sweep_close_the_ways_out(tmp_path):
    out = ["--report", tmp_path / "a.html", "--plot", tmp_path / "a.png", "--out", tmp_path / "a.gpkg", "--json"]
    areas = {"source_in": "-29.81,45.125,300", "target_outside": "-29.81,45.125,700"}
    flags = [word for name, area in areas.items() for word in (f"--{name.replace('_', '-')}", area)]
    done = json.loads(
        invoke("solve", TOWN, *flags, "--lam", 0.01, "--penalty", 500, "--spacing", 100, "--budget", 2, *out).stdout
    )
    assert "out of the area, by any of" in (tmp_path / "a.html").read_text()
    spec = {"lam": 0.01, "penalty": 500, "spacing": 100, "budget": 2, "network": {"path": TOWN}, "scenario": areas}
    assert gpuint.run_sweep(spec, tmp_path / "out").rows[0]["value"] == pytest.approx(done["value"])
    with pytest.raises(gpuint.InputError, match="differs in: scenario"):
        gpuint.run_sweep(spec | {"scenario": areas | {"source_in": "-29.81,45.125,350"}}, tmp_path / "out")


def test_a_plan_in_the_readers_words(street, tmp_path):
    import pyogrio

    problem = gpuint.Problem(street, Evader(0, 4, LeastCost(1)), 1500, 0.25)
    result = gpuint.evaluate(problem, [1, 4])
    heading, rows = words.plan_table(result)
    first, second = (dict(zip(heading, row, strict=True)) for row in rows)
    assert [first[name] for name in ("Name", "Direction", "Gain", "Loss", "Share")] == [
        "B",
        "to the east",
        "1,500 m",
        "1,500 m",
        "1.000",
    ]
    assert first["Position"] == f"{near(200, 0).x:.5f},{near(200, 0).y:.5f}"
    assert [second[name] for name in ("Name", "Direction", "Gain")] == ["unnamed service", "to the north", "0"]
    assert words.summary(gpuint.evaluate(problem.replace(objective="capture"), [1]))[0].endswith(
        "0% before, 25% after."
    )
    gpuint.write_geopackage(problem, result, tmp_path / "a.gpkg")
    assert list(pyogrio.read_dataframe(tmp_path / "a.gpkg", layer="plan").loss) == pytest.approx([1500, 0])
    gpuint.write_csv(result, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().split()[0].endswith("loss,share,direction,longitude,latitude")
    assert "Edge" not in quietly(invoke, "evaluate", TOWN, *TRIP, "--plan", 3).stdout


def test_times():
    written = [amounts.cost(each, "seconds") for each in (4.321, 59.97, 754, -90, 3725)]
    assert written == ["4.32 s", "1 min", "12 min 34 s", "-1 min 30 s", "1 h 2 min 5 s"]
