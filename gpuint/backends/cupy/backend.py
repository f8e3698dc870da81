"""Puts a step on the device, and sizes its batches to the memory there."""

import logging
from functools import cached_property
from typing import Any

import numpy as np

from gpuint._arrays import Ints, batches, pointers
from gpuint._errors import BackendError, GpuintError, TooLargeError
from gpuint._resources import Resources, format_size
from gpuint.backends.base import USE_SCREENED, Mode, Step
from gpuint.backends.cupy.device import Device
from gpuint.backends.cupy.stages import Benches, Resident, run_batch
from gpuint.backends.numba.backend import NumbaBackend
from gpuint.backends.numba.frontal import FrontalFactor
from gpuint.backends.numba.lowrank import Labels
from gpuint.backends.numba.symbolic import Ancestry, Fronts
from gpuint.chain.step import Gains, Graph, most_entries
from gpuint.chain.system import Matrix
from gpuint.model.arcs import Arcs

_MOST_ROOM = 1 << 30
_LEAST_ROOM = 1 << 10

_log = logging.getLogger("gpuint")


class CupyBackend(NumbaBackend):
    """The current plan is solved on the CPU, as by the Numba backend; every candidate is solved on the device."""

    name = "cupy"

    def __init__(self, arcs: Arcs, resources: Resources) -> None:
        import cupy

        super().__init__(arcs, resources)
        self._device = Device(cupy)
        self._graph: Graph | None = None
        self._out_of_memory = cupy.cuda.memory.OutOfMemoryError

    @cached_property
    def _analysed(self) -> tuple[Fronts, Ancestry]:
        return self._device.struct(self.fronts), self._device.struct(self.analysis.ancestry)

    def gains(self, step: Step, candidates: Ints, mode: Mode) -> Gains:
        try:
            return self._gains(step, candidates, mode)
        except (GpuintError, MemoryError):
            raise
        except RuntimeError as error:  # CuPy's driver, compiler and cuBLAS errors
            raise BackendError(f"The GPU failed: {error}. Run gpuint doctor, or use the backend 'numba'.") from error

    def _gains(self, step: Step, candidates: Ints, mode: Mode) -> Gains:
        graph, routes, device = step.graph, step.routes, self._device
        result = Gains.zeros(len(candidates))
        slot_at = pointers(1 + np.diff(graph.in_ptr)[routes.order])
        first, last = routes.first[candidates], routes.last[candidates]
        slots = slot_at[last] - slot_at[first] + np.diff(graph.member_ptr)[candidates]
        size = 100 + 24.0 * (last - first) + 40 * slots + 8 * most_entries(graph, routes, candidates)  # bytes

        held = self._hold(step, slot_at, mode)
        spare = min(device.free_bytes() * 0.9, self.resources.memory - _bytes(held))
        room, done = int(min(_MOST_ROOM, max(_LEAST_ROOM, spare // 2))), 0
        while done < len(candidates):
            part = slice(done, done + next(batches(size[done:], room)).stop)
            try:
                found = run_batch(device, held, candidates[part], (last - first)[part], slots[part], mode, room)
            except self._out_of_memory:
                found = None  # leave the handler first: its traceback holds the batch's arrays
            if found is None:
                device.release()
                if room <= _LEAST_ROOM:
                    raise self._too_large("A single candidate")
                room //= 2
                _log.info("The GPU ran out of memory. Going on in batches of %s.", format_size(room))
            else:
                result.part(part).fill(found)
                done = part.stop
        return result

    def _hold(self, step: Step, slot_at: Ints, mode: Mode) -> Resident:
        for _ in range(2):
            try:
                return self._upload(step, slot_at, mode)
            except self._out_of_memory:
                pass
            self._device.release()
        raise self._too_large("The network with its factorisation")

    def _upload(self, step: Step, slot_at: Ints, mode: Mode) -> Resident:
        device, arcs, chain = self._device, self.arcs, step.chain
        graph = self._graph = self._graph or device.struct(step.graph)
        common = graph, device.struct(step.routes), device.struct(chain), device.upload(slot_at)
        if mode == Mode.ESTIMATE:
            return Resident(*common, None, None, None, None)
        analysis, (fronts, tree), labels = self.analysis, self._analysed, None
        if mode == Mode.LOW_RANK:
            factor = step.factor
            if not isinstance(factor, FrontalFactor):
                factor = FrontalFactor(analysis, self.fronts, Matrix(chain.move, chain.leak), None, keep=False)
            labels = Labels(*(device.empty(analysis.label_bytes // 16) for _ in range(2)))
            device.per_block("fill_labels", arcs.nodes, fronts, tree, *map(device.upload, factor.triangles[:3]), labels)
        stride = len(arcs) + 2 * arcs.nodes + analysis.front_size + analysis.stack_size
        sizes = Benches(None, None, 0, stride, arcs.nodes, len(arcs), len(self.fronts.parent), analysis.front_size)
        return Resident(*common, fronts, tree, labels, sizes)

    def _too_large(self, subject: str) -> TooLargeError:
        return TooLargeError(
            f"{subject} does not fit in the {format_size(self._device.free_bytes())} free on the GPU. "
            f"Use the backend 'numba', or {USE_SCREENED}."
        )


def _bytes(item: Any) -> int:
    return sum(map(_bytes, item)) if isinstance(item, tuple) else getattr(item, "nbytes", 0)


BACKEND = CupyBackend
