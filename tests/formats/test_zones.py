"""Zones, centroid connectors and demand by zone."""

import json

import pandas as pd
import pytest

import gpuint
from tests.support import INF, data_file, invoke, quietly, trip

ROADS = "from,to,cost\n1,4,1\n4,3,1\n3,5,1\n4,5,10\n5,2,1\n"
LINKS = "link_id,from_node_id,to_node_id,length\n1,1,2,4\n2,2,3,5\n3,3,4,1\n"
TRIP = ["--source", 1, "--target", 2, "--lam", "inf", "--penalty", 10]


def tntp(zones, first_through):
    rows = "".join("{} {} 9 9 {} ;\n".format(*line.split(",")) for line in ROADS.split()[1:])
    return f"<NUMBER OF ZONES> {zones}\n<NUMBER OF NODES> 5\n<FIRST THRU NODE> {first_through}\n{rows}"


@pytest.mark.parametrize("zones", ["1-3", "1,2,3", ["0-2", 3], range(1, 4), " 1 - 2, 3.0"])
def test_zones_for_any_format(file, zones):
    gr = "p sp 5 5\n" + "".join(f"a {line.replace(',', ' ')}\n" for line in ROADS.split()[1:])
    paths = file("roads.csv", ROADS), file("roads.gr", gr), file("a_net.tntp", tntp(5, 1))
    networks = [gpuint.read_network(path, zones=zones) for path in paths]
    networks.append(gpuint.Network.from_pandas(pd.read_csv(paths[0]), zones=zones))
    assert {gpuint.Solver(trip(network, [1], 2, gpuint.LeastCost(INF))).value() for network in networks} == {12}


@pytest.mark.parametrize(("zones", "message"), [("7-9", "No node has a number"), ("1,x", "zone 'x' is not")])
def test_zones_that_are_no_nodes(file, zones, message):
    with pytest.raises(gpuint.InputError, match=message):
        gpuint.read_network(file("roads.csv", ROADS), zones=zones)


@pytest.mark.parametrize(("zones", "first_through", "connectors"), [(3, 4, 4), (2, 1, 2), (5, 1, 0)])
def test_zones_that_may_be_passed_through_have_connectors_too(file, zones, first_through, connectors):
    assert gpuint.read_network(file("a_net.tntp", tntp(zones, first_through))).connectors.sum() == connectors


@pytest.mark.parametrize(("interdict", "label"), [("edges", [4, 5]), ("roads", [4, 5]), ("nodes", 4)])
def test_connectors_are_mentioned_and_can_be_protected(file, interdict, label):
    command = ["solve", file("a_net.tntp", tntp(3, 4)), *TRIP, "--budget", 1, "--json", "--interdict", interdict]
    assert "--protect-connectors" in invoke(*command).stderr
    done = invoke(*command, "--protect-connectors")
    assert (json.loads(done.stdout)["plan"][0]["label"], done.stderr) == (label, "")


def test_protection_of_connectors_follows_a_problem_and_a_sweep(file, tmp_path):
    path = file("roads.csv", ROADS)
    network = gpuint.read_network(path, zones="1-3")
    problem = trip(network, [1], 2, gpuint.LeastCost(1), protect_connectors=True)
    assert problem.with_lam(2).protected.tolist() == [True, True, True, False, True]
    assert problem.replace(interdict="nodes").protected.tolist() == [True, True, True, False, False]
    assert not problem.replace(protect_connectors=False).protected.any()
    spec = {"budget": 1, "lam": 1, "penalty": 10, "network": {"path": path, "zones": "1-3"}}
    spec["scenario"] = {"sources": [1], "target": 2}
    assert gpuint.run_sweep(spec | {"protect_connectors": True}, tmp_path / "out").rows[0]["plan"] == "3"
    with pytest.raises(gpuint.InputError, match="differs in: protect_connectors"):
        gpuint.run_sweep(spec, tmp_path / "out")


