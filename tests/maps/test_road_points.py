"""Trips that start or end between junctions."""

import math
from decimal import Decimal, localcontext
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import gpuint
from gpuint.doctor import reference
from gpuint.model.evaders import trip_of
from tests import strategies
from tests.maps.samples import BLOCK, at, frame, least_cost, near, osm
from tests.support import INF, network_of, quietly

CORNERS = {node: (100 * math.cos(node**1.3), 100 * math.sin(node**1.3)) for node in range(7)}
"""On a circle, so that no road runs through a third node."""


def arcs_by_hand(problem, evader, trip, plan):
    """The evader's own graph. A point is a pair of nodes and a share, and lies on every edge between those."""
    network, (sources, target), arcs = problem.network, trip, []

    def share_on(place, tail, head):
        on = isinstance(place, tuple) and {tail, head} == set(place[:2])
        return (place[2] if tail == place[0] else 1 - place[2]) if on else None

    for edge in range(network.n_edges):
        a, b = network.edge(edge)
        for backward, tail, head, cost in ((0, a, b, network.cost[edge]), (1, b, a, network.reverse_cost[edge])):
            starts = [(tail, 0.0), *((each, share_on(each, tail, head)) for each in sources)]
            for start, begin in starts if cost < INF and tail != head else ():
                stop = share_on(target, tail, head)
                if begin is None or start == target:
                    continue
                end, until = (target, stop) if stop is not None and stop > begin else (head, 1.0)
                named = {"edges": edge, "nodes": network.index(head) if end == head else None}[problem.interdict]
                free = hit = cost * (until - begin), Decimal(float(network.evasion[edge]) ** (until - begin))
                if named in plan:
                    hit = free[0] + problem.penalty[edge], free[1] * (1 - Decimal(float(problem.detection[edge])))
                length, chance = hit if evader.reactive else free
                if isinstance(evader.model, gpuint.LeastRisk) and length < INF:
                    length = -math.log(chance) if chance else INF
                if length < INF and (end == target or end not in network.zones.tolist()):
                    arcs.append((tail, head, reference.Arc(edge, start, end, bool(backward), *hit, length)))
    if problem.turns is None:
        return [arc for *_, arc in arcs]
    listed, steps = {row[:3]: row[3] for row in problem.turns.table}, []
    for tail, head, arc in arcs:
        after = target if arc.head == target else (arc.edge, tail, head)
        ways_in = {((old.edge, i, j), i) for i, j, old in arcs if old.head == arc.tail}
        for state, i in [*ways_in, *[(arc.tail, None)] * (arc.tail in sources)]:
            closed = problem.turns.only_listed and tail in {via for _, via, _ in listed}
            usual = INF if closed else problem.turns.u_turn * (i == head) if i == head else 0.0
            if (turn := 0.0 if i is None else listed.get((i, tail, head), usual)) < INF:
                length = arc.length + turn * (not isinstance(evader.model, gpuint.LeastRisk))
                steps.append(arc._replace(tail=state, head=after, cost=arc.cost + turn, length=length))
    return steps


def by_hand(problem, trips, plan):
    cut, total, visits = 0.0, 0.0, 0.0
    for evader, (sources, target) in zip(problem.evaders, trips, strict=True):
        own = SimpleNamespace(sources=dict.fromkeys(sources, 1 / len(sources)), target=target, model=evader.model)
        with localcontext(prec=200):
            found = reference._evaluate(problem, own, arcs_by_hand(problem, evader, (sources, target), plan))
        cut, total, visits = cut + found.cut, total + found.total, visits + np.array(found.visits)
    return cut / len(trips), total / len(trips), visits / len(trips)


