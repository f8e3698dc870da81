"""The network: a multigraph with costs and evasion probabilities."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuint import _checks
from gpuint._arrays import Array, Bools, Floats, Ints, frozen
from gpuint._errors import EdgeError, InputError, TooLargeError, warn
from gpuint.model.arcs import Arcs
from gpuint.model.coordinates import locate, looks_geographic
from gpuint.model.identity import Immutable, digest
from gpuint.model.labels import Labels, as_labels, number_nodes

MAX_EDGES = 200_000_000
MAX_NODES = 200_000_000
COLUMNS = ("penalty", "detection", "price", "protected", "probability")

# For each kind of value on an edge: the lowest and highest allowed, and how to say so.
_RANGES = {
    "cost": (0.0, np.inf, "0 or more; inf closes the edge"),
    "evasion": (0.0, 1.0, "a probability from 0 to 1"),
    "penalty": (0.0, np.inf, "0 or more; inf removes the edge"),
    "detection": (0.0, 1.0, "a probability from 0 to 1"),
    "price": (np.finfo(float).tiny, np.finfo(float).max, "finite and above 0"),
    "protected": (0.0, 1.0, "true or false"),
    "probability": (0.0, np.finfo(float).max, "finite and 0 or more"),
}


@dataclass(frozen=True, eq=False)
class Topology:
    """A network in node numbers, which is how the rest of the package sees it."""

    labels: Labels
    tail: Ints  # [edges]
    head: Ints  # [edges]
    zone: Bools  # [nodes]
    cost: Floats  # [edges]
    directed: bool

    @cached_property
    def arcs(self) -> Arcs:
        edge: Ints = np.flatnonzero((self.tail != self.head) & (self.cost < np.inf)).astype(np.int32)
        tail, head = self.tail[edge], self.head[edge]
        if not self.directed:
            tail, head, edge = np.concatenate([tail, head]), np.concatenate([head, tail]), np.tile(edge, 2)
        return Arcs(len(self.zone), tail, head, edge, self.zone)

    @cached_property
    def reachable(self) -> dict[tuple[int, bool], Array]:
        """What ``can_reach`` has found."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name not in ("arcs", "reachable")}


