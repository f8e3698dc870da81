"""The network: a multigraph with costs and evasion probabilities."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuint.common import checks
from gpuint.common.arrays import Array, Bools, Floats, Ints, frozen
from gpuint.common.errors import EdgeError, InputError, TooLargeError, warn
from gpuint.common.lazy import converter
from gpuint.model.arcs import Arcs
from gpuint.model.coordinates import locate, looks_geographic
from gpuint.model.crs import DEGREES
from gpuint.model.file_details import FIRST_READING, Details, Texts
from gpuint.model.identity import Immutable, digest
from gpuint.model.labels import Labels, as_labels, number_nodes, plain_id
from gpuint.model.shapes import node_positions

MAX_EDGES = 200_000_000
MAX_NODES = 200_000_000
COLUMNS = ("penalty", "detection", "price", "protected", "probability")
OLD_READING = (
    "the old reading of the network's file (as_written), which ignores columns of directions and keeps ids such as "
    "2.0 and 2 apart"
)

# For each kind of value on an edge: the lowest and highest allowed, and how to say so.
_RANGES = {
    "cost": (0.0, np.inf, "0 or more; inf closes the edge"),
    "reverse_cost": (0.0, np.inf, "0 or more; inf makes the edge one-way"),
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
    two_way: Bools  # [edges]
    reverse_cost: Floats | None  # [edges], only if some two-way edge costs another amount from head to tail

    @cached_property
    def arcs(self) -> Arcs:
        proper = self.tail != self.head
        edge: Ints = np.flatnonzero(proper & (self.cost < np.inf)).astype(np.int32)
        tail, head = self.tail[edge], self.head[edge]
        if self.two_way.any():
            cost = self.cost if self.reverse_cost is None else self.reverse_cost
            back = np.flatnonzero(proper & self.two_way & (cost < np.inf)).astype(np.int32)
            tail, head, edge = np.append(tail, self.head[back]), np.append(head, self.tail[back]), np.append(edge, back)
        return Arcs(len(self.zone), tail, head, edge, self.zone)

    def by_arc(self, forward: Array, backward: Array | None = None) -> Array:
        """Values of edges laid out by arc. ``backward`` serves the arcs that run from an edge's head to its tail."""
        edge = self.arcs.edge
        if backward is not None:
            return np.where(self.arcs.tail == self.tail[edge], forward[edge], backward[edge])
        return forward[edge] if any(forward.strides) else np.full(len(edge), forward[0])

    def joining(self, tail: int, head: int) -> Bools:
        """The edges that run from one node to another."""
        return ((self.tail == tail) & (self.head == head)) | ((self.tail == head) & (self.head == tail) & self.two_way)

    def edges_between(self, pairs: Iterable[tuple[int, int]]) -> dict[tuple[int, int], list[int]]:
        """The edges that run from the first node of each pair to the second, found in one pass."""
        wanted, found = np.zeros(len(self.zone), bool), defaultdict(list)
        wanted[[node for pair in pairs for node in pair]] = True
        edges = np.flatnonzero(wanted[self.tail])
        for edge in edges[wanted[self.head[edges]]].tolist():
            ends = int(self.tail[edge]), int(self.head[edge])
            for pair in {ends, ends[::-1]} if self.two_way[edge] else {ends}:
                found[pair].append(edge)
        return found

    @cached_property
    def derived(self) -> dict[Any, Any]:
        """What other modules have worked out from it, and can work out again."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name not in ("arcs", "derived")}


class Network(Immutable):
    """A multigraph whose edges are numbered from 0 in input order.

    ``tails`` and ``heads`` hold any hashable labels. ``cost`` and ``evasion`` are one number or one for each edge;
    without ``cost`` it is ``-ln(evasion)``, and without ``evasion`` that is 1. A cost of ``inf`` closes the edge.
    ``directed`` is true or false, for all edges or for each; a two-way edge has two arcs, which are interdicted
    together. ``reverse_cost`` is the cost from head to tail, with ``inf`` for a one-way edge.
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
        directed: bool | ArrayLike = True,
        reverse_cost: ArrayLike | None = None,
        nodes: Iterable[Hashable] = (),
        zones: Iterable[Hashable] = (),
        coordinates: Mapping[Any, tuple[float, float]] | None = None,
        geographic: bool | None = None,
        columns: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        self._labels, tail, head = number_nodes(tails, heads, as_labels(nodes, "nodes"))
        check_size(self.n_nodes, len(tail), "The network")
        self._tail, self._head = frozen(tail), frozen(head)
        self.evasion = edge_values(self, 1.0 if evasion is None else evasion, "evasion")
        if cost is None and evasion is None:
            raise InputError("Give a cost or an evasion probability for the edges. Use cost=1 to count steps.")
        self.cost = edge_values(self, risk(self.evasion) if cost is None else cost, "cost")
        checks.known_keys(columns or {}, COLUMNS, "columns")
        self._columns = {name: edge_values(self, values, name) for name, values in (columns or {}).items()}
        self._zone = np.zeros(self.n_nodes, bool)
        self._zone[[self._labels.index(label, "zone") for label in zones]] = True
        self._xy = locate(self._labels, coordinates) if coordinates else None
        self._geographic = geographic
        self._provenance: dict[str, Any] = {}
        self._details = Details()
        self.two_way, back = _directions(self, directed, reverse_cost)
        self.directed = not (back is None and self.two_way.all())
        self._topology = Topology(self._labels, self._tail, self._head, self._zone, self.cost, self.two_way, back)
        closed = np.flatnonzero(np.isinf(self.cost if back is None else np.minimum(self.cost, back)))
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
    def reverse_cost(self) -> Floats:
        """Each edge's cost from its head to its tail; ``inf`` if it does not run that way."""
        given = self._topology.reverse_cost
        return np.where(self.two_way, self.cost, np.inf) if given is None else given

    @property
    def connectors(self) -> Bools:
        """Which edges are centroid connectors: they tie a zone to the roads, and are no roads themselves."""
        centroid, marked = centroids(self), self._details.connector
        return centroid[self._tail] | centroid[self._head] | (False if marked is None else marked)

    @property
    def columns(self) -> dict[str, Floats]:
        return dict(self._columns)

    @property
    def coordinates(self) -> Floats | None:
        """One ``(x, y)`` row for each node, NaN where unknown; or None."""
        if self._xy is None and (shapes := self._details.shapes()) is not None and len(shapes.xy):
            self._xy = frozen(node_positions(shapes.ends(), self._tail, self._head, self.n_nodes))
        return self._xy

    @property
    def crs(self) -> str | None:
        """The system of the coordinates, such as ``"EPSG:4326"``, if one was stated."""
        return self._details.crs

    @property
    def names(self) -> list[str] | None:
        """The name of each edge's road, if the file has names."""
        return None if self._details.names is None else self._details.names.at(list(range(self.n_edges)))

    @property
    def ids(self) -> list[str] | None:
        """The file's own id of each edge, if it has any."""
        return None if self._details.ids is None else self._details.ids.at(list(range(self.n_edges)))

    @property
    def geographic(self) -> bool:
        """Whether the coordinates are longitude and latitude."""
        if self.coordinates is None or self._geographic is False:
            return False
        stated = bool(self._geographic or self.crs == DEGREES)
        return (stated or self.crs is None) and looks_geographic(self.coordinates, stated=stated)

    def index(self, label: Hashable) -> int:
        """The number of the node with this label."""
        return self._labels.index(label)

    def edge(self, number: int) -> tuple[Any, Any]:
        """The labels of an edge's tail and head."""
        if checks.whole(number, "An edge number") >= self.n_edges:
            raise InputError(f"There is no edge {number}. Edges are numbered from 0 to {self.n_edges - 1}.")
        return self._labels[self._tail[number]], self._labels[self._head[number]]

    @staticmethod
    def from_networkx(
        graph: Any, cost: str | float | None = "weight", evasion: str | None = None, **options: Any
    ) -> "Network":
        """Convert any of the four NetworkX graph classes. ``cost`` names an attribute, or is one number for all.

        In a directed graph, attributes such as ``oneway`` count as a file's columns do. It takes :func:`read_network`'s
        ``direction``, ``direction_values``, ``reverse_cost``, ``as_written`` and ``zones``.
        """
        return converter("networks.build:from_networkx")(graph, cost, evasion, options)

    @staticmethod
    def from_pandas(frame: Any, **options: Any) -> "Network":
        """Convert an edge list, or a GeoDataFrame of lines. It takes the options of :func:`read_network`."""
        return converter("networks.build:from_pandas")(frame, options)

    @staticmethod
    def from_scipy(matrix: Any, *, directed: bool = True, nodes: Iterable[Hashable] | None = None) -> "Network":
        """Convert a square sparse matrix of costs. Every stored entry is an edge, zeros included."""
        return converter("networks.build:from_scipy")(matrix, directed, nodes)

    def to_networkx(self) -> Any:
        """A ``MultiDiGraph`` or ``MultiGraph`` whose edge keys are the edge numbers.

        Beside one-way edges, a two-way edge is there twice, once in each direction.
        """
        return converter("networks.converters:to_networkx")(self, {})

    def to_pandas(self) -> Any:
        """One row for each edge, indexed by edge number."""
        return converter("networks.converters:to_pandas")(self)

    def __repr__(self) -> str:
        return f"<Network: {self.n_nodes} nodes, {self.n_edges} {kind_of_edges(**directions_of(self))}>"

    @cached_property
    def _fingerprint(self) -> str:
        labels = repr(self.nodes.tolist()) if self.nodes.dtype == object else self.nodes
        columns = [part for name in sorted(self._columns) for part in (name, self._columns[name])]
        columns += ["two-way", self.two_way, self.reverse_cost] if is_mixed(self) else []
        return digest(labels, self._tail, self._head, self.cost, self.evasion, self._zone, self.directed, *columns)


