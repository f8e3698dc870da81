"""The tasks of ``solver/tasks.py``, as the device does them for a batch."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpuint.backends.base import Mode
from gpuint.backends.cupy.device import Struct
from gpuint.backends.cupy.network import Network, Sizes
from gpuint.backends.cupy.pairs import PAIR_BYTES, Asked, Pairs
from gpuint.backends.cupy.state import DeviceState, Solved
from gpuint.chain.batch import Batch
from gpuint.chain.derivative import by_kind
from gpuint.common.arrays import Floats, Ints
from gpuint.machine.threads import Poll
from gpuint.model.candidates import Plan
from gpuint.solver import tasks
from gpuint.solver.batching import Span, Sums, add_up, power_of_two, weighted_sum
from gpuint.solver.gpu.sample import Samples
from gpuint.solver.gpu.states import KeptStates

_MOST_PAIRS = 1 << 23
"""In one launch, so that an interruption need not wait long; they are numbered in 32 bits."""


class Shares(NamedTuple):
    """How a pass divides the device's memory."""

    sizes: Sizes
    batch: int  # evaders that are solved at a time
    keeps_factors: bool
    pairs: int  # bytes for the gains of a batch


class Job(NamedTuple):
    """A task on one batch, with the means to do it."""

    task: tasks.Task
    span: Span
    kind: Batch  # all evaders of its group
    trips: Callable[[Callable[[Batch], Batch] | None], Struct]  # those on the device, after a change of their model
    network: Network
    states: KeptStates
    samples: Samples
    shares: Shares
    poll: Poll

    @property
    def trip(self) -> Ints:
        return np.arange(self.span.start, self.span.stop)

    def state(self) -> tuple[DeviceState, range]:
        """The task's plan, which is kept, and where the batch is in it."""
        sizes, _, keeps, _ = self.shares

        def make() -> DeviceState:
            return DeviceState(self.network, self.trips(None), self.trip, [self.task.plan], keeps_factors=keeps)

        return self.states.get(self.task.plan, self.span, self.span.size * (sizes.state + keeps * sizes.factor), make)

    def passing(self, trips: Struct, trip: Ints, plans: list[Plan], which: Ints | int = 0) -> DeviceState:
        """A state for its values alone, which is not kept."""
        self.states.trim()
        return DeviceState(self.network, trips, trip, plans, which, only_values=True)

    def values(self, trips: Struct, trip: Ints, plans: list[Plan], which: Ints) -> Floats:
        """``[2, len(trip)]``: the share cut off and the objective of each trip, under its own of the plans."""
        found = np.empty((2, len(trip)))
        for first in range(0, len(trip), self.shares.batch):
            self.poll(first / len(trip))
            part = slice(first, first + self.shares.batch)
            low, high = which[first], which[part][-1] + 1
            state = self.passing(trips, trip[part], plans[low:high], which[part] - low)
            found[:, part] = state.cut, state.total
            del state
        return found

    def sums(self, *per_evader: Floats) -> Sums:
        return tuple(weighted_sum(self.kind.weight[self.span.start : self.span.stop], rows) for rows in per_evader)


def score(job: Job) -> Sums:
    state, evaders = job.state()
    found = state.cut[evaders], state.total[evaders]
    job.samples.note(job.task.plan, job.span, *found)
    return job.sums(*found)


def scores(job: Job) -> Sums:
    plans, lam, trips = list(job.task.others), job.task.lam, job.trips(None)
    trips = trips if lam is None else trips.replace(common_lam=float(lam))
    which, evader = np.divmod(np.arange(len(plans) * job.span.size), job.span.size)
    cut, total = job.values(trips, job.trip[evader], plans, which).reshape(2, len(plans), -1)
    for plan, *found in zip(plans, cut, total, strict=True) if lam is None else ():
        job.samples.note(plan, job.span, *found)
    return job.sums(cut.T, total.T)


def score_and_crossings(job: Job) -> Sums:
    state, evaders = job.state()
    return *score(job), state.crossings(evaders, state.objective.chain)


def traffic(job: Job) -> Sums:
    state, evaders = job.state()
    return (state.crossings(evaders, state.walk.chain),)


def _by_place(job: Job, solved: Solved, evaders: range) -> Sums:
    nodes = job.network.nodes
    togo = job.network.stream.download(solved.chain.togo[evaders.start * nodes : evaders.stop * nodes])
    return job.sums(*job.kind.select(job.trip.tolist()).by_place(togo.reshape(-1, nodes)))


def values_by_place(job: Job) -> Sums:
    state, evaders = job.state()
    return _by_place(job, state.objective, evaders)


def arrivals_by_place(job: Job) -> Sums:
    state, evaders = job.state()
    return _by_place(job, state.arrival, evaders)