@st.composite
def problems_on_roads(draw, name):
    plain = draw(strategies.networks(most=5))
    ends = plain.tails, plain.heads, plain.cost, plain.evasion
    options = {"directed": ~plain.two_way, "reverse_cost": plain.reverse_cost, "zones": plain.zones}
    network = quietly(gpuint.Network, *ends, coordinates=CORNERS, geographic=False, **options)
    is_road = (np.minimum(network.cost, network.reverse_cost) < INF) & ~network.connectors
    pairs = sorted({tuple(sorted(network.edge(edge))) for edge in np.flatnonzero(is_road & (ends[0] != ends[1]))})
    assume(pairs)
    points = st.tuples(st.sampled_from(pairs[:3]), st.sampled_from([0.25, 0.5, 0.875])).map(
        lambda own: (*own[0], own[1])
    )
    places, turns = points | points | st.sampled_from(network.nodes.tolist()), None
    if name != "fixed-chain" and draw(st.booleans()):
        turns = draw(strategies.turn_rules(network))
    model = draw(strategies.evaders(network, name, strategies.LAMS)).model

    def position(place):
        if not isinstance(place, tuple):
            return place
        return gpuint.Near(*np.average([CORNERS[end] for end in place[:2]], 0, [1 - place[2], place[2]]), 1e-9)

    setting = SimpleNamespace(network=network, interdict="edges", turns=turns)
    trips, walker = [], SimpleNamespace(model=model, reactive=True)
    for target in draw(st.lists(places, min_size=2, max_size=3)):
        sources = [each for each in draw(st.lists(places, min_size=2, max_size=3, unique=True)) if each != target]
        arcs = arcs_by_hand(setting, walker, (sources, target), [])
        able = reference.least(target, [(arc.tail, arc.head, 1) for arc in arcs])
        for lost in set(sources) - set(able):
            with pytest.raises(gpuint.InputError, match=r"no route between|cannot reach|Forbidden turns cut"):
                gpuint.Problem(network, gpuint.Evader([position(lost)], position(target), model), turns=turns)
        trips += [(kept, target)] if (kept := [each for each in sources if each in able]) else []
    assume(trips)
    evaders = [gpuint.Evader(list(map(position, a)), position(b), model, 1, name != "unreactive") for a, b in trips]
    means = [draw(st.sampled_from(each)) for each in ([2, INF, 0], [0.5, 1], ["cost", "capture"], ["edges", "nodes"])]
    return gpuint.Problem(network, evaders, *means, turns=turns), trips


@pytest.mark.parametrize("model", strategies.MODELS)
def test_values_and_gains_agree_with_a_graph_cut_by_hand(backend, model):
    @given(st.data())
    def check(data):
        problem, trips = data.draw(problems_on_roads(model))
        plan, solver = data.draw(strategies.plans(problem, 1)), gpuint.Solver(problem, backend)
        (cut, total, visits), gains = by_hand(problem, trips, plan), solver.gains(plan)
        lost = problem.objective == "cost" and cut > 0
        assert (solver.cut_off(plan), solver.value(plan)) == pytest.approx((cut, INF if lost else total), 1e-8)
        assert solver.visits(plan) == pytest.approx(visits, 1e-8, 1e-12)
        for candidate in () if lost else set(range(problem.n_candidates)) - set(plan):
            more, after, _ = by_hand(problem, trips, [*plan, candidate])
            expected = INF if problem.objective == "cost" and more > 0 else after
            assert total + gains[candidate] == pytest.approx(expected, 1e-8, 1e-9)

    check()


@given(st.data())
def test_every_algorithm_and_the_simulation_take_such_trips(data):
    problem, trips = data.draw(problems_on_roads("least-cost"))
    problem = problem.replace(penalty=2, objective="cost").with_lam(data.draw(st.sampled_from([1, INF])))
    count = problem.n_candidates
    best = max(by_hand(problem, trips, plan)[1] for plan in [[], *({a, b} for a in range(count) for b in range(a + 1))])
    assert gpuint.solve(problem, 2, "exact", "numpy").value == pytest.approx(best, 1e-8)
    for algorithm in ("search", "screened", "betweenness"):
        result = gpuint.solve(problem, 2, algorithm, "numpy")
        assert result.value == pytest.approx(by_hand(problem, trips, result.plan)[1], 1e-8)
    sample = gpuint.simulate(problem, trips=2000, keep_routes=True)
    assert sample.cost.mean() == pytest.approx(result.baseline, abs=1e-9 + 5 * sample.cost.std() / 2000**0.5)
    for edges, nodes in zip(sample.routes[:20], sample.nodes, strict=False):
        assert [set(problem.network.edge(edge)) for edge in edges] == [{*nodes[k : k + 2]} for k in range(len(edges))]