def _directions(network: Network, directed: Any, reverse_cost: ArrayLike | None) -> tuple[Bools, Floats | None]:
    """Which edges are two-way, and their costs backwards unless those are the costs forwards."""
    two_way: Any = reverse_cost is not None or not directed if np.ndim(directed) == 0 else np.asarray(directed)
    if np.ndim(directed):
        if two_way.shape != (network.n_edges,) or not (two_way.dtype == bool or np.isin(two_way, (0, 1)).all()):
            raise InputError(f"directed must be true or false, for all edges or for each of the {network.n_edges}.")
        two_way = ~two_way.astype(bool)
    if reverse_cost is None:
        return np.broadcast_to(two_way, network.n_edges), None
    back = np.where(two_way, edge_values(network, reverse_cost, "reverse_cost"), np.inf)
    two_way = frozen(back < np.inf)
    return two_way, frozen(back) if (two_way & (back != network.cost)).any() else None


def is_mixed(network: Network) -> bool:
    """Whether it has two-way edges without being a plain undirected graph."""
    return network.directed and bool(network.two_way.any())


def directions_of(network: Network) -> dict[str, Any]:
    """As results store it."""
    return {"directed": network.directed} | ({"two_way": int(network.two_way.sum())} if is_mixed(network) else {})


def kind_of_edges(directed: bool, two_way: int = 0) -> str:
    return f"edges, {two_way} of them two-way" if two_way else f"{'' if directed else 'un'}directed edges"


