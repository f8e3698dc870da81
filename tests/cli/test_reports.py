"""Pictures, pages and exported tables."""

import csv
import json
from html.parser import HTMLParser

import numpy as np
import pytest

import gpuint
from gpuint.report.layout import positions
from tests.cli.test_commands import ROADS, SHARP, problem
from tests.support import INF, grid, invoke, network_of, trip

HOSTILE = ["<script>document.title='run'</script>", '=HYPERLINK("x")', "$\\frac{$ & </td>", "@São, 東京"]


@pytest.fixture(scope="module")
def hostile():
    task = trip(gpuint.Network(HOSTILE[:-1], HOSTILE[1:], 1), HOSTILE[:1], HOSTILE[-1], gpuint.LeastCost(1), penalty=2)
    return task, gpuint.solve(task, 3, "greedy")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_pictures(tmp_path, hostile, kind, start):
    figure = gpuint.plot(*hostile, tmp_path / f"plan.{kind}")
    assert (tmp_path / f"plan.{kind}").read_bytes().startswith(start)
    assert {"1", "2", "3"} <= {text.get_text() for text in figure.axes[1].texts}
    assert figure.axes[2].lines[0].get_ydata().tolist() == [3, 5, 7, 9]


@pytest.mark.parametrize(("budget", "options"), [(0, {}), (2, {"penalty": INF}), (1, {"interdict": "nodes"})])
def test_pictures_of_awkward_results(budget, options):
    network = network_of((0, 1, 1), (2, 1, 1), (5, 6, 1), (1, 1, 0), coordinates={0: (3, 3), 1: (3, 3)})
    task = trip(network, [0, 2], 1, gpuint.LeastCost(1), **{"penalty": 1} | options)
    figure = gpuint.plot(task, gpuint.solve(task, budget, existing=[3]))
    assert np.isfinite(figure.axes[2].lines[0].get_ydata()).all()


@pytest.mark.parametrize("side", [6, 30])
def test_a_layout_is_found_without_coordinates(side):
    network = grid(side)
    xy = positions(network)
    lengths = np.linalg.norm(xy[network.tails] - xy[network.heads], axis=1)
    assert lengths.max() < 2.5 / side * np.ptp(xy, axis=0).min()


def test_the_report_stands_alone_and_labels_stay_text(tmp_path, hostile):
    gpuint.write_report(*hostile, tmp_path / "report.html", static=True)
    page = Page((tmp_path / "report.html").read_text("utf-8"))
    assert "script" not in page.tags
    assert [link[:22] for link in page.links] == ["data:image/png;base64,"]
    assert {f"{HOSTILE[0]} -> {HOSTILE[1]}", f"{HOSTILE[2]} -> {HOSTILE[3]}", "Penalty", "greedy"} <= set(page.texts)


def test_labels_stay_text_in_spreadsheets(tmp_path, hostile):
    gpuint.write_csv(hostile[1], tmp_path / "plan.csv")
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines()))
    assert [row["target"] for row in rows] == ["'" + HOSTILE[1], HOSTILE[2], "'" + HOSTILE[3]]
    assert [float(row["value"]) for row in rows] == [5, 7, 9]


def test_geojson_holds_the_plan_and_the_traffic(tmp_path):
    flags = ["--coordinates", ROADS.with_name("places.csv"), "--out", tmp_path / "plan.geojson"]
    assert invoke("evaluate", *SHARP, "--plan", 22, *flags).exit_code == 0
    features = json.loads((tmp_path / "plan.geojson").read_text(), parse_constant=pytest.fail)["features"]
    (chosen,) = (feature for feature in features if feature["properties"]["role"] == "plan")
    assert chosen["geometry"] == {"type": "LineString", "coordinates": [[-29.7885, 45.1792], [-29.739, 45.1152]]}
    assert chosen["properties"]["traffic_after"] == pytest.approx(gpuint.Solver(problem()).visits([22])[22])
    assert [each["properties"]["node"] for each in features[-3:]] == ["Northgate", "High Pass", "Harbour"]


def test_back_to_pandas_and_networkx(hostile):
    frame, graph = gpuint.to_pandas(*hostile), gpuint.to_networkx(*hostile)
    assert (frame["step"].tolist(), frame["traffic_after"].tolist()) == ([1, 2, 3], [1, 1, 1])
    assert graph.edges[HOSTILE[1], HOSTILE[2], 1]["step"] == 2
    assert hostile[1].to_pandas()["gain"].tolist() == [2, 2, 2]


def test_a_result_is_not_drawn_on_another_problem(hostile):
    with pytest.raises(gpuint.InputError, match="another problem"):
        gpuint.plot(problem(), hostile[1])
