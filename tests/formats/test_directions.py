"""Every convention for directions gives the same roads."""

import logging

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuint
from gpuint.model.network import network_fingerprint
from tests.support import INF, data_file, invoke, network_of, quietly, trip


def arcs(network):
    """Each arc's edge, ends and cost."""
    rows = zip(network.tails.tolist(), network.heads.tolist(), network.cost, network.reverse_cost, strict=True)
    both = [arc for k, (a, b, ahead, back) in enumerate(rows) for arc in ((k, a, b, ahead), (k, b, a, back))]
    return sorted(arc for arc in both if arc[3] < INF)


def table(name, *cells):
    return f"from,to,length,{name}\n" + "".join(f"{k},{k + 1},{k + 1},{cell}\n" for k, cell in enumerate(cells))


def expected(ways):
    """``ways`` has one of ``>``, ``<``, ``=`` and ``x`` for each row of ``table``."""
    ahead = [(k, k, k + 1, k + 1) for k, way in enumerate(ways) if way in ">="]
    return sorted(ahead + [(k, k + 1, k, k + 1) for k, way in enumerate(ways) if way in "<="])


CONVENTIONS = [
    ("oneway", ["yes", "no", "-1", "", "reversible"], ">=<=="),
    ("One Way", [" TRUE ", "False", "NA", "1.0", "0.0", "-1.0"], ">==>=<"),
    ("ONE_WAY", ["t", "f"], ">="),
    ("oneway", ["Y", "N"], ">="),
    ("oneway", ["WAHR", "FALSCH"], ">="),
    ("oneway", ["F", "T", "B"], "><="),
    ("ONEWAY", ["FT", "TF", "", "N"], "><=x"),
    ("oneway", ["YES", "NO", "UNKNOWN", "REVERSED"], ">==<"),
    ("oneway", ["", ""], "=="),
    ("two_way", ["true", "false", ""], "=>>"),
    ("directed", ["TRUE", "0", ""], ">=>"),
    ("direction", ["1", "0", "-1"], ">=<"),
    ("Dir", ["0", "0"], "=="),
    ("DIR_TRAVEL", ["F", "B"], ">="),
    ("TRAFDIR", ["FT", "TF", "TW", "NV"], "><=x"),
    ("directionality", ["inDirection", "inOppositeDirection", "bothDirections"], "><="),
    ("Traffic direction", ["One-way", "Two way"], ">="),
    ("Type", ["Directed", "UNDIRECTED"], ">="),
]
OTHER_MEANINGS = [
    ("direction", ["N", "SW", "E"]),
    ("Dir", ["NB", "SB", ""]),
    ("direction", ["Northbound", "south"]),
    ("direction", ["inbound", "outbound"]),
    ("direction", ["0", "90", "275"]),
    ("direction", ["0", "12.5", "359.9"]),
    ("direction", ["", ""]),
    ("type", ["primary", "residential"]),
    ("Type", ["0", "1"]),
    ("dir_flag", ["1", "-1", ""]),
    ("from_biway", ["1", "0"]),
]


@pytest.mark.parametrize(("name", "cells", "ways"), CONVENTIONS)
def test_conventions(file, caplog, name, cells, ways):
    caplog.set_level(logging.INFO, "gpuint")
    path = file("roads.csv", table(name, *cells))
    network = quietly(gpuint.read_network, path) if "x" in ways else gpuint.read_network(path)
    assert arcs(network) == expected(ways)
    assert [repr(name) in line and "\n" not in line for line in caplog.messages] == [True]
    assert arcs(quietly(gpuint.Network.from_pandas, pd.read_csv(path))) == expected(ways)
    assert arcs(gpuint.read_network(path, as_written=True)) == expected(">" * len(ways))
    assert arcs(gpuint.read_network(path, directed=False)) == expected("=" * len(ways))


@pytest.mark.parametrize(("name", "cells"), OTHER_MEANINGS)
def test_a_column_with_another_meaning_is_left_alone(file, name, cells):
    assert arcs(gpuint.read_network(file("roads.csv", table(name, *cells)))) == expected(">" * len(cells))


@pytest.mark.parametrize("cells", [["yes", "maybe"], ["FT", "N"], ["1", "2"]])
def test_unknown_values_in_a_column_of_directions_are_an_error(file, cells):
    path = file("roads.csv", table("oneway", *cells))
    with pytest.raises(gpuint.InputError, match=r"line 3.*--direction-values.*--as-written"):
        gpuint.read_network(path)
    assert arcs(gpuint.read_network(path, direction_values=f"{cells[1]}=both")) == expected(">=")


