"""From where a target can be reached, before any interdiction."""

from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpuint.common.arrays import Bools, Ints, expand
from gpuint.model.arcs import Arcs
from gpuint.model.line_graph import line_graph
from gpuint.model.network import Network, topology
from gpuint.model.places import Passage, Place, Places, RoadPoint
from gpuint.model.turns import Turns

_REMEMBERED_BITS = 1 << 27
"""A trip table is checked when it is read and for each ``lam``, so a graph remembers 16 MB of searches."""


class _Searches:
    """Backward searches on one graph. Roots in the same strong components share theirs, as most targets do."""

    def __init__(self, graph: Arcs, allowed: Bools | None) -> None:
        self._graph, self._allowed = graph, allowed
        self._first: bytes | None = None
        self._known: dict[bytes, Ints] = {}

    @cached_property
    def _component(self) -> Ints:
        graph, kept = self._graph, slice(None) if self._allowed is None else self._allowed
        ends = graph.tail[kept], graph.head[kept]
        matrix = csr_array((np.ones(len(ends[0]), bool), ends), (graph.nodes,) * 2)
        return csgraph.connected_components(matrix, connection="strong")[1]

    def reaching(self, roots: Ints) -> Bools:
        self._first = roots.tobytes() if self._first is None else self._first
        key = b"first" if roots.tobytes() == self._first else np.unique(self._component[roots]).tobytes()
        if key in self._known:
            return np.unpackbits(self._known[key], count=self._graph.nodes).view(bool)
        found = self._graph.reaching_any(roots, self._allowed)
        if (len(self._known) + 1) * len(found) <= _REMEMBERED_BITS:
            self._known[key] = np.packbits(found)
        return found


class Reach:
    """Of one target. An evader that routes ``by_risk`` takes no edge on which it is sure to be detected."""

    def __init__(
        self, network: Network, target: Place | Places, *, by_risk: bool = False, turns: Turns | None = None
    ) -> None:
        self._network, self._arcs, self._by_risk = network, topology(network).arcs, by_risk
        self._lines, (nodes, self._points) = None if turns is None else line_graph(network, turns), Places.of(target)
        self._last = [way for point in self._points for way in self._open(point)]
        self._junctions = np.array([*nodes, *(way.tail for way in self._last if way.arc < 0)], np.int64)

    def _open(self, point: RoadPoint) -> list[Passage]:
        return [way for way in point.passages if not self._by_risk or self._network.evasion[way.edge] > 0]

    def _passable(self, arcs: Ints | slice) -> Bools:
        return (self._network.evasion[self._arcs.edge[arcs]] > 0) | (not self._by_risk)

    @cached_property
    def _last_arcs(self) -> Ints:
        """Whoever enters one of these arrives."""
        own, ptr = np.array([way.arc for way in self._last if way.arc >= 0], np.int32), self._arcs.in_ptr
        entering = self._arcs.in_arc[expand(ptr[self._junctions], ptr[self._junctions + 1])[1]]
        return np.concatenate([own, entering[self._passable(entering)]])

    @cached_property
    def _states(self) -> Bools:
        """Of the line graph: those that an evader may enter and still arrive."""
        lines = self._lines
        assert lines is not None
        if (key := ("searches", self._by_risk)) not in lines.derived:
            allowed = self._passable(lines.arc[lines.graph.tail]) if self._by_risk else None
            lines.derived[key] = _Searches(lines.graph, allowed)
        return lines.derived[key].reaching(lines.states_of(self._last_arcs))

    @cached_property
    def nodes(self) -> Bools:
        """Those at which a trip can start."""
        arcs, memory = self._arcs, topology(self._network).derived
        if self._lines is not None and (self._lines.can_cut_off or self._points):
            found = np.zeros(arcs.nodes, bool)
            found[arcs.tail[self._states[: len(arcs)]]] = True
        else:
            if (key := ("searches", self._by_risk)) not in memory:
                limited = self._by_risk or arcs.zone.any()
                memory[key] = _Searches(arcs, ~arcs.zone[arcs.head] & self._passable(slice(None)) if limited else None)
            found = memory[key].reaching(arcs.tail[self._last_arcs])
        found[self._junctions] = True
        return found

    def _goes_on(self, way: Passage) -> bool:
        if self._lines is None or way.arc < 0 or way.head in self._junctions:
            return bool(self.nodes[way.head])
        graph = self._lines.graph
        return bool(self._states[graph.head[graph.out_ptr[way.arc] : graph.out_ptr[way.arc + 1]]].any())

    def admits(self, source: Place | Places) -> bool:
        """Of several nodes, any."""
        if isinstance(source, Places):
            return bool(self.nodes[list(source.nodes)].any())
        if isinstance(source, int):
            return bool(self.nodes[source])
        ahead = [pair for point in self._points for pair in source.leading_to(point)]
        direct = source in self._points or any(way in self._last for _, way in ahead)
        return direct or any(map(self._goes_on, self._open(source)))

    def lies_beyond(self, place: Place) -> bool:
        """Whether everyone who comes to the place can go on to the target."""
        if isinstance(place, int):
            return bool(self.nodes[place] and not self._arcs.zone[place])
        return all(map(self._goes_on, self._open(place)))
