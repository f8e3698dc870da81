"""What stays on the device for a whole solve, each part uploaded when first needed; and what things take there."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from gpuint.backends.cupy.device import MOST_THREADS, THREADS, Stream, Struct
from gpuint.backends.cupy.fronts import Elimination, front_entries
from gpuint.chain.arc_data import ArcData
from gpuint.chain.batch import Batch
from gpuint.common.arrays import Floats, pointers
from gpuint.common.lazy import lazy
from gpuint.elimination.labels import HeavyPaths
from gpuint.plans.compiled import CompiledPlanSolver

_BAND = 4.0
"""In mean lengths; see ``settle``. On Chicago the work was least from 2 to 4, and a wider band has fewer rounds."""


class Sizes(NamedTuple):
    """In bytes."""

    network: int
    state: int  # an evader under a plan, with its tree and every chain that it can need
    factor: int  # the fronts of one chain
    labels: int

    @classmethod
    def of(cls, plans: CompiledPlanSolver, *, eliminates: bool) -> "Sizes":
        """Unless it ``eliminates``, the network need not be ordered."""
        data, arcs, nodes = plans.data, len(plans.arcs), plans.arcs.nodes
        network = 80 * arcs + 16 * nodes + sum(20 + 12 * len(each.sources) for each in data.evaders)
        blind = bool(data.removed.any()) and not all(each.evader.reactive for each in data.evaders)
        capture = data.problem.objective == "capture"
        state = 12 * arcs + 52 * nodes + 32 * nodes * (1 + capture + 2 * blind) + 8 * arcs * (1 + capture + 2 * blind)
        if not eliminates:
            return cls(network, state, 0, 0)
        symbolic = plans.symbolic
        network += 12 * arcs + 110 * nodes + 8 * int(symbolic.fronts.row_ptr[-1])
        return cls(network, state, 8 * front_entries(symbolic), 8 * (symbolic.label_size + nodes))


class Network:
    def __init__(self, stream: Stream, plans: CompiledPlanSolver) -> None:
        self.stream, self.data, self.plans = stream, plans.data, plans
        self.nodes, self.arcs = plans.arcs.nodes, len(plans.arcs)
        self.graph = stream.struct(**plans.data.graph._asdict())
        self.no_floats, self.no_ints = stream.empty(0), stream.empty(0, np.int32)
        self.search_threads = min(MOST_THREADS, THREADS * (1 + math.isqrt(self.nodes) // THREADS))
        """For a block that searches the whole network, whose frontier has about the root of its nodes."""
        self._per_arc: dict[int, tuple[Floats, Any]] = {}

    @lazy
    def elimination(self) -> Elimination:
        return Elimination(self.stream, self.plans.symbolic)

    @lazy
    def heavy_paths(self) -> Struct:
        return self.stream.struct(**HeavyPaths.of(self.plans.symbolic.tree)._asdict())

    @lazy
    def _ends(self) -> dict[str, Any]:
        arcs = self.plans.arcs
        return self.stream.struct(
            zone=arcs.zone.astype(np.int32), barred_ptr=arcs.barred_ptr, barred=arcs.barred
        ).fields

    def per_arc(self, values: Floats) -> Any:
        """One of the arrays of ``ArcData``."""
        if id(values) not in self._per_arc:
            self._per_arc[id(values)] = values, self.stream.upload(values)
        return self._per_arc[id(values)][1]

    def covered(self, data: ArcData) -> "Network":
        """With the values of a mixed plan, which leave the device when the result is dropped."""
        for lasting in (*self.data.passable, self.data.free_cost):
            self.per_arc(lasting)
        elimination, network = self.elimination, copy.copy(self)
        vars(network).update(data=data, elimination=elimination, _per_arc=dict(self._per_arc))
        return network

    def trips(self, batch: Batch) -> Struct:
        """Uploads all evaders of one kind."""
        (evader, source, share), (free, hit), fixed = batch.sources, batch.lengths, batch.fixed is not None
        given, taken = self.no_floats, self.no_ints
        if fixed:
            given, bits = batch.given, np.pad(batch.taken, [(0, 0), (0, -batch.taken.shape[1] % 4)])
            taken = bits.view("<i4")
        finite = free[free < np.inf]
        return self.stream.struct(
            target=batch.target,
            lam=batch.lam.astype(float),
            weight=batch.weight.astype(float),
            source_ptr=pointers(np.bincount(evader)),
            source=source.astype(np.int32),
            share=share,
            **self._ends,
            length=self.per_arc(free),
            length_hit=self.per_arc(hit),
            given=given,
            taken=taken,
            band=_BAND * float(finite.sum()) / max(1, len(finite)),
            common_lam=-1.0,
            fixed=fixed,
            forward_only=batch.forward_only,
            use_hops=batch.use_hops,
            reacts=bool(batch.reacts),
        )
