"""Many evaders at once: lanes, batches, threads and the order of sums."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuint
from gpuint import Solver
from gpuint.backends.base import Mode
from gpuint.chain import arc_data
from gpuint.doctor.towns import town
from gpuint.elimination import frontal
from gpuint.solver import runner
from gpuint.solver.batching import Span, add_up, pairwise_sum
from gpuint.solver.cache import Cache
from gpuint.solver.solver import engine_of
from tests import strategies
from tests.support import INF, check_against_fresh_solves, check_against_reference, grid, need_module, trip, trip_table


@pytest.mark.parametrize("model", [*strategies.MODELS, None])
@settings(max_examples=settings().max_examples // 2)
@given(data=st.data())
def test_a_trip_table_agrees_with_the_reference(backend, monkeypatch, model, data):
    """Every problem is taken for a table here, so that its evaders share lanes and one routing for betweenness."""
    problem = data.draw(strategies.problems(model, most=6))
    more = strategies.evaders(problem.network, model or "least-cost", strategies.LAMS)
    problem, plan = problem.replace(evaders=[*problem.evaders, data.draw(more)]), data.draw(strategies.plans(problem))
    separately = Solver(problem, "numpy")
    with monkeypatch.context() as patch:
        patch.setattr(arc_data, "_MANY_EVADERS", 1)
        check_against_reference(problem, plan, backend)
        together = Solver(problem, backend)
    assert together.betweenness(plan) == pytest.approx(separately.betweenness(plan), rel=1e-11, abs=1e-15)
    assert engine_of(together).cut(tuple(plan)) == pytest.approx(separately.cut_off(plan), abs=1e-14)


@given(data=st.data())
def test_elimination_without_lanes_agrees_with_the_reference(quick, monkeypatch, data):
    """This is the path of the largest networks, with its sweep for acyclic chains."""
    monkeypatch.setattr(frontal, "_LANES_UP_TO", 0)
    problem = data.draw(strategies.problems())
    engine, everything = engine_of(Solver(problem, quick)), np.arange(problem.n_candidates)
    low, full = (engine.gains((), everything, mode) for mode in (Mode.LOW_RANK, Mode.REFACTOR))
    assert full.total == pytest.approx(low.total, rel=1e-9, abs=1e-9 * engine.score(()).total + 1e-100)
    check_against_reference(problem, [], quick)


@pytest.mark.parametrize("model", [gpuint.LeastCost(2), gpuint.NonRetreating(2)], ids=repr)
def test_large_fronts_without_lanes(quick, monkeypatch, model):
    monkeypatch.setattr(frontal, "_LANES_UP_TO", 0)
    check_against_fresh_solves(trip(grid(26, 0), [0, 675], 300, model, penalty=3.0), [5], quick, sample=12)


@pytest.mark.parametrize("model", [gpuint.LeastCost(3), gpuint.NonRetreating(INF)], ids=repr)
def test_repair_amid_ties_that_rounding_breaks(backend, model):
    network = grid(30)
    cost = np.random.default_rng(0).choice([0, 0.1, 0.2, 0.3], network.n_edges)
    problem = trip(gpuint.Network(network.tails, network.heads, cost), [0, 899], 400, model, penalty=0.7)
    check_against_fresh_solves(problem, [], backend, sample=12)


def mixed_table():
    """Three kinds of evader, in numbers that no batch divides; at lam inf some chains have cycles and some none."""
    base = town(14, 45)
    cost = np.where(np.isin(base.network.tails, (0, 1)) & np.isin(base.network.heads, (0, 1)), 0, base.network.cost)
    models = [gpuint.LeastCost(1.5), gpuint.LeastCost(INF), gpuint.LeastCost(0.5), gpuint.NonRetreating(1)]
    targets = [0 if k == 5 and 0 not in old.sources else old.target for k, old in enumerate(base.evaders)]
    evaders = [gpuint.Evader(old.sources, targets[k], models[k % 4], old.weight) for k, old in enumerate(base.evaders)]
    return gpuint.Problem(gpuint.Network(base.network.tails, base.network.heads, cost), evaders, 4.5)


def test_no_bit_depends_on_threads_or_batches(quick, monkeypatch):
    problem, found = mixed_table(), []
    for threads, arcs in ((1, 10**9), (2, 1), (3, 3000), (64, 1), (7, 10**9)):
        monkeypatch.setattr(runner, "_LEAST_BATCH_ARCS", arcs)
        solver = Solver(problem, quick, threads=threads)
        few = engine_of(solver).gains((3,), np.arange(4, 40), Mode.REFACTOR, tolerance=1e-6)
        parts = [[solver.value([3])], solver.gains([3]), solver.visits([3]), solver.betweenness([3]), *few]
        found.append(np.concatenate(parts).tobytes())
    assert len(set(found)) == 1


def test_a_table_is_the_weighted_mean_of_its_evaders(backend):
    problem = mixed_table()
    each = [Solver(problem.replace(evaders=[evader]), "numpy").gains() for evader in problem.evaders]
    mean = np.average(each, axis=0, weights=[evader.weight for evader in problem.evaders])
    assert Solver(problem, backend).gains() == pytest.approx(mean, abs=1e-11)


@given(st.integers(1, 70), st.sampled_from([1, 2, 4, 16]), st.sampled_from([1, 2, 8]))
def test_sums_follow_one_tree_however_they_are_divided(count, batch, batches_in_share):
    rows = np.random.default_rng(count).lognormal(0, 8, (count, 5))

    def share_sum(share):
        spans = share.split(batch)
        return add_up(spans, ((pairwise_sum(rows[span.start : span.stop].copy()),) for span in spans))

    shares = Span(0, 0, count).split(batch * batches_in_share)
    (total,) = add_up(shares, map(share_sum, shares))
    assert (total == pairwise_sum(rows.copy())).all()
    assert total == pytest.approx([math.fsum(column) for column in rows.T], rel=1e-14)


def test_a_full_cache_keeps_the_first_batches_of_the_latest_plan():
    cache, made = Cache(250), []

    def visit(plan):
        for batch in range(4):
            with cache.borrow(plan, batch, lambda _, batch=batch: made.append((plan, batch)) or np.zeros(100, np.int8)):
                pass

    for plan in "aab":
        visit(plan)
    del made[:4]
    visit("b")
    assert made == [("a", 2), ("a", 3), ("b", 0), ("b", 1), ("b", 2), ("b", 3), ("b", 2), ("b", 3)]


def test_the_vector_exponential_has_all_its_digits():
    need_module("numba")
    from gpuint.jit import decorators, vectors

    def exponentiate(values, count):
        vectors.exp_of_minus(values, count)

    x = np.append(np.random.default_rng(0).uniform(0, 746, 10_001), [0, 1e-20, 745, 746, 5])
    found = x.copy()
    decorators.kernel(exponentiate)(found, len(x) - 1)
    assert found[:-1] == pytest.approx(np.exp(-x[:-1]), rel=5e-16, abs=1e-323)
    assert found[-5:].tolist() == [1, 1, 5e-324, 0, 5]


def test_a_compiled_kernel_is_keyed_on_every_source_that_it_uses(monkeypatch):
    need_module("numba")
    from gpuint.jit import decorators

    source, digest = decorators._source, decorators._source_digest.__wrapped__
    before = digest("gpuint.backends.numba.gains")
    for module in ("chain.step", "jit.heap", "elimination.dense", "backends.numba.refactor", "plans.subtrees"):
        monkeypatch.setattr(decorators, "_source", lambda name, m=module: source(name) + b"#" * (name == f"gpuint.{m}"))
        assert digest("gpuint.backends.numba.gains") != before, module


@pytest.mark.parametrize(
    ("name", "value", "gain"),
    [("Winnipeg", 12.2670701354, 0.1316286381), ("ChicagoSketch", 14.1096573697, 0.3674377924)],
)
def test_whole_tables_against_published_skims(quick, name, value, gain):
    solver = Solver(trip_table(name).with_lam(INF), quick)
    assert (solver.value(), solver.gains().max()) == pytest.approx((value, gain), abs=1e-9)


def test_the_lam_of_a_table_is_found_from_a_sample_in_few_passes(quick, monkeypatch):
    problem, run, passes = town(12, 140), runner.CpuRunner.run, []
    monkeypatch.setattr(runner.CpuRunner, "run", lambda self, *more: passes.append(self) or run(self, *more))
    lam = gpuint.lam_for_detour(problem, 1.2, quick)
    assert passes.count(passes[-1]) <= 7
    least = Solver(problem.with_lam(INF), quick).value()
    assert Solver(problem.with_lam(lam), quick).value() == pytest.approx(1.2 * least, rel=1e-12)
