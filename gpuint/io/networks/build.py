"""From what a reader has found to a network."""

from collections.abc import Hashable, Iterable
from typing import Any, cast

import numpy as np

from gpuint.common import checks
from gpuint.common.errors import EdgeError, InputError, notify, warn
from gpuint.io.networks import converters
from gpuint.io.networks.listed_twice import share_with_reverse
from gpuint.io.networks.zones import listed_zones
from gpuint.io.options import DIRECTION_OPTIONS, EdgeList, ReadOptions
from gpuint.model import crs
from gpuint.model.file_details import READING
from gpuint.model.labels import Labels, Numbered, as_labels, number_nodes
from gpuint.model.network import Network, details, place_nodes, provenance, topology


def from_networkx(graph: Any, cost: str | float | None, evasion: str | None, options: dict[str, Any]) -> Network:
    checks.known_keys(options, (*DIRECTION_OPTIONS, "as_written", "zones"), "Network.from_networkx")
    settings = ReadOptions(**options)
    return build(converters.from_networkx(graph, cost, evasion, settings), settings, "The graph")


def from_pandas(frame: Any, options: dict[str, Any]) -> Network:
    from gpuint.io.layers.files import from_frame

    if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
        raise InputError(f"Expected a pandas DataFrame, not {type(frame).__name__}.")
    settings = ReadOptions.of(options, "Network.from_pandas")
    return build(from_frame(frame, settings), settings, "The frame")


def from_scipy(matrix: Any, directed: bool, nodes: Iterable[Hashable] | None) -> Network:
    return build(converters.from_scipy(matrix, directed, nodes), ReadOptions(), None)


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
    details(network).rows = edges.rows if edges.details.rows is None else edges.details.rows
    details(network).as_of = settings.as_of or READING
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