def derivative(job: Job) -> Sums:
    kind, members = job.kind.covered(job.task.coverage), tuple(np.flatnonzero(job.task.coverage).tolist())
    network = job.network.covered(kind.data)
    trips = job.trips(None).replace(length_hit=network.per_arc(kind.lengths.hit), use_hops=kind.use_hops)
    job.states.trim()
    state = DeviceState(network, trips, job.trip, [members])
    met, by_length = state.derivative_terms(shifts=kind.shifts)
    return *job.sums(state.cut, state.total), met, by_kind(kind, by_length)


def u_turns(job: Job) -> Sums:
    state, evaders = job.state()
    return state.crossings(evaders, state.walk.chain, only_u_turns=True).sum(), *job.sums(np.ones(len(evaders)))


def cut(job: Job) -> Sums:
    return job.sums(job.passing(job.trips(None), job.trip, [job.task.plan]).means[:, 0])


def least_cost(job: Job) -> Sums:
    return job.sums(job.passing(job.trips(Batch.by_least_cost), job.trip, [()]).means[:, 1])


def _betweenness(job: Job) -> Floats:
    return job.passing(job.trips(Batch.on_least_cost_paths), job.trip, [job.task.plan]).betweenness()


def candidate_betweenness(job: Job) -> Sums:
    return (job.kind.data.by_candidate(_betweenness(job)),)


def edge_betweenness(job: Job) -> Sums:
    return (job.kind.data.by_edge(_betweenness(job)),)


def gains(job: Job) -> Sums:
    """The batch is taken in parts, as its labels and pairs need far more room than its state."""
    task, data, (sizes, _, keeps_factors, room) = job.task, job.kind.data, job.shares
    assert task.mode is not None
    (state, evaders), walks_blindly = job.state(), not job.kind.reacts and bool(data.removed.any())
    settings = task.mode, None if walks_blindly else task.limits, job.kind.pays_length and data.no_u_turns
    asked, labels = (
        Asked(job.network.stream.upload(task.candidates), *settings),
        sizes.labels * (task.mode == Mode.LOW_RANK),
    )
    each = PAIR_BYTES * len(task.candidates) + 8 * job.network.nodes
    each += sizes.factor * (task.mode != Mode.ESTIMATE and (walks_blindly or not keeps_factors))
    parts = job.span.split(power_of_two(min(room / 2 / (each + labels), _MOST_PAIRS / len(task.candidates))))

    def results() -> Iterator[Sums]:
        for done, part in enumerate(parts):
            job.poll(done / len(parts))
            own = evaders[part.start - job.span.start : part.stop - job.span.start]
            pairs = Pairs(state, own, asked, sizes, room - part.size * each)
            pairs.evaluate(state.objective)
            if walks_blindly:
                pairs.evaluate(state.blocking._replace(chain=_with_arrival(state)), only_cut=True)
            sums = pairs.sums()
            if np.isnan(sums).any():
                (sums,) = _from_scratch(job._replace(span=part), state, own, pairs.of_each(), walks_blindly)
            del pairs
            yield tuple(sums)

    return *add_up(parts, results()), np.array([0.0, job.span.size * len(task.candidates)])


def _with_arrival(state: DeviceState) -> Struct:
    return state.blocking.chain.replace(arrives=state.arrival.chain.togo)


def _from_scratch(job: Job, state: DeviceState, evaders: range, found: Floats, walks_blindly: bool) -> Sums:
    """Fill in the pairs that were left open, and sum."""
    (evader, position), blocked = np.nonzero(np.isnan(found).any(axis=1)), found[:, 0] != 0
    plans = [(*job.task.plan, candidate) for candidate in job.task.candidates[position].tolist()]
    after = job._replace(poll=lambda _: None).values(state.trips, job.trip[evader], plans, np.arange(len(plans)))
    found[evader, :2, position] = after.T - np.transpose([state.cut, state.total])[evaders][evader]
    if walks_blindly:
        found[:, 0] = np.where(blocked, np.maximum(found[:, 0], np.finfo(float).tiny), 0.0)
    return job.sums(found)


SOLVING: dict[object, Callable[[Job], Sums]] = {
    tasks.score: score,
    tasks.scores: scores,
    tasks.score_and_crossings: score_and_crossings,
    tasks.traffic: traffic,
    tasks.values_by_place: values_by_place,
    tasks.arrivals_by_place: arrivals_by_place,
    tasks.u_turns: u_turns,
    tasks.gains: gains,
    tasks.derivative: derivative,
}
ROUTING: dict[object, Callable[[Job], Sums]] = {
    tasks.cut: cut,
    tasks.least_cost: least_cost,
    tasks.candidate_betweenness: candidate_betweenness,
    tasks.edge_betweenness: edge_betweenness,
}
