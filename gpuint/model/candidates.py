"""Candidates: the disjoint sets of arcs that a plan is made of."""

import copy
import numbers
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from gpuint.common.arrays import Bools, Floats, Ints, group
from gpuint.common.errors import InputError, notify
from gpuint.model.geography import described, earth_crs, in_degrees, whereabouts
from gpuint.model.network import Network, centroids, details, topology

KINDS = ("edges", "roads", "nodes")
_CONNECTORS = "centroid connectors, which are not roads"

Plan = tuple[int, ...]


class Candidates:
    """Numbers the candidates of one kind: edges as in the network, roads by their first edge, nodes as nodes."""

    def __init__(self, network: Network, kind: str) -> None:
        self.network, self.kind, self._topology = network, kind, topology(network)
        self.count = network.n_nodes if kind == "nodes" else network.n_edges
        if kind == "roads":
            low, high = (
                np.minimum(self._topology.tail, self._topology.head),
                np.maximum(self._topology.tail, self._topology.head),
            )
            pair = low.astype(np.int64) * network.n_nodes + high
            _, first, road = np.unique(pair, return_index=True, return_inverse=True)
            self._first_edge = np.sort(first)
            self._road = np.searchsorted(self._first_edge, first).astype(np.int32)[road]
            self.count = len(first)

    @cached_property
    def owner(self) -> Ints:
        """The candidate that each arc belongs to."""
        return self.of_arcs(self._topology.arcs.edge, self._topology.arcs.head)

    def of_arcs(self, edge: Ints, head: Ints) -> Ints:
        return self._road[edge] if self.kind == "roads" else head if self.kind == "nodes" else edge

    @property
    def of_edges(self) -> Ints:
        """The candidate that each edge belongs to, unless they are nodes."""
        return self._road if self.kind == "roads" else np.arange(self.count)

    @cached_property
    def members(self) -> tuple[Ints, Ints]:
        """``(ptr, arc)``: candidate ``c`` has the arcs ``arc[ptr[c]:ptr[c + 1]]``."""
        return group(self.owner, self.count)

    def owning(self, owner: Ints) -> "Candidates":
        """The same candidates as owners of another graph's arcs."""
        result = copy.copy(self)
        vars(result).pop("members", None)
        result.owner = owner
        return result

    def edges(self, candidate: int) -> list[int]:
        network = self.network
        if self.kind == "edges":
            return [candidate]
        if self.kind == "roads":
            return np.flatnonzero(self._road == candidate).tolist()
        entering = (self._topology.head == candidate) | ((self._topology.tail == candidate) & network.two_way)
        return np.flatnonzero(entering).tolist()

    def described(self, chosen: list[int]) -> list[dict[str, Any]]:
        """The ``name`` and the owner's ``id`` of each, or None."""
        if self.kind == "edges" or not (details(self.network).names or details(self.network).ids):
            return described(self.network, [[each] * (self.kind == "edges") for each in chosen], junctions=False)
        owner = self._road if self.kind == "roads" else np.append(self._topology.tail, self._topology.head)
        ptr, order = group(owner, self.count)
        edges = [np.sort(order[ptr[each] : ptr[each + 1]] % self.network.n_edges).tolist() for each in chosen]
        return described(self.network, edges, junctions=self.kind == "nodes")

    def located(self, chosen: list[int]) -> list[dict[str, Any]]:
        """The ``position`` and the ``direction`` of each, if the network lies on the earth."""
        network = self.network
        if not chosen or earth_crs(network) is None:
            return [{} for _ in chosen]
        if self.kind == "nodes":
            return [{"position": each} for each in in_degrees(network, np.asarray(network.coordinates)[chosen])]
        return whereabouts(network, list(map(self.edges, chosen)))

    def label(self, candidate: int) -> Any:
        """A node's label, or the pair of labels at the ends of an edge or road."""
        if self.kind == "nodes":
            return self._topology.labels[candidate]
        return self.network.edge(candidate if self.kind == "edges" else int(self._first_edge[candidate]))

    def find(self, ends: tuple[Any, ...]) -> int:
        network = self.network
        if len(ends) != (1 if self.kind == "nodes" else 2):
            needed = "one label" if self.kind == "nodes" else "two labels, its ends"
            raise InputError(f"A candidate among {self.kind} is named by {needed}, not by {ends!r}.")
        if self.kind == "nodes":
            return network.index(ends[0])
        tail, head = map(network.index, ends)
        match = self._topology.joining(tail, head)
        if self.kind == "roads":
            match |= self._topology.joining(head, tail)
        edges = np.flatnonzero(match)
        if not len(edges):
            raise InputError(f"No edge leads from {ends[0]!r} to {ends[1]!r}. Check the labels and their order.")
        if self.kind == "edges" and len(edges) > 1:
            raise InputError(f"The edges {edges.tolist()} all join {ends[0]!r} and {ends[1]!r}. Name one by number.")
        return int(self._road[edges[0]] if self.kind == "roads" else edges[0])

    def highest(self, per_edge: Floats, default: float) -> Floats:
        """For each candidate, the highest value among its edges."""
        if self.kind == "edges":
            return per_edge
        network, result = self.network, np.full(self.count, -np.inf)
        np.maximum.at(result, self._road if self.kind == "roads" else self._topology.head, per_edge)
        if self.kind == "nodes":
            np.maximum.at(result, self._topology.tail[network.two_way], per_edge[network.two_way])
        return np.where(result > -np.inf, result, default)

    def connectors(self) -> Bools:
        """The candidates that are no part of the roads: centroid connectors, or among nodes the centroids."""
        return centroids(self.network) if self.kind == "nodes" else self.highest(self.network.connectors, 0.0) > 0

    def plan(self, numbers_: Iterable[Any], name: str = "plan") -> Plan:
        """Check that these are distinct candidate numbers."""
        if isinstance(numbers_, str) or not isinstance(numbers_, Iterable):
            raise InputError(f"The {name} must be a sequence of candidate numbers, not {numbers_!r}.")
        seen: dict[int, None] = {}
        for item in numbers_:
            if isinstance(item, bool) or not isinstance(item, numbers.Integral) or not 0 <= int(item) < self.count:
                raise InputError(
                    f"The {name} holds {item!r}, but the {self.kind} are numbered from 0 to {self.count - 1}."
                )
            if int(item) in seen:
                raise InputError(f"The {name} holds candidate {item} twice. List it once.")
            seen[int(item)] = None
        return tuple(seen)


def mention_connectors(candidates: Candidates, numbers_: Iterable[int], how: str) -> bool:
    """Returns whether there were any."""
    listed, marked = list(numbers_), details(candidates.network).connector is not None
    if (marked or centroids(candidates.network).any()) and (count := int(candidates.connectors()[listed].sum())):
        what = "zone centroids, which are not junctions" if candidates.kind == "nodes" else _CONNECTORS
        notify(
            f"Among the {how} {candidates.kind} are {what}: {count} of {len(listed)}. To rule them out, add "
            "--protect-connectors (protect_connectors=True)."
        )
        return True
    return False