@pytest.mark.parametrize(
    ("name", "cells"), [("direction", "12"), ("TrafDir", "WT"), ("dir", "FB"), ("type", ["Directed", "Sideways"])]
)
def test_values_that_may_be_directions_get_a_warning(file, name, cells):
    path = file("roads.csv", table(name, *cells))
    with pytest.warns(gpuint.GpuintWarning, match="--direction-values"):
        assert arcs(gpuint.read_network(path)) == expected(">>")
    settled = gpuint.read_network(path, direction_values={cells[0]: "backward", cells[1]: "both"})
    assert arcs(settled) == expected("<=")


def test_a_column_of_any_name_can_be_chosen(file):
    path = file("roads.csv", table("rijrichtng", "H", "T", "B"))
    flags = ["--direction-column", "rijrichtng", "--direction-values", "H=forward, T=backward, B=both"]
    assert "5 before" in invoke("evaluate", path, *flags, "--source", 3, "--target", 1, "--lam", "inf").stdout


def test_dir_flag_never_turns_a_link_round(file):
    path = file("link.csv", table("dir_flag", "1", "-1", "0"))
    with pytest.warns(gpuint.GpuintWarning, match="--direction-column"):
        assert arcs(gpuint.read_network(path)) == expected(">>>")
    assert arcs(gpuint.read_network(path, direction="dir_flag")) == expected(">>=")
    assert arcs(gpuint.read_network(file("link.csv", table("dir_flag,directed", "-1,1", "0,0")))) == expected(">=")


def test_roundabouts_and_columns_that_disagree(file):
    assert arcs(gpuint.read_network(file("a.csv", table("oneway,junction", ",roundabout", ",")))) == expected(">=")
    with pytest.raises(gpuint.InputError, match=r"line 3.*--direction-column"):
        gpuint.read_network(file("b.csv", table("oneway,directed", "yes,true", "no,true")))


@pytest.mark.parametrize(
    ("heading", "rows", "cost"),
    [
        ("cost,reverse_cost", ["1,2", "-1,3", "4,-1"], None),
        ("cost,reverse_cost", ["1,2", ",3", "4,"], None),
        ("cost,reverse_cost", ["1,2", "-1,3", "4,1000000"], None),
        ("cost_s,reverse_cost_s,one_way", ["1,2,2", "-3,3,-1", "4,-4,1"], "cost_s"),
        ("travel_time_ab,travel_time_ba,direction", ["1,2,0", ",3,-1", "4,0,1"], None),
        ("distance,time_ab,time_ba,direction", ["9,1,2,0", "9,9,3,-1", "9,4,,1"], "time"),
        ("AB_Time,BA_Time,Dir", ["1,2,0", "0,3,-1", "4,9,1"], "AB_Time"),
        ("FT_Minutes,TF_Minutes", ["1,2", "-1,3", "4,-1"], "FT_Minutes"),
    ],
)
def test_a_cost_for_each_direction(file, heading, rows, cost):
    text = f"source,target,{heading}\n" + "".join(f"{k},{k + 1},{row}\n" for k, row in enumerate(rows))
    network = gpuint.read_network(file("roads.csv", text), cost)
    assert arcs(network) == [(0, 0, 1, 1), (0, 1, 0, 2), (1, 2, 1, 3), (2, 2, 3, 4)]
    assert network_fingerprint(gpuint.Network.from_pandas(network.to_pandas())) == network_fingerprint(network)
    assert sorted((k, a, b, w) for a, b, k, w in network.to_networkx().edges(keys=True, data="weight")) == arcs(network)


def test_the_signs_of_pgrouting_costs_serve_any_other_cost(file):
    path = file("ways.csv", table("cost,reverse_cost", "9,9", "-1,9", "9,-1", "-1,-1"))
    assert arcs(quietly(gpuint.read_network, path, "length")) == expected("=<>x")
    assert quietly(gpuint.read_network, path, 1).two_way.tolist() == [True, False, False, False]


def test_a_cost_is_needed_for_each_way_that_is_open(file):
    with pytest.raises(gpuint.InputError, match=r"line 2: column 'time_ba' is empty"):
        gpuint.read_network(file("roads.csv", "a_node,b_node,direction,time_ab,time_ba\n1,2,0,1,\n"))


