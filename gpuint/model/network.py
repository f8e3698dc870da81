"""The network: a multigraph with costs and evasion probabilities."""

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuint import _checks
from gpuint._arrays import Array, Floats, Ints, frozen
from gpuint._errors import EdgeError, InputError, TooLargeError, warn
from gpuint.model.arcs import Arcs
from gpuint.model.coordinates import locate, looks_geographic
from gpuint.model.identity import Immutable, digest
from gpuint.model.labels import as_labels, number_nodes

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


class Network(Immutable):
    """A multigraph whose edges are numbered from 0 in input order.

    ``tails`` and ``heads`` hold any hashable labels. ``cost`` and ``evasion`` are one number or one for each edge;
    without ``cost`` it is ``-ln(evasion)``, and without ``evasion`` that is 1. A cost of ``inf`` closes the edge.
    ``nodes`` fixes the order of nodes and may add isolated ones. Only an evader bound for it may enter one of
    ``zones``. ``coordinates`` maps labels to ``(x, y)``, and ``geographic`` says whether those are longitude and
    latitude (by default: if they look like it). ``columns`` holds ``penalty``, ``detection``, ``price`` or
    ``protected`` for each edge, which a :class:`Problem` uses unless told otherwise, and a fixed chain's
    ``probability``.

    >>> Network(["a", "b"], ["b", "c"], [1.5, 2.0])
    <Network: 3 nodes, 2 directed edges>
    """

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
        self.evasion = self._edge_values(1.0 if evasion is None else evasion, "evasion")
        if cost is None and evasion is None:
            raise InputError("Give a cost or an evasion probability for the edges. Use cost=1 to count steps.")
        self.cost = self._edge_values(risk(self.evasion) if cost is None else cost, "cost")
        _checks.known_keys(columns or {}, COLUMNS, "columns")
        self._columns = {name: self._edge_values(values, name) for name, values in (columns or {}).items()}
        self._zone = np.zeros(self.n_nodes, bool)
        self._zone[[self._labels.index(label, "zone") for label in zones]] = True
        self._xy = locate(self._labels, coordinates) if coordinates else None
        self._geographic = geographic
        self._origin: dict[str, Any] = {}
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

    @staticmethod
    def from_networkx(graph: Any, cost: str | float | None = "weight", evasion: str | None = None) -> "Network":
        """Convert any of the four NetworkX graph classes. ``cost`` names an attribute, or is one number for all."""
        from gpuint.io.objects import from_networkx

        return from_networkx(graph, cost, evasion)

    @staticmethod
    def from_pandas(frame: Any, **options: Any) -> "Network":
        """Convert an edge list. It takes the column options of :func:`read_network`, and ``directed``."""
        from gpuint.io.objects import from_pandas

        return from_pandas(frame, **options)

    @staticmethod
    def from_scipy(matrix: Any, *, directed: bool = True, nodes: Iterable[Hashable] | None = None) -> "Network":
        """Convert a square sparse matrix of costs. Every stored entry is an edge, zeros included."""
        from gpuint.io.objects import from_scipy

        return from_scipy(matrix, directed, nodes)

    def to_networkx(self) -> Any:
        """A ``MultiDiGraph`` or ``MultiGraph`` whose edge keys are the edge numbers."""
        from gpuint.io.objects import to_networkx

        return to_networkx(self, {})

    def to_pandas(self) -> Any:
        """One row for each edge, indexed by edge number."""
        from gpuint.io.objects import to_pandas

        return to_pandas(self)

    def __repr__(self) -> str:
        return f"<Network: {self.n_nodes} nodes, {self.n_edges} {'' if self.directed else 'un'}directed edges>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_arcs"}

    @cached_property
    def _arcs(self) -> Arcs:
        edge: Ints = np.flatnonzero((self._tail != self._head) & (self.cost < np.inf)).astype(np.int32)
        tail, head = self._tail[edge], self._head[edge]
        if not self.directed:
            tail, head, edge = np.concatenate([tail, head]), np.concatenate([head, tail]), np.tile(edge, 2)
        return Arcs(self.n_nodes, tail, head, edge, self._zone)

    @cached_property
    def _fingerprint(self) -> str:
        """A digest of everything that a result depends on. Checkpoints hold it, so its recipe is a stored format."""
        labels = repr(self.nodes.tolist()) if self.nodes.dtype == object else self.nodes
        columns = [part for name in sorted(self._columns) for part in (name, self._columns[name])]
        return digest(labels, self._tail, self._head, self.cost, self.evasion, self._zone, self.directed, *columns)

    def _edge_values(self, values: ArrayLike, kind: str) -> Floats:
        """A checked, read-only float for each edge. One number is broadcast, and so takes no memory."""
        low, high, rule = _RANGES[kind]
        try:
            array = np.array(values, np.float64)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{kind} must be one number or one for each edge: {error}.") from None
        if array.shape not in ((), (self.n_edges,)):
            raise InputError(
                f"{kind} has shape {array.shape}. Give one number, or one for each of {self.n_edges} edges."
            )
        array += 0.0  # turns -0.0 into 0.0
        sound = low <= array.min() and array.max() <= high
        bad = np.zeros(0, int) if sound else np.flatnonzero(~((array >= low) & (array <= high)))
        if len(bad) and not array.ndim:
            raise InputError(f"The {kind} is {array}. It must be {rule}.")
        if len(bad):
            tail, head = self.edge(int(bad[0]))
            failure = EdgeError(f"Edge {bad[0]} ({tail!r} -> {head!r}) has {kind} {array[bad[0]]}. It must be {rule}.")
            failure.edge = int(bad[0])
            raise failure
        return np.broadcast_to(frozen(array), self.n_edges)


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
