"""Evaders under plans, solved on the device. It mirrors ``chain/state.py``; only a few numbers for each come back."""

from collections.abc import Sequence
from itertools import chain as joined
from typing import Any, NamedTuple

import numpy as np

from gpuint.backends.cupy.device import Struct
from gpuint.backends.cupy.network import Network
from gpuint.chain.arc_data import ArcValues
from gpuint.common.arrays import Floats, Ints, pointers
from gpuint.common.lazy import lazy
from gpuint.model.candidates import Plan


class LeftToCpu(Exception):
    """A case for which only the CPU has a method, or words: values beyond float64, or least-cost paths in a circle."""


class Solved(NamedTuple):
    chain: Struct
    value: Floats  # [evaders]
    factors: Struct | None  # if they are kept


class DeviceState:
    """Evader ``e`` is the trip ``trip[e]`` under ``plans[which[e]]``. Each part is computed when first needed.

    With ``only_values`` nothing is solved for, and only ``cut`` and ``total`` can be asked.
    """

    def __init__(
        self,
        network: Network,
        trips: Struct,
        trip: Ints,
        plans: Sequence[Plan],
        which: Ints | int = 0,
        *,
        only_values: bool = False,
        keeps_factors: bool = False,
    ) -> None:
        self.network, self.trips, self.trip, self.plans, self.size = network, trips, trip, plans, len(trip)
        self._only_values, self._keeps_factors, self._data = only_values, keeps_factors, network.data
        stream, by_arc, by_node = network.stream, self.size * network.arcs, self.size * network.nodes
        ptr, rows = pointers(np.array([*map(len, plans)])), np.empty((self.size, 3), np.int32)
        rows[:, 0], rows[:, 1], rows[:, 2] = trip, ptr[which], ptr[which + 1]
        self.routes = stream.struct(
            trip=np.append(rows, np.fromiter(joined(*plans), np.int32)),
            flags=stream.empty(by_arc, np.int32),
            prob=stream.empty(by_arc),
            dist=stream.empty(by_node),
            hops=stream.empty(by_node * trips.use_hops),
            start=stream.empty(by_node),
            means=stream.empty(2 * self.size),
            evaders=self.size,
        )
        self.inputs = network.graph, trips, self.routes
        self._search("find_distances")
        stream.per_thread("choose_arcs", by_node, *self.inputs)

    def _search(self, kernel: str, *arguments: Any) -> None:
        network = self.network
        room = network.stream.empty(self.size * (3 * network.nodes + 2), np.int32)
        network.stream.per_block(kernel, self.size, *self.inputs, *arguments, room, threads=network.search_threads)

    @lazy
    def means(self) -> Floats:
        """For each evader, the share of its sources with no path, and their mean distance."""
        return self.network.stream.download(self.routes.means).reshape(-1, 2)

    @lazy
    def trees(self) -> Struct:
        stream, size = self.network.stream, self.size * self.network.nodes
        trees = Struct(**{name: stream.empty(size, np.int32) for name in ("parent", "size", "rank", "order")})
        self._search("grow_trees", trees)
        return trees

    def _solve(
        self,
        keep: ArcValues,
        pay: ArcValues,
        stranded: float = 0.0,
        *,
        at_target: float = 0.0,
        arrives: Any = None,
        keeps_factors: bool = False,
    ) -> Solved:
        network, stream, by_node = self.network, self.network.stream, self.size * self.network.nodes
        loses_nothing = keep is self._data.passable and not self._blocked  # whoever reacts takes no removed arc
        solved = 0 if self._only_values and not at_target else by_node
        chain = Struct(
            **dict(zip(("keep", "keep_hit", "pay", "pay_hit"), map(network.per_arc, (*keep, *pay)), strict=True)),
            arrives=network.no_floats if arrives is None else arrives,
            move=self.routes.prob if loses_nothing else stream.empty(self.size * network.arcs),
            leak=stream.empty(by_node),
            reward=stream.empty(by_node),
            togo=stream.empty(solved),
            visits=stream.empty(solved),
            value=stream.empty(self.size),
            stranded=stranded,
            at_target=at_target,
            only_arrivals_pay=arrives is not None,
        )
        stream.per_thread("fill_chain", by_node, *self.inputs, chain)
        factors, jobs = self.factorise(chain, range(self.size))
        stream.per_thread("collect_values", self.size, network.elimination.fronts, factors, jobs, chain)
        if solved:
            network.elimination.substitute(factors, jobs, chain)
        value = stream.download(chain.value)
        if not ((value >= 0) & (value < np.inf)).all():
            raise LeftToCpu
        return Solved(chain, value, factors if keeps_factors else None)

    def factorise(self, chain: Struct, evaders: range) -> tuple[Struct, Struct]:
        """Their eliminated fronts, and the jobs that stand for them."""
        network = self.network
        factors = network.elimination.factors(evaders)
        jobs = Struct(
            move=chain.move,
            leak=chain.leak,
            reward=chain.reward,
            start=self.routes.start,
            entries=factors.entries,
            evader=network.no_ints,
            due=network.no_ints,
            first=evaders.start,
            count=len(evaders),
            of_pairs=False,
        )
        network.elimination.eliminate(factors, jobs)
        return factors, jobs

    @lazy
    def _blocked(self) -> bool:
        data = self._data
        can_block = not self.trips.reacts and data.removed.any()
        return bool(can_block) and any(data.removed[data.arcs_of(plan)].any() for plan in self.plans)

    @lazy
    def arrival(self) -> Solved:
        """The chance of getting to the target."""
        nothing = self._data.blocked.free
        return self._solve(self._data.passable, ArcValues(nothing, nothing), at_target=1.0)

    @lazy
    def objective(self) -> Solved:
        data = self._data
        if data.problem.objective == "capture":
            return self._solve(data.evasion, data.detected, 1.0, keeps_factors=self._keeps_factors)
        arrives = self.arrival.chain.togo if self._blocked else None
        return self._solve(data.passable, data.paid, arrives=arrives, keeps_factors=self._keeps_factors)

    @lazy
    def blocking(self) -> Solved:
        """The chance of walking into a removed arc."""
        return self._solve(self._data.passable, self._data.blocked)

    @property
    def walk(self) -> Solved:
        """A chain whose visits are those of the walk itself, whether or not it is detected."""
        return self.blocking if self._data.problem.objective == "capture" else self.objective

    @property
    def total(self) -> Floats:
        return self.objective.value

    @property
    def cut(self) -> Floats:
        return self.blocking.value if self._blocked else self.means[:, 0]

    def crossings(self, evaders: range, chain: Struct, *, only_u_turns: bool = False) -> Floats:
        """Of each arc, weighted and summed."""
        return self._sum_crossings(evaders, chain.visits, chain.move, only_u_turns)

    def derivative_terms(self, *, shifts: bool) -> Floats:
        """``[2, arcs]``, weighted and summed; see ``chain/derivative.py``."""
        network, stream, chain = self.network, self.network.stream, self.objective.chain
        trees = self.trees if shifts else Struct(**dict.fromkeys(("parent", "size", "rank", "order"), network.no_ints))
        running, sums = stream.empty(self.size * (network.nodes + 1) * shifts), stream.empty(2 * network.arcs)
        inputs, captures = (*self.inputs, chain, trees, running), self._data.problem.objective == "capture"
        stream.per_block("accumulate_pulls", self.size * shifts, *inputs, threads=network.search_threads)
        stream.per_thread("sum_derivative_terms", network.arcs, *inputs, int(captures), int(shifts), sums)
        return stream.download(sums).reshape(2, -1)

    def betweenness(self) -> Floats:
        """Of each arc, for evaders that keep to least-cost paths. It uses up the state."""
        flow = self.network.stream.empty(self.size * self.network.nodes)
        self._search("spread_over_paths", flow)
        found = self._sum_crossings(range(self.size), flow, self.routes.prob, False)
        if np.isnan(found).any():
            raise LeftToCpu
        return found

    def _sum_crossings(self, evaders: range, visits: Any, move: Any, only_u_turns: bool) -> Floats:
        stream, sums = self.network.stream, self.network.stream.empty(self.network.arcs)
        terms = evaders.start, evaders.stop, visits, move, int(only_u_turns)
        stream.per_thread("sum_crossings", self.network.arcs, *self.inputs, *terms, sums)
        return stream.download(sums)
