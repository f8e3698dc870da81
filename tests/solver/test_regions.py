"""Gains that are solved only where an evader matters, and the bound that vouches for them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuint
from gpuint import LeastCost, Solver
from gpuint.backends.base import Mode
from gpuint.doctor import reference
from gpuint.solver.solver import engine_of
from tests import strategies
from tests.support import INF, check_against_fresh_solves, check_against_reference, grid, need_module, network_of, trip

EXACT_MODES = pytest.mark.parametrize("mode", [Mode.LOW_RANK, Mode.REFACTOR], ids=lambda mode: mode.name)


@pytest.fixture
def solved(monkeypatch):
    """Every network gets regions. Lists the nodes of each, or None for the whole, and the candidates taken there."""
    need_module("numba")
    from gpuint.backends.numba import backend

    for name, value in {"_CALL_ARCS": 0, "_REGION_ABOVE": 0, "_LARGEST_REGION": 1}.items():
        monkeypatch.setattr(backend, name, value)
    regions, found = backend._Evaluator._regions, []

    def noting(self, step, e):
        for region, methods in regions(self, step, e):
            found.append((region and region.step.graph.nodes - 1, set(step.candidate[step.wanted[e]].tolist())))
            yield region, methods

    monkeypatch.setattr(backend._Evaluator, "_regions", noting)
    return found


def gains_of(problem, mode, plan=(), **options):
    candidates = np.setdiff1d(np.arange(problem.n_candidates), plan)
    return engine_of(Solver(problem, "numba")).gains(plan, candidates, mode, **options).total, candidates.tolist()


@pytest.mark.parametrize("turns", [False, True])
@given(data=st.data())
def test_awkward_problems_agree_with_the_reference(solved, turns, data):
    problem = data.draw((strategies.problems_with_turns if turns else strategies.problems)(lams=(30, 4, 100, 12, 1)))
    check_against_reference(problem, data.draw(strategies.plans(problem)), "numba")


@EXACT_MODES
@pytest.mark.parametrize("options", [{"penalty": 6.0}, {"penalty": 1.0, "objective": "capture", "detection": 0.6}])
@pytest.mark.parametrize("tolerance", [0.3, 1e-3, 1e-6])
def test_the_error_is_within_any_tolerance(solved, mode, options, tolerance):
    """At a loose one, much is left out and a wrong bound shows."""
    problem = trip(grid(14, 3), [15, 30], 62, LeastCost(3), **options)
    gains, plain = gains_of(problem, mode, (40,), tolerance=tolerance)[0], Solver(problem, "numpy")
    assert np.abs(gains - np.delete(plain.gains([40]), 40)).max() <= tolerance * plain.value([40])
    assert solved[0][0] < 0.8 * 14**2


def rare_trap(*, open_exit):
    """One walk in 10^17 enters a stiff chain, which costs 10^20 unless its exit, the last edge, is open."""
    chain = [(k, k + 1, 1e-3) for k in range(49)] + [(k, 0, 1e-3) for k in range(1, 49)] * 2
    return network_of(("s", "t", 5), ("s", 0, 43), (49, "t", 2), *chain, (0, "t", 1 if open_exit else 500))


@EXACT_MODES
@pytest.mark.parametrize("penalty", [500.0, INF])
def test_a_candidate_makes_a_trap_that_is_very_rarely_reached(solved, mode, penalty):
    problem = trip(rare_trap(open_exit=True), ["s"], "t", LeastCost(1), penalty=penalty)
    last, before = problem.n_candidates - 1, reference.evaluate(problem)
    assert before.visits[last] < 1e-16
    gain = reference.evaluate(problem, [last]).total - before.total
    assert gain > 50 * before.total
    assert gains_of(problem, mode)[0][last] == pytest.approx(gain, rel=1e-9)
    assert [size for size, _ in solved] == [2, None]


@EXACT_MODES
def test_a_trap_that_is_there_already_is_kept_in_the_region(solved, mode):
    problem = trip(rare_trap(open_exit=False), ["s"], "t", LeastCost(1), penalty=0.5)
    gains, before = gains_of(problem, mode)[0], reference.evaluate(problem).total
    for candidate in (0, 1, 3, 30, 60, 140):
        after = reference.evaluate(problem, [candidate]).total
        assert gains[candidate] == pytest.approx(after - before, abs=1e-9 * max(before, after))


def river():
    """A grid with two bridges from its left half to its right: one on the way, and one at the far end."""
    network = grid(20, 0)
    across = (
        np.minimum(network.tails % 20, network.heads % 20) + np.maximum(network.tails % 20, network.heads % 20) == 19
    )
    kept = ~across | np.isin(network.tails // 20, (1, 19))
    network = gpuint.Network(network.tails[kept], network.heads[kept], network.cost[kept])
    return trip(network, [25, 45], 34, LeastCost(4), penalty=80.0, turns=gpuint.Turns())


@EXACT_MODES
def test_a_candidate_pushes_the_traffic_out_of_the_region(solved, mode):
    problem = river()
    bridge, plain = problem.candidate(29, 30), Solver(problem, "numpy")
    assert gains_of(problem, mode)[0][bridge] == pytest.approx(plain.value([bridge]) - plain.value(), rel=1e-9)
    (inside, everything), (whole, again) = solved
    assert inside < 0.4 * engine_of(plain).arcs.nodes
    assert whole is None
    assert bridge in again
    assert len(again) < len(everything) / 20


def test_the_region_follows_a_plan_that_has_pushed_the_traffic_out(solved):
    problem = river()
    check_against_fresh_solves(problem, [], "numba", sample=12)
    before = solved[0][0]
    del solved[:]
    check_against_fresh_solves(problem, [problem.candidate(29, 30)], "numba", sample=12)
    assert solved[0][0] > 2 * before


@EXACT_MODES
def test_no_bit_depends_on_the_threads(solved, mode):
    problem = river()
    engines = [engine_of(Solver(problem, "numba", threads=threads)) for threads in (1, 2, 5)]
    assert len({engine.gains((3,), np.arange(4, 900), mode).total.tobytes() for engine in engines}) == 1