@given(st.lists(st.tuples(st.integers(-50, 450), st.integers(-50, 450)), min_size=2, max_size=9, unique=True))
def test_the_nearest_point_is_shapely_s(points):
    import shapely

    lines = [(0, 0), (400, 30), (410, 400)], [(410, 400), (5, 390)], [(5, 390), (90, 200), (3, 170), (0, 0)]
    roads = frame(*lines, [(0, 0), (20, 10)], [(20, 10), (200, 210), (410, 400)])
    network, drawn = gpuint.Network.from_pandas(roads), shapely.union_all(roads.geometry)
    evaders = [gpuint.Evader([near(*point)], 0, gpuint.LeastCost(1)) for point in points if math.hypot(*point) > 80]
    assume(evaders)
    for old, new in zip(evaders, gpuint.Problem(network, evaders).evaders, strict=True):
        (given_,), (place,) = old.sources, trip_of(new)[0]
        wanted = shapely.Point(
            gpuint.model.crs.converted(np.array([[given_.x, given_.y]]), "EPSG:4326", network.crs)[0]
        )
        found = shapely.Point(network.coordinates[place] if isinstance(place, int) else place.xy)
        assert (found.distance(drawn), found.distance(wanted)) == pytest.approx((0, wanted.distance(drawn)), abs=1.01)


def test_a_position_is_on_its_own_carriageway(tmp_path, caplog):
    ways = [([11, 19], {"oneway": "yes", "name": "Ring Road"}), ([19, 29], {}), ([29, 25, 21], {"oneway": "yes"})]
    network = gpuint.read_network(osm(tmp_path / "a.osm", [*ways, ([21, 11], {}), ([25, 45], {})]))
    assert least_cost(network, at(1.1, 5), 19) == pytest.approx(4 * BLOCK, 1e-5)
    assert "is on Ring Road (edge 0, id 1, one-way), 50% of the way from node 11 to 19, 11 m away" in caplog.text
    assert least_cost(network, at(1, 5), at(1, 6)) == pytest.approx(BLOCK, 1e-5)
    assert least_cost(network, at(1, 6), at(1, 5)) == pytest.approx(17 * BLOCK, 1e-5)
    problem = gpuint.Problem(network, gpuint.Evader(at(1, 2), at(1, 3), gpuint.LeastCost(1)), standoff=0)
    assert (problem.evaders[0].sources, problem.evaders[0].target) == ({11: 1}, 19)
    assert problem.protected.tolist() == [True] + [False] * 5
    assert gpuint.Solver(gpuint.Problem(network, problem.evaders).with_lam(INF)).value() == pytest.approx(BLOCK, 1e-5)
    assert gpuint.solve(problem, 1).inputs["evaders"][0]["on_roads"]["target"]["along"] == pytest.approx(0.25)


@pytest.mark.parametrize("turns", [None, gpuint.Turns()])
def test_a_position_on_a_loop(tmp_path, turns):
    network = gpuint.read_network(osm(tmp_path / "a.osm", [([11, 12], {}), ([12, 13, 23, 22, 12], {"oneway": "yes"})]))
    trips = (at(1, 3), 11), (11, at(2, 2)), (at(1, 3), at(2, 3)), (at(2, 3), at(1, 3)), (at(1, 3), 12)
    assert [least_cost(network, *trip, turns=turns) / BLOCK for trip in trips] == pytest.approx([4, 4, 1, 3, 3], 1e-5)


def test_a_trip_table_keeps_its_points_and_follows_them_to_another_network(tmp_path):
    path, table = osm(tmp_path / "a.osm", [([11, 19], {}), ([19, 29], {})]), tmp_path / "trips.csv"
    table.write_text("o_lon;o_lat;d_lon;d_lat;trips\n0.002;0.001;0.004;0.001;1\n0.008;0.001;0.004;0.001;3\n")
    network = gpuint.read_network(path)
    evaders = gpuint.read_trips(table, network, gpuint.LeastCost(INF))
    assert {evaders[0].target, *evaders[0].sources} <= {11, 19}
    for roads, unit in ((network, BLOCK), (gpuint.read_network(path, "travel_time"), 3.6 * BLOCK / 30)):
        assert gpuint.Solver(gpuint.Problem(roads, evaders)).value() == pytest.approx(3.5 * unit, 1e-5)


def test_a_node_that_is_never_entered_has_no_betweenness():
    line = network_of((1, 2, 1), (2, 3, 1), coordinates={1: (0, 0), 2: (10, 0), 3: (20, 0)})
    problem = gpuint.Problem(line, gpuint.Evader(1, gpuint.Near(15, 0), gpuint.LeastCost(1)), interdict="nodes")
    assert 2 not in gpuint.solve(problem, 2, "betweenness").plan
