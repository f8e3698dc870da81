"""Does tasks on the device, in batches as large as its memory allows."""

import logging
from collections.abc import Callable, Hashable
from functools import partial
from typing import NoReturn

from gpuint.backends.base import EXACT_JOB, USE_SCREENED, Mode, mode_that_fits
from gpuint.backends.cupy import pairs
from gpuint.backends.cupy.device import Device, Stream, Struct, as_backend_error
from gpuint.backends.cupy.network import Network, Sizes
from gpuint.backends.cupy.probe import try_out
from gpuint.chain.batch import Batch
from gpuint.common.errors import BackendError, TooLargeError
from gpuint.common.lazy import lazy
from gpuint.machine.resources import format_size
from gpuint.machine.threads import Poll
from gpuint.plans.compiled import CompiledPlanSolver
from gpuint.solver.batching import Span, Sums, add_up, groups_of, power_of_two
from gpuint.solver.gpu.sample import Samples
from gpuint.solver.gpu.states import KeptStates
from gpuint.solver.gpu.tasks import ROUTING, SOLVING, Job, Shares
from gpuint.solver.tasks import Task

_USABLE = 0.9
"""The share of the device's free memory that is planned for; the rest is lost between the pool's blocks."""
_KEPT_SHARE, _BATCH_SHARE = 1 / 3, 1 / 5
"""Of that, for solved plans and for the batch in progress. About half is left to the gains, which can use it all."""
_PINNED_SHARE = 1 / 16
"""Of the host's budget, which is within what is left to the interpreter."""

_log = logging.getLogger("gpuint")


class DeviceWorker:
    """For one thread at a time, and the GPU that is current on the thread that makes this."""

    def __init__(self, plans: CompiledPlanSolver) -> None:
        import cupy
        import cupyx

        self._plans, self._groups, self._cupyx = plans, groups_of(plans.data.problem), cupyx
        self._device, self._out_of_memory = Device(cupy, cupy.cuda.Device().id), cupy.cuda.memory.OutOfMemoryError
        self.samples, self._states = Samples(plans, self._groups), KeptStates()
        self._kinds = [Batch(plans.data, group) for group in self._groups]
        self._trips: dict[Hashable, Struct] = {}

    def warm_up(self) -> None:
        if reason := try_out(self._device, self._cupyx):
            raise BackendError(reason)

    @lazy
    def stream(self) -> Stream:
        return Stream(self._device, self._cupyx, int(_PINNED_SHARE * self._plans.resources.memory))

    @lazy
    def _network(self) -> Network:
        return Network(self.stream, self._plans)

    @lazy
    def _room(self) -> int:
        """For this job: what was free at its start, within a budget that the user has set."""
        with as_backend_error():
            resources, free = self._plans.resources, int(_USABLE * self._device.free_bytes())
        return min(free, resources.memory) if resources.memory_is_set else free

    @lazy
    def _routing_sizes(self) -> Sizes:
        return Sizes.of(self._plans, eliminates=False)

    @lazy
    def _solving_sizes(self) -> Sizes:
        least = self._plans.pattern.factor_bytes  # before the host spends its time and memory on an ordering
        if least > min(self._room, self._plans.resources.memory):
            self._refuse(f"The network's factorisation, of {format_size(least)} or more,")
        return Sizes.of(self._plans, eliminates=True)

    def suits(self, task: Task) -> bool:
        """The CPU repairs a few evaders' paths in no time, and only it can iterate where elimination fills in."""
        plans = self._plans
        if task.compute in ROUTING:
            return plans.data.many_evaders
        return task.compute in SOLVING and (
            task.mode == Mode.LOW_RANK or not (plans.pattern.dense_core and plans.iterates)
        )

    def _least_bytes(self, sizes: Sizes, mode: Mode | None) -> int:
        """For one evader, and one candidate at a time."""
        least = sizes.network + sizes.state + sizes.factor
        if mode is None:
            return least
        return (
            least
            + pairs.PAIR_BYTES * self._plans.data.candidates.count
            + pairs.least_bytes(self._plans.symbolic, sizes, mode)
        )

    def exact_mode(self) -> Mode:
        def refuse(size: float) -> None:
            if self._plans.resources.memory_is_set:
                self._plans.resources.require(size, EXACT_JOB, USE_SCREENED)
            if size > self._room:
                self._refuse(f"{EXACT_JOB}, which needs about {format_size(size)},")

        refuse(self._plans.pattern.factor_bytes)
        return mode_that_fits(
            self._plans, lambda mode: self._least_bytes(self._solving_sizes, mode), self._room, refuse
        )

    def _refuse(self, subject: str) -> NoReturn:
        raise TooLargeError(
            f"{subject} does not fit in the {format_size(self._room)} free on the GPU. "
            f"Use the backend 'numba', or {USE_SCREENED}."
        )

    def _shares(self, task: Task) -> Shares:
        sizes = self._solving_sizes if task.compute in SOLVING else self._routing_sizes
        room, spare = self._room - sizes.network, self._room - self._least_bytes(sizes, task.mode)
        if spare < 0:
            self._refuse("One evader")
        each, kept = sizes.state + sizes.factor, int(min(_KEPT_SHARE * room, spare / 2))
        batch = power_of_two(min(_BATCH_SHARE * room, spare / 3 + each) / each)
        evaders, self._states.limit = len(self._plans.data.evaders), kept
        keeps_factors = evaders == 1 or 2 * evaders * each <= _KEPT_SHARE * room  # those of a step's two plans
        return Shares(sizes, batch, keeps_factors, room - kept - min(batch, evaders) * each)

    def _trips_of(self, group: int, changed: Callable[[Batch], Batch] | None) -> Struct:
        if (group, changed) not in self._trips:
            kind = self._kinds[group]
            self._trips[group, changed] = self._network.trips(changed(kind) if changed else kind)
        return self._trips[group, changed]

    def run(self, task: Task, span: Span, poll: Poll) -> Sums:
        """If memory runs out after all, the pool is freed and the work is done again in half the room."""
        with as_backend_error():
            while True:
                try:
                    return self._run(
                        task._replace(mode=self.exact_mode()) if task.mode == Mode.LOW_RANK else task, span, poll
                    )
                except self._out_of_memory:
                    pass  # leave the handler first: its traceback holds the batch's arrays
                self._states.clear()
                with self.stream.current():
                    self._device.release()
                self._room //= 2
                _log.info("The GPU ran out of memory. Going on within %s.", format_size(self._room))

    def _run(self, task: Task, span: Span, poll: Poll) -> Sums:
        shares, compute, done = self._shares(task), (SOLVING | ROUTING)[task.compute], 0.0
        batches, kind = span.split(shares.batch), (self._kinds[span.group], partial(self._trips_of, span.group))

        def work(batch: Span) -> Sums:
            def advance(part: float) -> None:
                nonlocal done
                done = (batch.start - span.start + part * batch.size) / span.size

            advance(0.0)
            return compute(Job(task, batch, *kind, self._network, self._states, self.samples, shares, advance))

        with self.stream.current(lambda: poll(done)):
            return add_up(batches, map(work, batches))
