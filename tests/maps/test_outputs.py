"""Names and shapes in what is written, and the report's map in a browser."""

import csv
import json
import shutil
import sys

import numpy as np
import pytest

import gpuint
from gpuint.report import interactive
from tests.maps.samples import TOWN, TRIP, frame, near, osm
from tests.support import INF, grid, invoke, need, need_module, trip

HOSTILE = ["</script><script>window.hacked=1</script>", "<img src=x onerror=window.hacked=1>", "=1+1 <!--"]


@pytest.fixture
def bent():
    """Its second road is drawn backwards, in two parts."""
    lines = (
        [(0, 0), (100, 0), (100, 100)],
        [[(300, 300), (250, 300)], [(200, 300), (100, 300), (100, 100)]],
        [(0, 0), (300, 0), (300, 300)],
    )
    roads = frame(*lines, u=["s", "a", "s"], v=["a", "t", "t"], name=HOSTILE, link_id=[11, 22, 33], time=[1, 1, 4])
    problem = trip(gpuint.Network.from_pandas(roads), ["s"], "t", gpuint.LeastCost(1), penalty=[1, 3, 2])
    return problem, gpuint.solve(problem, 2, "greedy")


def test_names_and_shapes_reach_every_file(tmp_path, bent):
    import geopandas

    problem, result = bent
    assert [(step.name, step.id) for step in result.steps] == [(HOSTILE[1], "22"), (HOSTILE[2], "33")]
    assert gpuint.Result.from_dict(result.to_dict()).steps == result.steps
    assert result.to_pandas()["id"].tolist() == ["22", "33"]
    assert gpuint.to_pandas(problem, result)["name"].tolist() == HOSTILE
    gpuint.write_csv(result, tmp_path / "plan.csv")
    assert [row["name"] for row in csv.DictReader((tmp_path / "plan.csv").read_text().splitlines())] == [
        HOSTILE[1],
        "'" + HOSTILE[2],
    ]
    gpuint.write_geojson(problem, result, tmp_path / "plan.geojson")
    gpuint.write_geopackage(problem, result, tmp_path / "plan.gpkg")
    for roads in (
        geopandas.read_file(tmp_path / "plan.geojson")[:3],
        geopandas.read_file(tmp_path / "plan.gpkg", layer="traffic"),
    ):
        assert (roads["name"].tolist(), roads["step"].tolist()) == (HOSTILE, [0, 1, 2])
        assert roads.to_crs(32619).length.tolist() == pytest.approx([200, 350, 600])
        assert roads.to_crs(4326).geometry[1].geoms[0].coords[0] == pytest.approx(
            (near(100, 100).x, near(100, 100).y), abs=1e-9
        )
    assert geopandas.read_file(tmp_path / "plan.gpkg", layer="plan")["gain"].tolist() == [
        step.gain for step in result.steps
    ]
    assert gpuint.plot(problem, result).axes[1].collections[0].get_paths()[0].vertices.shape == (3, 2)


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson"])
@pytest.mark.parametrize(("interdict", "count"), [("edges", 83), ("roads", 83), ("nodes", 56)])
def test_rank_writes_every_candidate_as_a_layer(tmp_path, suffix, interdict, count):
    import geopandas

    done = invoke(
        "rank",
        TOWN,
        *TRIP,
        "--standoff",
        0,
        "--interdict",
        interdict,
        "--top",
        3,
        "--json",
        "--out",
        tmp_path / f"a{suffix}",
    )
    layer, listed = geopandas.read_file(tmp_path / f"a{suffix}"), json.loads(done.stdout)["ranking"]
    best = layer.sort_values("rank")[:3]
    assert (best["name"].tolist(), best["gain"].tolist()) == (
        [each["name"] for each in listed],
        pytest.approx([each["score"] for each in listed]),
    )
    assert (len(layer), layer["rank"].isna().tolist()) == (count, layer["protected"].tolist())
    assert layer["traffic"].max() > 0.5


def test_an_infinite_gain_leaves_the_column_numeric(tmp_path):
    import geopandas

    network = gpuint.read_network(osm(tmp_path / "a.osm", [([11, 12], {}), ([12, 13], {}), ([12, 23, 13], {})]))
    gpuint.write_ranking(gpuint.Solver(trip(network, [11], 13, gpuint.LeastCost(INF))), tmp_path / "a.geojson")
    layer = geopandas.read_file(tmp_path / "a.geojson")
    assert (layer["gain"].isna().tolist(), layer["cut_off"].tolist(), layer["gain"].dtype) == (
        [True, False, False],
        [1, 0, 0],
        float,
    )
    assert "OpenStreetMap" in json.loads((tmp_path / "a.geojson").read_text())["attribution"]


def test_help_is_grouped_by_subject():
    text = invoke("solve", "--help-all").stdout
    assert (
        text.index("Examples:") < text.index("--budget NUMBER") < text.index("Who travels:") < text.index("Map files:")
    )
    assert text[: text.index("Who travels:")].count("\n  --") <= 10


