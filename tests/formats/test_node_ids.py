"""Ids that tools respell, and files of other tools."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpuint
from gpuint.io.networks.node_files import sibling_nodes
from tests.support import INF, invoke, quietly, trip


def joined(file, one, other, start="1", **options):
    """A path that exists only if both spellings are one node."""
    return gpuint.read_network(file("roads.csv", f"from;to;cost\n{start};{one};1\n{other};9;1\n"), **options)


@pytest.mark.parametrize("start", ["1", "Ford"])
@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("1e+05", "100000"),
        ("2.0", "2"),
        ("2.00", "2.0"),
        ("1.2e+07", "12000000"),
        ("1.00E+05", "1e+05"),
        ("-3.0", "-3"),
    ],
)
def test_respelt_ids_are_one_node(file, one, other, start):
    network = joined(file, one, other, start)
    assert (network.n_nodes, network.index(one)) == (3, network.index(other))
    assert joined(file, one, other, start, as_written=True).n_nodes == 4


@pytest.mark.parametrize(
    ("one", "other"), [("007", "7"), ("2.1", "2.10"), ("07.0", "7"), ("1,000", "1.5"), ("2.5", "2")]
)
def test_other_ids_stay_apart(file, one, other):
    assert joined(file, one, other).n_nodes == 4


def test_what_may_be_a_name_is_a_number_only_among_numbers(file):
    assert [joined(file, "1e2", "100", start).n_nodes for start in ("1", "af3")] == [3, 4]
    assert [joined(file, "2,0", "2", start).n_nodes for start in ("1", "2,1")] == [3, 4]


def test_numpy_savetxt(tmp_path):
    np.savetxt(tmp_path / "roads.txt", [[1, 2, 1.5], [2, 30_000_000_001, 2.5]])
    assert gpuint.read_network(tmp_path / "roads.txt").nodes.tolist() == [1, 2, 30_000_000_001]


def test_columns_of_a_frame_with_different_types():
    frame = pd.DataFrame({"u": [1, 2, 3], "v": ["2", "3.0", "end"], "cost": 1})
    assert gpuint.Network.from_pandas(frame).n_nodes == 4


def test_other_files_may_spell_ids_differently(file):
    network = gpuint.read_network(file("roads.csv", "from,to,cost\n100000,2,1\n"))
    (evader,) = gpuint.read_trips(file("trips.csv", "o,d,trips\n1e+05,2.00,5\n"), network, gpuint.LeastCost(1))
    assert (evader.sources, evader.target) == ({100000: 1}, 2)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("1.23457E+11", "5"),
        ("1,23457E+11", "5"),
        ("1.23457e+06", "5"),
        ("4E+12", "5"),
        (f"{10**17}", f"{123 * 10**15}"),
    ],
)
def test_rounded_ids_get_a_warning(file, one, other):
    with pytest.warns(gpuint.GpuintWarning, match="two nodes one"):
        joined(file, one, other)


@pytest.mark.parametrize(
    ("one", "other"),
    [("Alder", "ALDER"), ("High Pass", "High  Pass"), ("High Pass", "HighPass"), ("Öst 1", "öst\u00a01")],
)
def test_names_that_nearly_agree_get_a_warning(file, one, other):
    with pytest.warns(gpuint.GpuintWarning, match=f"'{one}' and .* differ only in case or spacing"):
        assert joined(file, one, other).n_nodes == 4


def test_a_node_file_may_differ_in_case_and_spacing(file):
    places = file("places.csv", "name,x,y\nHIGH  PASS,1,2\nalder,3,4\n2.0,5,6\n")
    network = gpuint.read_network(file("roads.csv", "from,to,cost\nHigh Pass,Alder,1\nAlder,2,1\n"), coordinates=places)
    assert network.coordinates.tolist() == [[1, 2], [3, 4], [5, 6]]


@pytest.mark.parametrize(
    ("network", "nodes"),
    [
        ("Town_net.tntp", "Town_node.tntp"),
        ("Town_Net.tntp", "Town_Nodes.tntp"),
        ("GoldCoast_network_2016.tntp", "Goldcoast_nodes_2016.tntp.gz"),
        ("berlin-center_net.tntp", "Berlin_Center_node.tntp"),
        ("USA-road-t.NY.gr.gz", "USA-road-d.NY.co"),
        ("town.gr", "town.co"),
    ],
)
def test_the_node_file_beside_a_network(file, network, nodes):
    file("Other_node.tntp", "")
    assert sibling_nodes(file(network, "")) is None
    assert file(nodes, "") == sibling_nodes(file(network, ""))


def test_a_first_column_that_counts_the_rows(file):
    path = file("roads.txt", "0 0 1 2.0\n1 0 2 6.0\n2 1 2 3.0\n")
    for cost in ("column4", 1):
        with pytest.raises(gpuint.InputError, match="--from-column column2 --to-column column3"):
            gpuint.read_network(path, cost)
    assert gpuint.read_network(path, tail="column2", head="column3", cost="column4").cost.tolist() == [2, 6, 3]
    assert gpuint.read_network(file("chain.txt", "0 1 4 2\n1 2 4 6\n2 3 4 3\n"), "column4").n_nodes == 4


def test_graphml_nodes_are_found_by_name_and_by_id(tmp_path):
    graph = nx.DiGraph([("n0", "n1"), ("n1", "n2"), ("n2", "n3")])
    nx.set_node_attributes(graph, {"n0": "Ford", "n1": "n0", "n2": "Mill", "n3": "Mill"}, "name")
    nx.write_graphml(graph, tmp_path / "roads.graphml")
    network = gpuint.read_network(tmp_path / "roads.graphml", 1, zones="Ford")
    assert (network.index("Ford"), network.index("n0"), network.zones.tolist()) == (0, 0, ["n0"])
    with pytest.raises(gpuint.InputError, match=r"2 nodes are called 'Mill'.*'n2', 'n3'"):
        network.index("Mill")


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_an_edge_list_of_networkx(tmp_path, delimiter):
    graph = nx.DiGraph([(1, 2, {"weight": np.float64(3), "name": "a, {b}"}), (3, 2, {"oneway": False, "weight": 4})])
    graph.edges[1, 2]["oneway"] = True
    nx.write_edgelist(graph, tmp_path / "roads.edgelist", delimiter=delimiter)
    problem = trip(gpuint.read_network(tmp_path / "roads.edgelist"), [1], 3, gpuint.LeastCost(INF))
    assert gpuint.Solver(problem).value() == 7


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a_flow.tntp", "From \tTo \tVolume \tCost \n1 \t2 \t40.5 \t6.5 \n", "is a flow file"),
        ("b_flow.tntp", "<NUMBER OF LINKS> 1\n~ Tail Head : Volume Cost ;\n1 2 : 4 6 ;\n", "is a flow file"),
        ("a_node.tntp", "Node\tX\tY\t;\n1\t2\t3\t;\n", "is a node file"),
        ("a.xml", '<?xml version="1.0"?>\n<!DOCTYPE network SYSTEM "n.dtd">\n<network></network>', "MATSim.*to_csv"),
        ("a.net.xml", '<!-- by netconvert -->\n<net version="1"></net>', "SUMO.*netconvert"),
        ("a.gml", "graph [\n node [ id 0 ]\n]", "GML.*read_gml"),
        ("a.txt", "1 2 {'weight': 3}\n2 3 {'weight': open('x')}\n", "line 2"),
    ],
)
def test_other_kinds_of_file_are_named(file, name, text, message):
    with pytest.raises(gpuint.InputError, match=message):
        gpuint.read_network(file(name, text))


@pytest.mark.parametrize("comment", ["", "# by a GIS\n", "# from,to,cost,shape\n"])
@pytest.mark.parametrize("row", [0, 1])
def test_a_very_long_cell(file, comment, row):
    rows = ["1,2,1,x", "2,3,1,x"]
    rows[row] = rows[row][:-1] + '"LINESTRING (' + "1 2, " * 32_000 + '1 2)"'
    text = "\n".join([comment + "from,to,cost,shape", *rows, "# the end"])
    assert gpuint.read_network(file("roads.csv", text)).n_edges == 2


def test_degrees_that_nobody_stated_get_a_warning(file, tmp_path):
    roads, places = file("roads.csv", "from,to,cost\n1,2,1\n"), file("places.csv", "id,x,y\n1,23.5,18.9\n2,24.1,19.3\n")

    def write(**options):
        problem = trip(gpuint.read_network(roads, coordinates=places, **options), [1], 2, gpuint.LeastCost(1))
        gpuint.write_geojson(problem, gpuint.evaluate(problem, []), tmp_path / "plan.geojson")

    with pytest.warns(gpuint.GpuintWarning, match="--lonlat"):
        write()
    write(geographic=True)


def test_advice_leads_to_the_right_answer(file):
    from scipy.sparse.csgraph import csgraph_from_dense

    dense = np.array([[INF, 0, 5], [INF, INF, 1], [INF, INF, INF]])
    with pytest.raises(gpuint.InputError, match="csgraph_from_dense"):
        gpuint.Network.from_scipy(dense)
    network = gpuint.Network.from_scipy(csgraph_from_dense(dense, null_value=INF))
    assert gpuint.Solver(trip(network, [0], 2, gpuint.LeastCost(INF))).value() == 1
    with pytest.raises(gpuint.InputError, match=r"line 3: .*equal shares"):
        quietly(gpuint.read_evaders, file("e.csv", "source,target,share\n0,2,1\n1,2,\n"), network)
    roads = file("roads.csv", "from,to,cost\n1,2,1\n")
    assert "empty share" in invoke("evaluate", roads, "--source", "1=", "--target", 2).stderr