def centroids(network: Network) -> Bools:
    """The zones, and the nodes that stand for a zone but may be passed through."""
    marked = details(network).centroid
    return topology(network).zone | (False if marked is None else marked)


def details(network: Network) -> Details:
    return network._details  # noqa: SLF001


def edges_by_id(network: Network, ids: Texts | None = None) -> dict[Any, list[int]]:
    """Empty if the network has no ids. Several edges can share one, as the pieces of a way do."""
    edges = defaultdict(list)
    for edge, own in enumerate((network.ids or ()) if ids is None else ids.at(list(range(network.n_edges)))):
        edges[plain_id(own)].append(edge)
    return dict(edges)


def is_first_reading(network: Network) -> bool:
    return details(network).as_of == FIRST_READING


def is_stated_geographic(network: Network) -> bool:
    return bool(network._geographic or network.crs)  # noqa: SLF001


def place_nodes(network: Network, xy: Floats) -> None:
    network._xy = frozen(xy)  # noqa: SLF001


def topology(network: Network) -> Topology:
    return network._topology  # noqa: SLF001


def provenance(network: Network) -> dict[str, Any]:
    """What a reader knows of the network's file. Results record it."""
    return network._provenance  # noqa: SLF001


def old_reading_hint(network: Network, subject: str) -> str:
    """For a stored file that does not fit a network which was read other than as written."""
    hint = (
        f" If {subject} was made from this same file, its numbers came from {OLD_READING}; --as-written repeats that."
    )
    return hint if "reading" in provenance(network) else ""


def network_fingerprint(network: Network) -> str:
    """A digest of everything that a result depends on. Checkpoints hold it, so its recipe is a stored format."""
    return network._fingerprint  # noqa: SLF001


def edge_values(network: Network, values: ArrayLike, kind: str) -> Floats:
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