def test_without_leaflet_the_report_has_its_picture(tmp_path, bent, monkeypatch):
    monkeypatch.setitem(sys.modules, "xstatic.pkg.leaflet", None)
    gpuint.write_report(*bent, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text()
    assert ("<script" in text, "data:image/png" in text) == (False, True)


@pytest.fixture(scope="module")
def browser():
    need(shutil.which("chromium"), "chromium")
    with need_module("playwright.sync_api").sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report. No request leaves the browser, and any that is tried, or any error, fails the test."""
    page, faults = browser.new_page(), []
    page.route(lambda url: not url.startswith("file:"), lambda route: route.fulfill(status=204))
    page.on("request", lambda request: request.url.startswith("file:") or faults.append(request.url))
    page.on("pageerror", faults.append)
    page.on("console", lambda message: faults.append(message.text))

    def opened(problem, result, width=1280):
        gpuint.write_report(problem, result, tmp_path / "report.html")
        page.set_viewport_size({"width": width, "height": 900})
        page.goto((tmp_path / "report.html").as_uri())
        return page, faults

    yield opened
    page.close()
    assert faults == []


def click(page, place):
    page.evaluate("document.getElementById('map').leaflet.closePopup() && 0")
    at = page.evaluate("(at) => document.getElementById('map').leaflet.latLngToContainerPoint(at)", [place.y, place.x])
    page.click("#map", position=at, force=True)


def painted(page):
    return page.evaluate("[...document.querySelectorAll('canvas.leaflet-tile')].map((tile) => tile.toDataURL()).join()")


@pytest.mark.parametrize("width", [1280, 380])
def test_a_click_shows_the_right_road_and_names_stay_text(show, bent, width):
    page, _ = show(*bent, width)
    for edge, place in enumerate([near(100, 50), near(100, 230), near(300, 200)]):
        click(page, place)
        cells = page.locator(".leaflet-popup-content").last.locator("b, td").all_inner_texts()
        assert (cells[0], cells[2]) == (HOSTILE[edge], bent[0].network.ids[edge])
        assert float(cells[6]) == pytest.approx(gpuint.Solver(bent[0]).visits(bent[1].plan)[edge], rel=0.01)
        page.wait_for_timeout(400)  # the map moves to show it, and two quick clicks would zoom
    assert page.evaluate("[window.hacked ?? 0, document.documentElement.scrollWidth <= innerWidth]") == [0, True]


def test_views_and_steps_change_the_map(show, bent):
    page, _ = show(*bent)
    pictures = {painted(page)}
    for control in ("[value=before]", "[value=change]", "#back"):
        page.click(control)
        pictures.add(painted(page))
    assert (len(pictures), page.locator(".badge").count(), page.locator("#curve circle").count()) == (4, 1, 3)
    assert page.inner_text("#step-title").startswith(f"Step 1 of 2: {HOSTILE[1]}")
    page.click(".leaflet-control-zoom-in")
    page.wait_for_timeout(400)
    assert painted(page) not in pictures


def test_only_the_base_map_asks_for_anything_and_openstreetmap_is_credited(show, bent, tmp_path):
    page, requests = show(*bent)
    assert "OpenStreetMap" not in page.inner_text("body")
    with page.expect_request("https://tile.openstreetmap.org/**"):
        assert page.is_hidden("#base-hint")
        page.check("#base")
        assert "opened from a file" in page.inner_text("#base-hint")
    assert "OpenStreetMap" in page.inner_text("#map")
    problem = trip(gpuint.read_network(osm(tmp_path / "a.osm", [([11, 12], {})])), [11], 12, gpuint.LeastCost(1))
    page, _ = show(problem, gpuint.solve(problem, 1))
    assert ("OpenStreetMap" in page.inner_text("#map"), "100% cut off" in page.inner_text("#step-text")) == (True, True)
    requests[:] = [each for each in requests if not str(each).startswith("https://tile.openstreetmap.org/")]


@pytest.mark.parametrize(("interdict", "budget"), [("nodes", 2), ("edges", 0)])
def test_a_large_network_on_a_plane_shows_where_the_traffic_is(show, monkeypatch, interdict, budget):
    monkeypatch.setattr(interactive, "MOST_EDGES", 200)
    network = grid(20, 0, coordinates={k: 1000 * np.array(divmod(k, 20)) for k in range(1, 400)})
    problem = trip(network, [0], 42, gpuint.LeastCost(3), penalty=1, interdict=interdict, protected=[42])
    page, _ = show(problem, gpuint.solve(problem, budget, "greedy"))
    assert (page.inner_text("#note")[:17], page.is_hidden("#base")) == ("Only 200 of 1,520", True)


@pytest.mark.parametrize("width", [1280, 380])
def test_markers_keep_clear_of_each_other_and_a_row_shows_its_road(show, width):
    network = grid(60, 0, coordinates={k: np.array(divmod(k, 60)) for k in range(3600)})
    problem = trip(network, [0], 3599, gpuint.LeastCost(3), penalty=1)
    page, _ = show(problem, gpuint.evaluate(problem, range(8)), width)
    corners = np.array([[each.bounding_box()[axis] for axis in "xy"] for each in page.locator(".badge").all()])
    assert (len(corners), (np.abs(corners[:, None] - corners).max(axis=2) + 99 * np.eye(8)).min() >= 24) == (8, True)
    assert ("raises the expected cost" in page.inner_text(".headline"), page.is_hidden("details table")) == (True, True)
    page.click("#plan tbody tr:nth-child(3)")
    assert page.inner_text(".leaflet-popup-content b") == "2 \u2192 3"
