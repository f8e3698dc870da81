"""The public network class: the model's data, with the converters that need a reader."""

from collections.abc import Hashable, Iterable
from typing import Any, cast

import numpy as np

from gpuint.common import checks
from gpuint.common.errors import EdgeError, InputError, notify, warn
from gpuint.io import objects
from gpuint.io.options import DIRECTION_OPTIONS, EdgeList, ReadOptions
from gpuint.io.twins import share_with_reverse
from gpuint.io.zones import listed_zones
from gpuint.model import crs
from gpuint.model.labels import Labels, Numbered, as_labels, number_nodes
from gpuint.model.network import BaseNetwork, details, place_nodes, provenance, topology


class Network(BaseNetwork):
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

    @staticmethod
    def from_networkx(
        graph: Any, cost: str | float | None = "weight", evasion: str | None = None, **options: Any
    ) -> "Network":
        """Convert any of the four NetworkX graph classes. ``cost`` names an attribute, or is one number for all.

        In a directed graph, attributes such as ``oneway`` count as a file's columns do. It takes :func:`read_network`'s
        ``direction``, ``direction_values``, ``reverse_cost``, ``as_written`` and ``zones``.
        """
        checks.known_keys(options, (*DIRECTION_OPTIONS, "as_written", "zones"), "Network.from_networkx")
        settings = ReadOptions(**options)
        return build(objects.from_networkx(graph, cost, evasion, settings), settings, "The graph")

    @staticmethod
    def from_pandas(frame: Any, **options: Any) -> "Network":
        """Convert an edge list, or a GeoDataFrame of lines. It takes the options of :func:`read_network`."""
        from gpuint.io.gis.layers import from_frame

        if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
            raise InputError(f"Expected a pandas DataFrame, not {type(frame).__name__}.")
        settings = ReadOptions.of(options, "Network.from_pandas")
        return build(from_frame(frame, settings), settings, "The frame")

    @staticmethod
    def from_scipy(matrix: Any, *, directed: bool = True, nodes: Iterable[Hashable] | None = None) -> "Network":
        """Convert a square sparse matrix of costs. Every stored entry is an edge, zeros included."""
        return build(objects.from_scipy(matrix, directed, nodes), ReadOptions(), None)

    def to_networkx(self) -> Any:
        """A ``MultiDiGraph`` or ``MultiGraph`` whose edge keys are the edge numbers.

        Beside one-way edges, a two-way edge is there twice, once in each direction.
        """
        return objects.to_networkx(self, {})

    def to_pandas(self) -> Any:
        """One row for each edge, indexed by edge number."""
        return objects.to_pandas(self)


def build(edges: EdgeList, settings: ReadOptions, source: str | None) -> Network:
    """Make the network, and say where in its file a bad edge is. Given a ``source``, say how that was read."""
    tails, heads, *values = edges.arguments
    options = edges.options
    if settings.zones:
        labels, tail, head = number_nodes(tails, heads, as_labels(options.get("nodes", ()), "nodes"))
        tails, heads = Numbered(labels.array, tail), Numbered(labels.array, head)
        _add_aliases(labels, edges)
        options = options | {"zones": [*options.get("zones", ()), *listed_zones(labels, settings.zones)]}
    try:
        network = Network(tails, heads, *values, **options)
    except EdgeError as error:
        if edges.where is None:
            raise
        raise InputError(f"{edges.where(error.edge)}: {error}") from None
    provenance(network).update(edges.provenance | ({"reading": edges.changes} if edges.changes else {}))
    vars(details(network)).update(vars(edges.details))
    if settings.crs is not None:
        details(network).crs = crs.checked(settings.crs, source or "The network")
    if edges.xy is not None:
        place_nodes(network, edges.xy)
    shape = topology(network)
    _add_aliases(shape.labels, edges)
    if marked := [node for node in map(shape.labels.find, edges.centroids) if node is not None]:
        details(network).centroid = np.isin(np.arange(network.n_nodes), marked)
    for note in [*edges.changes, *edges.notes] if source else ():
        notify(f"{source}: {note}.")
    if source and settings.directed is False and (share := share_with_reverse(shape.tail, shape.head)) >= 0.5:
        warn(
            f"{source} already lists both directions for {share:.0%} of its rows, so with --undirected "
            "(directed=False) each of those roads is there twice, and interdicting one copy does nothing. Leave it out."
        )
    return network


def _add_aliases(labels: Labels, edges: EdgeList) -> None:
    for label, names in edges.aliases.items():
        for name in set(names) if (node := labels.find(label)) is not None else ():
            labels.aliases.setdefault(name, []).append(cast(int, node))