class BaseNetwork(Immutable, ABC):
    """The data of a :class:`Network`, which adds the converters that need readers and documents the arguments."""

    def __init__(
        self,
        tails: Iterable[Hashable],
        heads: Iterable[Hashable],
        cost: ArrayLike | None = None,
        evasion: ArrayLike | None = None,
        *,
        directed: bool = True,
        nodes: Iterable[Hashable] = (),
        zones: Iterable[Hashable] = (),
        coordinates: Mapping[Any, tuple[float, float]] | None = None,
        geographic: bool | None = None,
        columns: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        self._labels, tail, head = number_nodes(tails, heads, as_labels(nodes, "nodes"))
        check_size(self.n_nodes, len(tail), "The network")
        self._tail, self._head = frozen(tail), frozen(head)
        self.directed = bool(directed)
        self.evasion = edge_values(self, 1.0 if evasion is None else evasion, "evasion")
        if cost is None and evasion is None:
            raise InputError("Give a cost or an evasion probability for the edges. Use cost=1 to count steps.")
        self.cost = edge_values(self, risk(self.evasion) if cost is None else cost, "cost")
        _checks.known_keys(columns or {}, COLUMNS, "columns")
        self._columns = {name: edge_values(self, values, name) for name, values in (columns or {}).items()}
        self._zone = np.zeros(self.n_nodes, bool)
        self._zone[[self._labels.index(label, "zone") for label in zones]] = True
        self._xy = locate(self._labels, coordinates) if coordinates else None
        self._geographic = geographic
        self._provenance: dict[str, Any] = {}
        self._topology = Topology(self._labels, self._tail, self._head, self._zone, self.cost, self.directed)
        closed = np.flatnonzero(np.isinf(self.cost))
        if len(closed):
            warn(f"{len(closed)} of {self.n_edges} edges are closed (infinite or empty cost), first edge {closed[0]}.")

    @property
    def n_nodes(self) -> int:
        return len(self._labels.array)

    @property
    def n_edges(self) -> int:
        return len(self._tail)

    @property
    def nodes(self) -> Array:
        """The labels, in the order of the nodes' numbers."""
        return self._labels.array

    @property
    def tails(self) -> Array:
        return self.nodes[self._tail]

    @property
    def heads(self) -> Array:
        return self.nodes[self._head]

    @property
    def zones(self) -> Array:
        return self.nodes[self._zone]

    @property
    def columns(self) -> dict[str, Floats]:
        return dict(self._columns)

    @property
    def coordinates(self) -> Floats | None:
        """One ``(x, y)`` row for each node, NaN where unknown; or None."""
        return self._xy

    @property
    def geographic(self) -> bool:
        """Whether the coordinates are longitude and latitude."""
        if self._xy is None or self._geographic is False:
            return False
        return looks_geographic(self._xy, stated=bool(self._geographic))

    def index(self, label: Hashable) -> int:
        """The number of the node with this label."""
        return self._labels.index(label)

    def edge(self, number: int) -> tuple[Any, Any]:
        """The labels of an edge's tail and head."""
        if _checks.whole(number, "An edge number") >= self.n_edges:
            raise InputError(f"There is no edge {number}. Edges are numbered from 0 to {self.n_edges - 1}.")
        return self._labels[self._tail[number]], self._labels[self._head[number]]

    @abstractmethod
    def to_networkx(self) -> Any:
        """A ``MultiDiGraph`` or ``MultiGraph`` whose edge keys are the edge numbers."""

    @abstractmethod
    def to_pandas(self) -> Any:
        """One row for each edge, indexed by edge number."""

    def __repr__(self) -> str:
        return f"<Network: {self.n_nodes} nodes, {self.n_edges} {'' if self.directed else 'un'}directed edges>"

    @cached_property
    def _fingerprint(self) -> str:
        labels = repr(self.nodes.tolist()) if self.nodes.dtype == object else self.nodes
        columns = [part for name in sorted(self._columns) for part in (name, self._columns[name])]
        return digest(labels, self._tail, self._head, self.cost, self.evasion, self._zone, self.directed, *columns)


def topology(network: BaseNetwork) -> Topology:
    return network._topology  # noqa: SLF001


def provenance(network: BaseNetwork) -> dict[str, Any]:
    """What a reader knows of the network's file. Results record it."""
    return network._provenance  # noqa: SLF001


def network_fingerprint(network: BaseNetwork) -> str:
    """A digest of everything that a result depends on. Checkpoints hold it, so its recipe is a stored format."""
    return network._fingerprint  # noqa: SLF001


def edge_values(network: BaseNetwork, values: ArrayLike, kind: str) -> Floats:
    """A checked, read-only float for each edge. One number is broadcast, and so takes no memory."""
    low, high, rule = _RANGES[kind]
    try:
        array = np.array(values, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{kind} must be one number or one for each edge: {error}.") from None
    if array.shape not in ((), (network.n_edges,)):
        raise InputError(
            f"{kind} has shape {array.shape}. Give one number, or one for each of {network.n_edges} edges."
        )
    array += 0.0  # turns -0.0 into 0.0
    sound = low <= array.min() and array.max() <= high
    bad = np.zeros(0, int) if sound else np.flatnonzero(~((array >= low) & (array <= high)))
    if len(bad) and not array.ndim:
        raise InputError(f"The {kind} is {array}. It must be {rule}.")
    if len(bad):
        tail, head = network.edge(int(bad[0]))
        failure = EdgeError(f"Edge {bad[0]} ({tail!r} -> {head!r}) has {kind} {array[bad[0]]}. It must be {rule}.")
        failure.edge = int(bad[0])
        raise failure
    return np.broadcast_to(frozen(array), network.n_edges)


def risk(evasion: Floats) -> Floats:
    """``-ln(evasion)``: the length that makes the least-risk path a shortest path."""
    with np.errstate(divide="ignore"):
        return 0.0 - np.log(evasion)


def check_size(nodes: int, edges: int, subject: str) -> None:
    if nodes > MAX_NODES or edges > MAX_EDGES:
        size = f"{nodes:,} nodes" if nodes > MAX_NODES else f"{edges:,} edges"
        raise TooLargeError(
            f"{subject} has {size}. The limits are {MAX_NODES:,} nodes and {MAX_EDGES:,} edges; "
            "correct the count, or cut out a region."
        )
