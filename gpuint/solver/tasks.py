"""What a pass over the evaders computes for each batch. A task travels to threads and to Dask workers as it is."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

import numpy as np

from gpuint.backends.base import NAMES, Answer, Evaluator, Mode, Request
from gpuint.chain.batch import Batch
from gpuint.chain.state import State, System
from gpuint.chain.step import Gains, Step
from gpuint.common.arrays import Floats, Ints, sum_by
from gpuint.machine.threads import Poll
from gpuint.model.candidates import Plan
from gpuint.plans.base import PlanSolver
from gpuint.plans.paths import Paths
from gpuint.solver.batching import Span, Sums, pairwise_sum, weighted_sum
from gpuint.solver.cache import Cache
from gpuint.solver.estimated_pairs import worth_repairing


class Task(NamedTuple):
    compute: Callable[["Job"], Sums]  # one of the functions below
    plan: Plan = ()
    lam: float | None = None  # in place of the evaders' own
    sample: int | None = None  # only so many of each group's first evaders
    mode: Mode | None = None  # the rest is for gains
    candidates: Ints = np.zeros(0, np.int32)
    pairs: float = np.inf  # the most distances that an estimate repairs for one evader
    negligible: float = 0.0  # see Step


class Job(NamedTuple):
    """A task on one batch, with the means to do it."""

    task: Task
    span: Span
    batch: Batch
    plans: PlanSolver
    cache: Cache
    evaluator: Evaluator | None
    threads: int
    room: int
    poll: Poll

    @contextmanager
    def state(self) -> Iterator[State]:
        task, batch = self.task, self.batch.with_lam(self.task.lam)
        topic = frozenset(task.plan), task.lam
        with self.cache.borrow(topic, self.span, lambda: State(self.plans, batch, batch.data.hit(task.plan))) as state:
            yield state
            if batch.data.many_evaders:  # so that a whole table fits in the cache
                state.drop_factors()

    def paths(self) -> AbstractContextManager[Paths]:
        return self.cache.borrow("paths", self.span, lambda: self.plans.paths(self.batch))

    def sums(self, *per_evader: Floats) -> Sums:
        return tuple(weighted_sum(self.batch.weight, rows) for rows in per_evader)


def score(job: Job) -> Sums:
    """The share cut off, and the objective."""
    with job.state() as state:
        return job.sums(state.cut, state.objective.value[:, 0])


def score_and_crossings(job: Job) -> Sums:
    """Those, and the crossings of each arc by evaders who still count for the objective."""
    with job.state() as state:
        return job.sums(state.cut, state.objective.value[:, 0], state.traffic(state.system))


def traffic(job: Job) -> Sums:
    with job.state() as state:
        return job.sums(state.traffic(state.walk))


def u_turns(job: Job) -> Sums:
    """The crossings that are followed by one straight back, and the evaders' weight."""
    pair, back = job.batch.arcs.ways_back
    with job.state() as state:
        returning = np.array([sum_by(pair, prob, len(pair) + 1)[back] for prob in state.walk.matrix.move])
        return job.sums((state.traffic(state.walk) * returning).sum(axis=1), np.ones(len(job.batch)))


def cut(job: Job) -> Sums:
    """For evaders that react."""
    with job.paths() as paths:
        return job.sums(paths.cut(job.batch.data.arcs_of(job.task.plan)))


def least_cost(job: Job) -> Sums:
    batch = job.batch.by_least_cost()
    return job.sums(batch.mean_at_sources(job.plans.route(batch, batch.data.hit(())).dist))


def candidate_betweenness(job: Job) -> Sums:
    return _betweenness(job, job.batch.data.candidates.owner, job.batch.data.candidates.count)


def edge_betweenness(job: Job) -> Sums:
    return _betweenness(job, job.batch.arcs.edge, job.batch.data.problem.network.n_edges)


def _betweenness(job: Job, owner: Ints, count: int) -> Sums:
    """Only the arcs on least-cost paths are touched."""
    with job.paths() as paths:
        evader, arc, share = paths.betweenness(job.batch.data.arcs_of(job.task.plan))
    rows = np.zeros(len(job.batch) * count)
    np.add.at(rows, evader * count + owner[arc], job.batch.weight[evader] * share)
    return (pairwise_sum(rows.reshape(-1, count)),)


def gains(job: Job) -> Sums:
    """The three fields of ``Gains``, and the pairs that each backend did. What is left open is solved from scratch."""
    batch, data, task = job.batch, job.batch.data, job.task
    walks_blindly = not batch.reacts and bool(data.removed.any())
    with job.state() as state:
        chain, wanted = state.system.with_visits(state.objective), np.ones((len(batch), len(task.candidates)), bool)
        trees = job.plans.trees(state.batch, state.routing, task.candidates)
        asked = task.candidates, wanted, len(task.candidates), task.negligible
        step = Step(data.graph, state.batch.rule, state.routing, trees, chain, *asked)
        if task.pairs < np.inf:
            for e in np.flatnonzero((trees.last - trees.first).sum(axis=1) > task.pairs).tolist():
                wanted[e] = worth_repairing(step, e, task.pairs)
        result, backend = _evaluate(job, step, state.system, None if walks_blindly else batch.weight)
        done_by = np.array([wanted.size * (name == backend) for name in NAMES], float)
        if result.total.ndim == 1:
            return (*result, done_by)
        if walks_blindly:
            arriving = state.traffic(state.walk) * data.removed * (state.walk.arrival().take(batch.arcs.head, 1) > 0)
            blocked = np.array([data.by_candidate(row)[task.candidates] for row in arriving]) > 0
            step = step._replace(chain=state.walk.with_visits(state.blocking), wanted=wanted & blocked, negligible=0.0)
            result.cut[:] = _evaluate(job, step, state.walk, None).gains.total
        _solve_from_scratch(job, state, result)
    if walks_blindly:  # whoever would have arrived over a removed arc is cut off, however rarely; and nobody else is
        result.cut[:] = np.where(blocked, np.maximum(result.cut, np.finfo(float).tiny), 0.0)
    return (*job.sums(*result), done_by)


def _evaluate(job: Job, step: Step, system: System, weight: Floats | None) -> Answer:
    if job.evaluator is None:  # the plan was solved by iteration, so there is no factorisation to start from
        cut, _, rise = Gains.zeros(*step.wanted.shape)
        return Answer(Gains(cut, np.where(step.wanted, np.nan, 0.0), rise), "")
    return job.evaluator.gains(Request(step, lambda: system.factor, weight, job.threads, job.room, job.poll))


def _solve_from_scratch(job: Job, state: State, result: Gains) -> None:
    open_pairs = np.flatnonzero(np.isnan(result.total) | np.isnan(result.cut)).tolist()
    for done, pair in enumerate(open_pairs):
        job.poll(done / len(open_pairs))
        e, k = divmod(pair, len(job.task.candidates))
        after = state.adding(e, job.batch.data.candidates.owner == job.task.candidates[k])
        result.cut[e, k] = after.cut[0] - state.cut[e]
        result.total[e, k] = after.objective.value[0, 0] - state.objective.value[e, 0]


SOLVING = (score, score_and_crossings, traffic, u_turns, gains)
"""The tasks that solve a linear system for each evader."""
