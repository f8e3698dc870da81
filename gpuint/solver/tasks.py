"""What a pass over the evaders computes for each batch. A task travels to threads and to Dask workers as it is."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

import numpy as np

from gpuint.backends.base import Evaluator, Mode, Request
from gpuint.chain.batch import Batch
from gpuint.chain.derivative import by_kind, derivative_terms
from gpuint.chain.state import State, System
from gpuint.chain.step import NEGLECTED, Gains, Step
from gpuint.chain.wanted_pairs import Limits, wanted_pairs
from gpuint.common.arrays import Floats, Ints, sum_by
from gpuint.machine.threads import Poll, Team
from gpuint.model.candidates import Plan
from gpuint.plans.base import PlanSolver
from gpuint.plans.paths import Paths
from gpuint.solver.batching import Span, Sums, pairwise_sum, weighted_sum
from gpuint.solver.cache import Cache

_THREADS_ABOVE_ARCS = 50_000
"""Summed over the chains to score. With fewer, threads only queue for the GIL."""


class Task(NamedTuple):
    compute: Callable[["Job"], Sums]  # one of the functions below
    plan: Plan = ()
    others: tuple[Plan, ...] = ()  # for scores: plans that are much like it
    lam: float | None = None  # for scores: in place of the evaders' own
    sample: int | None = None  # only so many of each group's first evaders
    coverage: Floats = np.zeros(0)  # for a mixed plan, in place of ``plan``: of each candidate
    mode: Mode | None = None  # the rest is for gains
    candidates: Ints = np.zeros(0, np.int32)
    limits: Limits | None = None  # on which pairs are evaluated
    tolerance: float = NEGLECTED  # see Step


class Job(NamedTuple):
    """A task on one batch, with the means to do it."""

    task: Task
    span: Span
    batch: Batch
    plans: PlanSolver
    cache: Cache
    evaluator: Evaluator | None
    threads: int
    room: int  # bytes, beside those of the batch
    evader_bytes: int  # what one evader takes while a plan is solved
    poll: Poll

    @contextmanager
    def state(self) -> Iterator[State]:
        task, batch = self.task, self.batch

        def make(others: list[State]) -> State:
            hit = batch.data.hit(task.plan)
            nearest = min(others, key=lambda other: np.count_nonzero(other.hit != hit), default=None)
            return State(self.plans, batch, hit, None if nearest is None else nearest.distances)

        with self.cache.borrow(frozenset(task.plan), self.span, make) as state:
            yield state
            if batch.data.many_evaders:  # so that a whole table fits in the cache
                state.shrink()

    def paths(self) -> AbstractContextManager[Paths]:
        return self.cache.borrow(None, ("paths", self.span), lambda _: self.plans.paths(self.batch))

    def sums(self, *per_evader: Floats) -> Sums:
        return tuple(weighted_sum(self.batch.weight, rows) for rows in per_evader)


def score(job: Job) -> Sums:
    """The share cut off, and the objective."""
    with job.state() as state:
        return job.sums(state.cut, state.objective.value[:, 0])


def scores(job: Job) -> Sums:
    """The same for each of the other plans. They take the lanes and the threads that the evaders leave free."""
    batch, others, plans = job.batch, job.task.others, job.plans
    hit, found = [batch.data.hit(plan) for plan in others], np.empty((2, len(others), len(batch)))
    # One that does not react is solved another way if its plan removes an arc, so its plans are kept apart.
    lanes = plans.products_at_once(batch) if batch.reacts else 1
    fitting = len(batch) + job.room // job.evader_bytes
    threads = job.threads if found[0].size * len(batch.arcs) > _THREADS_ABOVE_ARCS else 1
    size = max(len(batch), min(lanes, fitting, -(-found[0].size // threads)))
    threads = min(threads, fitting // size)

    def solve(_: int, first: int) -> None:
        plan, evader = np.divmod(np.arange(first, min(first + size, found[0].size)), len(batch))
        rows = hit[plan[0]] if plan[0] == plan[-1] else np.array([hit[k] for k in plan])
        state = base.changed(evader.tolist(), rows, job.task.lam)
        found[:, plan, evader] = state.cut, state.total()

    with job.state() as base, Team(threads) as team:
        team.share(solve, range(0, found[0].size, size), job.poll)
    return job.sums(found[0].T, found[1].T)


def value_on_cpu(job: Job) -> Sums:
    """As ``score``, but from scratch and for no later step. No GPU takes this task."""
    state = State(job.plans, job.batch, job.batch.data.hit(job.task.plan))
    return job.sums(state.cut, state.total())


def confirm(job: Job) -> Sums:
    """Check a sample of what a GPU has found, and guess the seconds for checking all. The CPU alone has none."""
    return (np.zeros(()),)


def score_and_crossings(job: Job) -> Sums:
    """Those, and the crossings of each arc by evaders who still count for the objective."""
    with job.state() as state:
        return job.sums(state.cut, state.objective.value[:, 0], state.traffic(state.system))


def traffic(job: Job) -> Sums:
    with job.state() as state:
        return job.sums(state.traffic(state.walk))


def values_by_place(job: Job) -> Sums:
    """The objective, by the nodes where trips start and by those where they end."""
    with job.state() as state:
        return job.sums(*job.batch.by_place(state.objective.togo))


def arrivals_by_place(job: Job) -> Sums:
    """Likewise the share that is not cut off."""
    with job.state() as state:
        return job.sums(*job.batch.by_place(state.walk.arrival()))


def _covered_state(job: Job) -> State:
    batch = job.batch.covered(job.task.coverage)
    return State(job.plans, batch, np.ones(len(batch.arcs), bool))


def derivative(job: Job) -> Sums:
    """The score of a coverage; and by arc the ``derivative_terms``, with a row for each kind of length."""
    state = _covered_state(job)
    trees = job.plans.trees(state.batch, state.routing, job.task.candidates) if state.batch.shifts else None
    *score, met, by_length = job.sums(state.cut, state.objective.value[:, 0], *derivative_terms(state, trees))
    return *score, met, by_kind(job.batch, by_length)


def covered_traffic(job: Job) -> Sums:
    """The score of a coverage, and the crossings of each arc. No GPU takes this task."""
    state = _covered_state(job)
    return job.sums(state.cut, state.objective.value[:, 0], state.traffic(state.walk))


def against_coverage(job: Job) -> Sums:
    """The chance of capture under each of the other plans, for evaders that route by the coverage."""
    data, routing, found = job.batch.data, _covered_state(job).routing, []
    for done, plan in enumerate(job.task.others):
        job.poll(done / len(job.task.others))
        found.append(System(job.plans, job.batch, routing, data.hit(plan), data.evasion, {}).total(data.detected, 1.0))
    return job.sums(np.transpose(found))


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
    data = job.batch.data
    return _betweenness(job, data.candidates.owner, data.candidates.count, data.spared)


def edge_betweenness(job: Job) -> Sums:
    return _betweenness(job, job.batch.arcs.edge, job.batch.data.problem.network.n_edges, ())


def _betweenness(job: Job, owner: Ints, count: int, spared: Ints | tuple[()]) -> Sums:
    """Only the arcs on least-cost paths are touched."""
    with job.paths() as paths:
        evader, arc, share = paths.betweenness(job.batch.data.arcs_of(job.task.plan))
    rows = np.zeros(len(job.batch) * count)
    np.add.at(rows, evader * count + owner[arc], job.batch.weight[evader] * share * ~np.isin(arc, spared))
    return (pairwise_sum(rows.reshape(-1, count)),)


def gains(job: Job) -> Sums:
    """The fields of ``Gains``, and the pairs done on the CPU and on a GPU. What is left open is solved from scratch."""
    batch, data, task = job.batch, job.batch.data, job.task
    walks_blindly = not batch.reacts and bool(data.removed.any())
    with job.state() as state:
        chain, wanted = state.system.with_visits(state.objective), np.ones((len(batch), len(task.candidates)), bool)
        trees = job.plans.trees(state.batch, state.routing, task.candidates)
        has_ceiling = batch.pays_length or (data.problem.objective == "capture" and not walks_blindly)
        kinds = task.tolerance * has_ceiling, batch.pays_length, batch.pays_length and data.no_u_turns
        asked = task.candidates, wanted, len(task.candidates), *kinds
        step = Step(data.graph, state.batch.rule, state.routing, trees, chain, *asked)
        if task.limits is not None and not walks_blindly:
            wanted &= wanted_pairs(step, task.limits)
        result = _evaluate(job, step, state.system)
        if walks_blindly:
            arriving = state.traffic(state.walk) * data.removed * (state.walk.arrival().take(batch.arcs.head, 1) > 0)
            blocked = np.array([data.by_candidate(row)[task.candidates] for row in arriving]) > 0
            step = step._replace(chain=state.walk.with_visits(state.blocking), wanted=wanted & blocked)
            result.cut[:] = _evaluate(job, step, state.walk).total
        _solve_from_scratch(job, state, result)
    if walks_blindly:  # whoever would have arrived over a removed arc is cut off, however rarely; and nobody else is
        result.cut[:] = np.where(blocked, np.maximum(result.cut, np.finfo(float).tiny), 0.0)
    return (*job.sums(*result), np.array([wanted.size, 0.0]))


def _evaluate(job: Job, step: Step, system: System) -> Gains:
    if job.evaluator is None:  # the plan was solved by iteration, so there is no factorisation to start from
        cut, _, rise = Gains.zeros(*step.wanted.shape)
        return Gains(cut, np.where(step.wanted, np.nan, 0.0), rise)
    return job.evaluator.gains(Request(step, lambda: system.factor, job.threads, job.room, job.poll))


def _solve_from_scratch(job: Job, state: State, result: Gains) -> None:
    open_pairs = np.flatnonzero(np.isnan(result.total) | np.isnan(result.cut)).tolist()
    for done, pair in enumerate(open_pairs):
        job.poll(done / len(open_pairs))
        e, k = divmod(pair, len(job.task.candidates))
        after = state.changed([e], state.hit | (job.batch.data.candidates.owner == job.task.candidates[k]))
        result.cut[e, k] = after.cut[0] - state.cut[e]
        result.total[e, k] = after.objective.value[0, 0] - state.objective.value[e, 0]


SOLVING = (
    score,
    scores,
    value_on_cpu,
    score_and_crossings,
    traffic,
    values_by_place,
    arrivals_by_place,
    u_turns,
    gains,
    derivative,
    covered_traffic,
    against_coverage,
)
"""The tasks that solve a linear system for each evader."""
