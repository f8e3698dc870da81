"""Places by position, demand as a matrix, and rules of protection."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuint
from gpuint.doctor import reference
from tests import strategies
from tests.maps.samples import TOWN, TRIP
from tests.support import INF, data_file, invoke, network_of, quietly, trip

MODEL = gpuint.LeastCost(1)
POINTS = {
    "a": (10, 50),
    "b": (10.01, 50),
    "c": (10.02, 50),
    "in": (10, 50.001),
    "out": (10.02, 50.001),
    "island": (10.1, 50),
    "pier": (10.101, 50),
}
ROADS = network_of(
    ("a", "b", 1),
    ("b", "c", 1),
    ("a", "in", 1),
    ("out", "c", 1),
    ("island", "pier", 1),
    directed=[False, False, True, True, False],
    coordinates=POINTS,
    geographic=True,
)


def ends(evaders):
    return [(each.sources, each.target) for each in gpuint.Problem(ROADS, evaders).evaders]


def test_positions_snap_to_the_nearest_nodes_that_make_the_trip_possible(caplog):
    west, east = gpuint.Near(10, 50.0009), gpuint.Near(10.02, 50.0009)
    assert ends([gpuint.Evader(west, east, MODEL), gpuint.Evader(east, west, MODEL)]) == [
        ({"a": 1}, "c"),
        ({"out": 1}, "in"),
    ]
    assert (
        caplog.messages[0]
        == "The source at 10,50.0009 is node 'a', 100 m away. The trip is not possible with a nearer one."
    )


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ((50, 10), "seem to be swapped: write 10,50"),
        ((10, 51), r"111\.1 km from the nearest node.*lies around 10.02,50.*--snap-within"),
        ((10.005, 50.0005, 10), "56 m from the nearest road"),
        ((10, 95), "not on the map"),
        ((10.1, 50), "no route between them"),
        ((10.02, 50), "are the same node"),
        (("a", 1), "two numbers"),
    ],
)
def test_a_position_that_will_not_do(place, message):
    with pytest.raises(gpuint.InputError, match=message):
        ends(gpuint.Evader(gpuint.Near(*place), gpuint.Near(10.02, 50), MODEL))


def test_positions_in_tables_and_toml(tmp_path):
    (tmp_path / "trips.csv").write_text(
        "origin_lon,origin_lat,dest_lon,dest_lat,trips\n10,50,10.02,50,2\n10.0101,50,10.02,50,1\n10.1,50,10.02,50,1\n"
    )
    with pytest.warns(gpuint.GpuintWarning, match="25% of the demand"):
        assert ends(gpuint.read_trips(tmp_path / "trips.csv", ROADS, MODEL)) == [({"a": 2 / 3, "b": 1 / 3}, "c")]
    (tmp_path / "who.csv").write_text("Source Lat;Source Lon;target\n50,0;10,0;c\n")
    (tmp_path / "who.toml").write_text("[[evader]]\nsource_near = [[10, 50]]\ntarget_near = [10.02, 50]\n")
    for name in ("who.csv", "who.toml"):
        assert ends(gpuint.read_evaders(tmp_path / name, ROADS, MODEL)) == [({"a": 1}, "c")]
    (tmp_path / "trips.csv").write_text("o_lon,o_lat,destination\n10,50,c\n50,10,c\n")
    with pytest.raises(gpuint.InputError, match=r"line 3.*swapped"):
        gpuint.read_trips(tmp_path / "trips.csv", ROADS, MODEL)


LINE = network_of((1, 2, 1), (2, 3, 1), (3, 4, 1), directed=False)
FLOW, EXPECTED = (
    np.array([[0, 0, 6, 0], [0, 0, 2, 0], [1, 0, 0, 0], [0] * 4]),
    [({1: 0.75, 2: 0.25}, 3, 8), ({3: 1}, 1, 1)],
)


def demand(path, network=LINE, **options):
    return [(each.sources, each.target, each.weight) for each in gpuint.read_trips(path, network, MODEL, **options)]


@pytest.mark.parametrize(
    "text",
    [
        ",1,2,3\n1,0,0,6\n2,,,2\n3,1,0,0\n",
        "zone;3;2;1;Total\n1;6,0;0;0;6\n2;2;0;0;2\n3;0;0;1;1\nTotal;8;0;1;9\n",
        "origin\t1\t2\t3\n1.0\t0\t0\t6\n2.0\t0\t0\t2\n3.0\t1\t0\t0\n",
        "0 0 6 0\n0 0 2 0\n1 0 0 0\n0 0 0 0\n",
    ],
)
def test_square_tables(tmp_path, text):
    (tmp_path / "od.csv").write_text(text)
    assert demand(tmp_path / "od.csv") == EXPECTED


def test_omx(tmp_path):
    import h5py

    path = tmp_path / "od.omx"
    with h5py.File(path, "w") as file:
        file["data/am"] = FLOW
    assert demand(path) == EXPECTED
    with h5py.File(path, "a") as file:
        file["data/pm"], file["lookup/taz"] = FLOW[::-1, ::-1], [4, 3, 2, 1]
    with pytest.raises(gpuint.InputError, match=r"--matrix.*'am', 'pm'"):
        demand(path)
    assert demand(path, matrix="pm") == EXPECTED
    path.write_bytes(path.read_bytes()[:1000])
    with pytest.raises(gpuint.InputError, match="truncated"):
        demand(path)


def test_a_matrix_of_zones_is_the_same_as_its_list(tmp_path):
    import pandas as pd

    network, listed = gpuint.read_network(data_file("gmns/ASU")), data_file("gmns/ASU/demand.csv")
    pd.read_csv(listed).pivot(index="o_zone_id", columns="d_zone_id", values="volume").to_csv(tmp_path / "od.csv")
    one, other = (
        {target: weight for _, target, weight in quietly(demand, path, network)}
        for path in (listed, tmp_path / "od.csv")
    )
    assert one == pytest.approx(other)


def test_protecting_by_a_column(tmp_path):
    (tmp_path / "roads.csv").write_text(
        "u,v,cost,Road_Class,lanes,toll\n1,2,1,Motorway,2.0,no\n2,3,1,\"['trunk', 'motorway']\",,TRUE\n3,2,1,trunk,1,\n"
    )
    network = gpuint.read_network(tmp_path / "roads.csv")

    def protected(rules, **options):
        return trip(network, [1], 3, MODEL, protect_where=rules, **options).with_lam(2).protected.nonzero()[0].tolist()

    assert [
        protected(rules) for rules in ({"road class": "motorway"}, {"lanes": [2, 1]}, {"toll": "yes"}, {"lanes": "1,2"})
    ] == [[0, 1], [0, 2], [1], [0, 2]]
    assert protected({"lanes": 1}, interdict="roads") == [1]
    with pytest.warns(gpuint.GpuintWarning, match=r"No edge has 'motorways'.*'Motorway'"):
        assert protected({"Road_Class": "motorways"}) == []
    with pytest.raises(gpuint.InputError, match=r"no column 'highway'.*'lanes'"):
        protected({"highway": "motorway"})


@given(strategies.problems("least-cost", interdict="nodes"), st.sampled_from([0, 0.25, 1.05, 3]))
def test_the_standoff_agrees_with_plain_searches(problem, cost):
    network, near = problem.network, set()
    tails, heads, zones = network.tails.tolist(), network.heads.tolist(), network.zones.tolist()
    arcs = list(zip(tails + heads, heads + tails, [*network.cost, *network.reverse_cost], strict=True))
    sources, targets = {s for each in problem.evaders for s in each.sources}, {each.target for each in problem.evaders}
    for roots, steps in ((targets, arcs), (sources, [(b, a, c) for a, b, c in arcs])):
        for root in roots:
            found = reference.least(
                root, [(a, b, c) for a, b, c in steps if c < INF and (b in roots or b not in zones)]
            )
            near |= {node for node, distance in found.items() if distance <= cost + 1e-9}
    assert set(network.nodes[problem.replace(standoff=cost).protected]) == near
    assert problem.replace(standoff=cost, interdict="edges").protected.tolist() == [
        a in near or b in near for a, b in zip(tails, heads, strict=True)
    ]


def test_the_command_and_a_sweep_agree(tmp_path):
    rules = ["--standoff", 300, "--protect-where", "class=main", "--lam", 0.004]
    found = json.loads(invoke("solve", TOWN, *TRIP, *rules, "--budget", 2, "--json").stdout)
    scenario = {"source_near": [-29.82, 45.13], "target_near": [-29.8, 45.113]}
    spec = {
        "network": [{"path": TOWN, "tolerance": 1}],
        "scenario": [scenario],
        "budget": 2,
        "lam": 0.004,
        "penalty": 600,
    }
    spec |= {"u_turn": INF, "standoff": 300, "protect_where": {"class": "main"}}
    (row,) = gpuint.run_sweep(spec, tmp_path).rows
    assert (row["value"], row["plan_names"]) == (found["value"], " | ".join(step["name"] for step in found["plan"]))
    assert not {step["name"] for step in found["plan"]} & {"Old Bridge", "Market Street", "High Street", "Station Road"}
    with pytest.raises(gpuint.InputError, match="differs in: protect_where"):
        gpuint.run_sweep(spec | {"protect_where": {"class": "local"}}, tmp_path)
