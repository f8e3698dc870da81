"""Observed routes laid on a network: the arcs that each of their steps may have crossed."""

from collections import Counter, defaultdict
from itertools import chain
from typing import Any

import numpy as np

from gpuint.analysis.tracing import Tracer
from gpuint.common.arrays import Bools, Ints, expand, pointers
from gpuint.io.demand.evaders import Sketch
from gpuint.io.demand.routes import Route
from gpuint.model.network import Network, topology


class Observed:
    """Steps lie in the order of their trips. Each has *options*: all the arcs out of the node where it starts.

    ``faults`` has, for each trip that cannot be used, a faulty step and what is wrong with it.
    """

    def __init__(self, network: Network, routes: list[Route]) -> None:
        self.network, self.routes, self._shape = network, routes, topology(network)
        tracer, arcs = Tracer(network, routes), self._shape.arcs
        traced, self.faults = tracer.trace_all(), tracer.faults
        count = np.array([max(0, len(nodes) - 1) for nodes, _ in traced])
        self.trip, self._first = np.repeat(np.arange(len(routes)), count), pointers(count)
        nodes = np.fromiter(chain.from_iterable(nodes for nodes, _ in traced), np.int32)
        at = np.arange(len(self.trip)) + (np.cumsum(count > 0) - 1)[self.trip]
        self.tail, self.head = nodes[at], nodes[at + 1]
        self.starts = np.arange(len(at)) == self._first[self.trip]
        self.target = self.head[self._first[self.trip + 1] - 1]
        self.step, self.arc = expand(arcs.out_ptr[self.tail], arcs.out_ptr[self.tail + 1])  # [options]
        self.taken: Bools = arcs.head[self.arc] == self.head[self.step]
        self._keep_named_edges([edges for _, edges in traced])
        self.refuse(self.tail == self.target, "leaves the trip's last node, where the model's trips end")
        self.refuse(self.without(self.taken), "is no open edge in that direction")

    def without(self, options: Bools) -> Bools:
        """The steps that have none of these options."""
        return np.bincount(self.step[options], minlength=len(self.trip)) == 0

    def refuse(self, steps: Bools, reason: str) -> None:
        bad, labels = np.flatnonzero(steps), self._shape.labels
        for step in bad[np.unique(self.trip[bad], return_index=True)[1]].tolist():
            trip, ends = int(self.trip[step]), f"from {labels[self.tail[step]]!r} to {labels[self.head[step]]!r}"
            number = step - int(self._first[trip]) + 1
            self.faults.setdefault(trip, f"step {number}, {ends}, {reason}.")

    @property
    def sound(self) -> Bools:
        """The steps of the trips that have no fault."""
        return ~np.isin(self.trip, list(self.faults)) if self.faults else np.ones(len(self.trip), bool)

    @property
    def first_fault(self) -> str:
        trip = min(self.faults)
        return f"{self.routes[trip].name}: {self.faults[trip]}"

    def sketches(self) -> list[Sketch]:
        """An evader for each target, with the trips' sources."""
        first, labels, sources = self.starts & self.sound, self._shape.labels, defaultdict[int, Counter[Any]](Counter)
        for source, target in zip(self.tail[first].tolist(), self.target[first].tolist(), strict=True):
            sources[target][labels[source]] += 1
        return [Sketch("", dict(each), labels[target], each.total()) for target, each in sources.items()]

    def _keep_named_edges(self, edges: list[list[list[int]] | None]) -> None:
        named, count = np.array([each is not None for each in edges])[self.trip], self.network.n_edges
        if named.any():
            steps = zip(np.flatnonzero(named).tolist(), chain.from_iterable(filter(None, edges)), strict=True)
            wanted: Ints = np.array([step * count + edge for step, own in steps for edge in own], np.int64)
            doubtful = np.flatnonzero(self.taken & named[self.step])
            self.taken[doubtful] = np.isin(
                self.step[doubtful] * count + self._shape.arcs.edge[self.arc[doubtful]], wanted
            )