@pytest.mark.parametrize(
    ("rows", "two_way"),
    [
        (["1,2,1,no", "2,1,1,no", "2,3,1,no", "3,2,1.5,no", "1,3,9,yes"], "00000"),
        (["1,2,1,no", "2,1,5,no", "2,3,1,no", "3,4,1,no"], "1111"),  # a crescent is a second road
        (["1,2,1,no", "2,1,1,no", "2,1,5,no", "2,3,1,no"], "0011"),
        (["1,2,1,no", "2,1,1,yes"], "10"),
    ],
)
def test_a_road_that_is_listed_in_both_directions_is_not_doubled(file, rows, two_way):
    network = gpuint.read_network(file("roads.csv", "\n".join(["u,v,length,oneway", *rows])))
    assert "".join(str(int(each)) for each in network.two_way) == two_way


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3), st.sampled_from([1, 2])), min_size=1, max_size=9))
def test_twins_are_paired_as_a_plain_count_pairs_them(rows):
    rows = [*rows, *((10 + k, 11 + k, 1) for k in range(3))]
    frame = pd.DataFrame(rows, columns=["u", "v", "length"]).assign(oneway=False)
    found = [arc[1:] for arc in arcs(gpuint.Network.from_pandas(frame)) if arc[1] != arc[2]]
    for a, b, cost in set(found):
        assert found.count((a, b, cost)) == max(rows.count((a, b, cost)), rows.count((b, a, cost)))


def test_undirected_on_a_file_with_both_directions_warns(file):
    with pytest.warns(gpuint.GpuintWarning, match="there twice"):
        gpuint.read_network(file("roads.csv", "from,to,cost\na,b,1\nb,a,1\nb,c,1\nc,b,1\n"), directed=False)
    with pytest.warns(gpuint.GpuintWarning, match="there twice"):
        gpuint.read_network(file("roads.gr", "p sp 2 2\na 1 2 1\na 2 1 1\n"), directed=False)


def test_graphs_and_graphml(file, tmp_path):
    graph = nx.DiGraph()
    graph.add_edges_from((k, k + 1, {"weight": k + 1, "oneway": way}) for k, way in enumerate([True, False, "-1"]))
    assert arcs(gpuint.Network.from_networkx(graph)) == expected(">=<")
    assert arcs(gpuint.Network.from_networkx(graph, as_written=True)) == expected(">>>")
    assert arcs(gpuint.Network.from_networkx(graph.to_undirected())) == expected("===")
    nx.set_edge_attributes(graph, {(0, 1): "true", (1, 2): "false"}, "oneway")
    nx.write_graphml(graph, tmp_path / "a.graphml")
    assert arcs(gpuint.read_network(tmp_path / "a.graphml")) == expected(">=<")
    edges = '<edge source="0" target="1" directed="true"/><edge source="1" target="2"/>'
    path = file("b.graphml", f'<graphml><graph edgedefault="undirected">{edges}</graph></graphml>')
    assert gpuint.read_network(path, 1).two_way.tolist() == [False, True]


def test_the_undirected_edges_of_osmnx_run_from_from_to_to(file):
    network = gpuint.read_network(file("roads.csv", "u,v,from,to,oneway,length\n0,1,1,0,True,1\n1,2,1,2,False,2\n"))
    assert arcs(network) == expected("<=")


def test_the_fast_reader_agrees(file):
    cells = np.random.default_rng(0).choice(["yes", "no", "-1", ""], 400_000)
    network = gpuint.read_network(file("roads.csv", table("oneway", *cells)))
    assert (network.two_way == np.isin(cells, ["no", ""])).all()
    assert ((network.tails > network.heads) == (cells == "-1")).all()


def test_a_two_way_edge_is_one_candidate():
    edges = ("s", "a", 1), ("t", "a", 5), ("s", "t", 10)
    network = network_of(*edges, directed=[True, False, True], reverse_cost=[7, 2, 7])
    assert (network.two_way.tolist(), network.reverse_cost.tolist()) == ([False, True, False], [INF, 2, INF])
    problem = trip(network, ["s"], "t", gpuint.LeastCost(INF), penalty=4)
    assert (problem.n_candidates, problem.candidate("a", "t"), problem.candidate("t", "a")) == (3, 1, 1)
    result = gpuint.evaluate(problem, [1])
    assert (result.baseline, result.value) == (3, 7)
    with pytest.raises(gpuint.InputError, match="No edge leads"):
        problem.candidate("a", "s")


def test_all_two_way_is_undirected():
    plain, listed = (network_of((1, 2, 1), (2, 3, 1), directed=each) for each in (False, [False, False]))
    assert (listed.directed, network_fingerprint(listed)) == (False, network_fingerprint(plain))


@pytest.mark.parametrize(
    ("name", "source", "target", "cost"),
    [
        ("gmns/Arlington/link.csv", 62, 61, 0.015151515),
        ("gis/west-oakland-edges.csv", 436645466, 3982626979, 276.65),
        ("west-oakland.graphml", 3982626979, 436645466, 31.37),
    ],
)
def test_real_exports(name, source, target, cost):
    problem = trip(gpuint.read_network(data_file(name), "length", mode="all"), [source], target, gpuint.LeastCost(INF))
    assert gpuint.Solver(problem).value() == pytest.approx(cost, rel=1e-3)
