"""To and from NetworkX, pandas and SciPy."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from gpuint import InputError, Network
from gpuint.model.network import network_fingerprint
from tests.formats.test_edge_lists import edges_of
from tests.support import network_of


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_all_four_graph_classes(kind):
    graph = kind()
    graph.add_node("alone")
    graph.add_weighted_edges_from([((0, 0), "b", 1), ((0, 0), "b", 2), ("b", "c", 0)])
    network = Network.from_networkx(graph)
    assert (edges_of(network), network.directed) == (list(graph.edges(data="weight")), graph.is_directed())
    assert network.nodes.tolist() == list(graph)


def test_a_missing_attribute_is_never_a_cost_of_one():
    with pytest.raises(InputError, match=r"Edge 0 \(0 -> 1\).*'weight'.*\['length'\]"):
        Network.from_networkx(nx.Graph([(0, 1, {"length": "3"})]))


def test_round_trips():
    columns = {"price": [2, 1], "protected": [1, 0]}
    network = network_of(("a", "b", 1), ("a", "b", 2), evasion=[1, 0.5], columns=columns)
    for back in (Network.from_networkx(network.to_networkx()), Network.from_pandas(network.to_pandas())):
        assert network_fingerprint(back) == network_fingerprint(network)
    placed = network_of((1, 2, 1), zones=[2], coordinates={1: (10.5, 50), 2: (11, 51)})
    back = Network.from_networkx(placed.to_networkx())
    assert (back.zones.tolist(), back.coordinates.tolist(), back.geographic) == ([2], [[10.5, 50], [11, 51]], True)


def test_frames():
    frame = pd.DataFrame({"u": ["007", "NA"], "v": ["NA", "x"], "length": ["1,5", "2"]})
    assert edges_of(Network.from_pandas(frame.set_index(["u", "v"]))) == [("007", "NA", 1.5), ("NA", "x", 2)]
    with pytest.raises(InputError, match=r"row 1.*keep_default_na"):
        Network.from_pandas(frame.assign(u=["a", None]))
    with pytest.raises(InputError, match="row 0: column 'length' is empty"):
        Network.from_pandas(frame.assign(length=[np.nan, 1]))


def test_sparse_matrices_keep_zeros_and_repeats():
    matrix = sparse.coo_array(([0.0, 2, 3], ([0, 1, 1], [1, 2, 2])), (3, 3))
    assert edges_of(Network.from_scipy(matrix, nodes=list("abc"))) == [("a", "b", 0), ("b", "c", 2), ("b", "c", 3)]
    assert edges_of(Network.from_scipy(sparse.csr_matrix([[0, 4], [4, 0]]), directed=False)) == [(0, 1, 4)]
    with pytest.raises(InputError, match="symmetric"):
        Network.from_scipy(sparse.csr_array([[0, 4], [5, 0]]), directed=False)
