"""Evaders from tables, TOML and trip tables."""

import pytest

import gpuint
from gpuint import InputError, LeastCost, NonRetreating, read_evaders, read_trips
from tests.formats.samples import EVADERS_CSV, EVADERS_TOML, TNTP, TNTP_TRIPS
from tests.support import INF, data_file, quietly


@pytest.fixture
def network(file):
    return gpuint.read_network(file("net.tntp", TNTP))


def described(evaders):
    return [(evader.sources, evader.target, evader.model, evader.weight) for evader in evaders]


@pytest.mark.parametrize(("name", "content"), [("e.csv", EVADERS_CSV), ("e.toml", EVADERS_TOML)], ids=["table", "toml"])
def test_an_evaders_own_lam_outranks_the_default(file, network, name, content):
    found = read_evaders(file(name, content), network, NonRetreating(2))
    assert described(found) == [({1: 0.75, 2: 0.25}, 3, NonRetreating(0.5), 1), ({1: 1}, 2, NonRetreating(2), 1)]


def test_other_shapes_of_table(file, network):
    def read(content):
        return read_evaders(file("e.csv", content), network, LeastCost(1))

    assert described(read("source,target,weight\n1.0,3,6\n2,3,2\n")) == [({1: 0.75, 2: 0.25}, 3, LeastCost(1), 8)]
    first, second = read("Sources;Target;Model;Lam;Weight;Reactive\n1 2;3;Non Retreating;inf;2;no\n1;3;;;1;\n")
    assert described([first]) == [({1: 0.5, 2: 0.5}, 3, NonRetreating(INF), 2)]
    assert (first.reactive, second.reactive, second.model) == (False, True, LeastCost(1))
    assert [evader.weight for evader in read("evader,source,target,weight\nx,1,3,5\ny,1,3,2\nx,2,3,\n")] == [5, 2]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "e.csv",
            "source,target,lam\n1,30,1\n",
            "line 2: The target '30' is not in the network. The nearest labels are 3",
        ),
        ("e.csv", "source,target\n1,3\n", "no lam"),
        ("e.csv", "source,target,wieght\n1,3,2\n", "Rename it to 'weight'"),
        ("e.csv", "evader,source,target,lam\nx,1,3,1\nx,1,2,1\n", "differ in target"),
        ("e.toml", EVADERS_TOML.replace("lam", "lamb"), "evader 1: unknown key 'lamb'. Did you mean 'lam'"),
        ("e.toml", EVADERS_TOML.replace("format = 1", "format = 2"), "Upgrade"),
        ("e.toml", "[[evader]\n", "not valid TOML.*line 1"),
    ],
    ids=range(7),
)
def test_mistakes_are_named(file, network, name, content, message):
    with pytest.raises(InputError, match=message):
        read_evaders(file(name, content), network)


def test_trips_that_cannot_be_made_are_dropped_with_one_warning(file, network):
    with pytest.warns(gpuint.GpuintWarning, match="10% of the demand") as caught:
        found = read_trips(file("trips.tntp", TNTP_TRIPS), network, LeastCost(1))
    assert len(caught) == 1
    assert described(found) == [({1: 0.75, 2: 0.25}, 3, LeastCost(1), 80), ({1: 1}, 2, LeastCost(1), 10)]
    table = file("trips.csv", "Origin,Destination,Trips\n1,2,10\n1,3,60\n2,3,20\n")
    assert described(read_trips(table, network, LeastCost(1), top=1)) == described(found[:1])


def test_a_truncated_or_foreign_trip_table_is_noticed(file, network):
    with pytest.warns(gpuint.GpuintWarning, match="total flow of 100 but holds 10"):
        read_trips(file("trips.tntp", "<TOTAL OD FLOW> 100\nOrigin 1\n2 : 10;"), network, LeastCost(1))
    with pytest.raises(InputError, match="line 2: The node '77' is not in the network"):
        read_trips(file("trips.csv", "o,d,flow\n1,77,5\n"), network, LeastCost(1))


@pytest.mark.parametrize(
    ("name", "total"), [("SiouxFalls", 360600), ("Anaheim", 104694.4), ("berlin-mitte-center", 11481.924)]
)
def test_real_trip_tables(name, total):
    network = gpuint.read_network(data_file(f"{name}_net.tntp"))
    evaders = quietly(read_trips, data_file(f"{name}_trips.tntp"), network, LeastCost(1))
    assert sum(evader.weight for evader in evaders) == pytest.approx(total)