def test_chicago_sketch_has_connectors():
    network = gpuint.read_network(data_file("ChicagoSketch_net.tntp"))
    assert (len(network.zones), network.connectors.sum()) == (0, 2 * 387)


def value_by_zone(file, nodes, demand, name="places.csv"):
    given = {"coordinates": file(name, nodes)}
    network = gpuint.read_network(file("link.csv", LINKS), **({} if name == "node.csv" else given))
    evaders = gpuint.read_trips(file("demand.csv", demand), network, gpuint.LeastCost(INF))
    return gpuint.Solver(gpuint.Problem(network, evaders)).value()


@pytest.mark.parametrize("name", ["places.csv", "node.csv"])
def test_a_zone_is_not_the_node_with_its_number(file, name):
    nodes = "node_id,x_coord,y_coord,zone_id\n1,0,0,2.0\n2,0,1,\n3,0,2,3.0\n"
    assert value_by_zone(file, nodes, "o_zone_id,d_zone_id,volume\n2,3,10\n", name) == 9


def test_zones_with_many_nodes(file):
    demand = "o_zone_id,d_zone_id,volume\nA,B,8\n"
    assert value_by_zone(file, "node_id,zone_id\n1,A\n2,A\n3,B\n4,B\n", demand) == (9 + 10 + 5 + 6) / 4
    nodes = "node_id,zone_id,node_type\n1,A,\n2,A,centroid\n3,B,\n4,B,\n"
    assert value_by_zone(file, nodes, demand) == (5 + 6) / 2
    within = value_by_zone(file, "node_id,zone_id\n1,A\n2,A\n3,B\n", demand + "A,A,8\n")
    assert within == ((9 + 5) / 2 + 4) / 2  # 2 cannot reach 1, so 1 to 2 carries all of that demand


def test_demand_that_could_be_misread(file):
    nodes = "node_id,zone_id\n1,2\n3,3\n"
    with pytest.warns(gpuint.GpuintWarning, match="o_zone_id"):
        assert value_by_zone(file, nodes, "origin,destination,volume\n2,3,10\n") == 5
    assert value_by_zone(file, nodes, "o_node_id,d_node_id,volume\n2,3,10\n") == 5
    with pytest.raises(gpuint.InputError, match="line 2: No node has the zone '1'"):
        value_by_zone(file, nodes, "o_zone_id,d_zone_id,volume\n1,3,10\n")
    with pytest.raises(gpuint.InputError, match=r"node_id and zone_id \(--coordinates"):
        value_by_zone(file, "node_id,x,y\n1,0,0\n", "o_zone_id,d_zone_id,volume\n2,3,10\n")


def test_a_sweep_notices_new_zones(file, tmp_path):
    spec = {"budget": 0, "lam": INF, "network": {"path": file("link.csv", LINKS)}}
    spec["scenario"] = {"trips": file("demand.csv", "o_zone_id,d_zone_id,volume\n2,3,10\n")}
    file("node.csv", "node_id,zone_id\n1,2\n3,3\n")
    assert gpuint.run_sweep(spec, tmp_path / "out").rows[0]["value"] == 9
    file("node.csv", "node_id,zone_id\n2,2\n3,3\n")
    with pytest.raises(gpuint.InputError, match="differs in: scenario"):
        gpuint.run_sweep(spec, tmp_path / "out")


def test_a_real_gmns_table():
    network = gpuint.read_network(data_file("gmns/ASU/link.csv"))
    evaders = quietly(gpuint.read_trips, data_file("gmns/ASU/demand.csv"), network, gpuint.LeastCost(1))
    zone = pd.read_csv(data_file("gmns/ASU/node.csv"), index_col="node_id")["zone_id"]
    assert {(zone[source], zone[evader.target]) for evader in evaders for source in evader.sources} == {(1, 2)}
    assert sum(evader.weight for evader in evaders) == pytest.approx(1)
