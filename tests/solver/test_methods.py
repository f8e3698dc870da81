"""The choice of backend and of method, and the memory budget."""

import subprocess
import sys
import tracemalloc

import networkx as nx
import numpy as np
import pytest

import gpuint
from gpuint import LeastCost, Solver
from gpuint.backends import choice
from gpuint.chain.state import State, System
from gpuint.elimination.iterative import Iterative
from gpuint.plans import base
from gpuint.solver.solver import engine_of
from tests.support import check_against_fresh_solves, grid, need_module, stiff_chain, trip


def factor_of(solver):
    engine = engine_of(solver)
    factor = State(engine.runner.backend.plans, engine.alone(0), engine.data.hit(())).system.factor
    return factor.parts[0][1] if hasattr(factor, "parts") else factor


def python(code):
    done = subprocess.run([sys.executable, "-c", code], text=True, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_small_problem_loads_no_compiler():
    code = "import gpuint, sys; print(gpuint.solve(gpuint.paper_grid(), 2, 'greedy').backend, 'numba' in sys.modules)"
    assert python(code) == ["numpy", "False"]


def test_numpy_and_scipy_alone_suffice():
    blocked = "numba cupy pandas pyarrow networkx matplotlib psutil threadpoolctl rich typer"
    code = f"""
import sys
sys.modules.update(dict.fromkeys({blocked.split()}))
import gpuint
chain = gpuint.Network(range(5000), range(1, 5001), 1)
result = gpuint.solve(gpuint.Problem(chain, gpuint.Evader(4990, 5000, gpuint.LeastCost(1)), 2), 1, "greedy")
print(result.backend, result.value)
try:
    gpuint.Solver(gpuint.paper_grid(), "numba")
except gpuint.BackendError as error:
    print("pip install numba" in str(error))
"""
    assert python(code) == ["numpy", "12.0", "True"]


def test_auto_takes_a_working_gpu_for_a_large_problem(make_gpu):
    problem = trip(grid(40), [0], 99, LeastCost(1))
    assert Solver(problem).backend == ("numba" if choice.obstacle("cupy") else "cupy")
    make_gpu()
    assert Solver(problem).backend == "cupy"


@pytest.mark.parametrize("backend", ["numpy", "numba"], indirect=True)
def test_an_acyclic_chain_is_solved_by_one_sweep(backend):
    assert np.all(factor_of(Solver(trip(grid(9, 0), [0], 50, gpuint.NonRetreating(0.1)), backend)).complete)


@pytest.mark.parametrize("options", [{}, {"objective": "capture", "detection": 0.3}])
@pytest.mark.parametrize("lam", [0, 0.5, 5])
def test_iteration_agrees_with_elimination(lam, options, monkeypatch):
    problem = trip(grid(12, 0), [0, 11], 100, LeastCost(lam), penalty=2, **options)
    direct = Solver(problem, "numpy")
    value, visits, screened = direct.value([7]), direct.visits([7]), gpuint.solve(problem, 1, "screened", "numpy")
    monkeypatch.setattr(base, "_ITERATE_ABOVE_NODES", 0)
    solver = Solver(problem, "numpy")
    assert isinstance(factor_of(solver), Iterative)
    assert solver.value([7]) == pytest.approx(value, rel=1e-9)
    assert solver.visits([7]) == pytest.approx(visits, abs=1e-9 * visits.sum())
    assert gpuint.solve(problem, 1, "screened", "numpy").value == pytest.approx(screened.value, rel=1e-9)


def test_iteration_that_cannot_vouch_for_its_answer_gives_way(monkeypatch):
    monkeypatch.setattr(base, "_ITERATE_ABOVE_NODES", 0)
    solver = Solver(stiff_chain(40), "numpy")
    assert solver.value() == pytest.approx((5 * 3**39 - 3) / 2, rel=1e-12)
    solver.value([0])
    assert not engine_of(solver).runner.backend.plans.iterates


def test_gains_on_a_scale_free_graph(backend):
    network = gpuint.Network.from_networkx(nx.barabasi_albert_graph(400, 3, seed=0), cost=1)
    check_against_fresh_solves(trip(network, [399, 200], 150, LeastCost(1), penalty=2), [], backend, sample=10)


def test_a_large_scale_free_graph_is_refused_for_greedy_and_screened_instead(quick):
    network = gpuint.Network.from_networkx(nx.barabasi_albert_graph(30_000, 2, seed=0), cost=1)
    problem = trip(network, [29_999], 1000, LeastCost(4), penalty=2)
    with pytest.raises(gpuint.TooLargeError, match=r"needs about .* 'screened'"):
        gpuint.solve(problem, 1, "greedy", quick, memory="100MB")
    result = gpuint.solve(problem, 1, "screened", quick, memory="100MB")
    assert result.value > result.baseline


def test_a_job_beyond_the_budget_is_refused_with_the_alternative(backend):
    with pytest.raises(gpuint.TooLargeError, match=r"budget is 10.0 kB.*'screened' or 'betweenness'"):
        Solver(gpuint.paper_grid(), backend, memory="10kB").gains()


@pytest.mark.parametrize("name", ["numpy", "numba"])
def test_memory_stays_within_the_budget_however_many_evaders(name):
    if choice.obstacle(name):
        pytest.skip(f"needs {name}")
    network, budget = grid(12, 0), 1_000_000
    problem = gpuint.Problem(network, [gpuint.Evader([0], target, LeastCost(1)) for target in range(100, 116)], 2)
    expected = Solver(problem, name).gains()
    tracemalloc.start()
    gains = Solver(problem, name, memory=budget).gains()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= budget
    assert np.allclose(gains, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("algorithm", ["greedy", "exact", "screened", "search"])
def test_a_refusal_comes_before_any_solve(quick, algorithm, monkeypatch):
    monkeypatch.setattr(System, "__init__", None)
    with pytest.raises(gpuint.TooLargeError, match="'betweenness'"):
        gpuint.solve(gpuint.paper_grid(), 1, algorithm, quick, memory="10kB")


def test_compiling_is_announced_once_and_before_it_starts(tmp_path):
    need_module("numba")
    (tmp_path / "twice.py").write_text("from gpuint.jit.decorators import kernel\n@kernel\ndef twice(x): return 2 * x")
    code = f"""
import logging, sys
sys.path.insert(0, {str(tmp_path)!r})
from twice import twice
class Listener(logging.Handler):
    def emit(self, record): print(record.getMessage().split()[0], len(twice._dispatcher.signatures))
logging.getLogger("gpuint").addHandler(Listener())
logging.getLogger("gpuint").setLevel(logging.INFO)
print(twice(1), twice(1.5))
"""
    assert python(code) == ["Compiling", "0", "2", "3.0"]
    assert python(code) == ["2", "3.0"]
