"""Reading a network from any supported file."""

import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from gpuint._errors import GpuintError, GpuintWarning, InputError
from gpuint.io import dimacs, tntp
from gpuint.io.foreign import refuse_foreign
from gpuint.io.formats import detect, start_of
from gpuint.io.network import Network, build
from gpuint.io.nodes import nodes_by_zone, read_nodes
from gpuint.io.options import EdgeList, ReadOptions
from gpuint.io.store import FilePath
from gpuint.io.text import read_bytes, to_utf8
from gpuint.model.network import BaseNetwork, details, provenance, topology


def read_network(
    path: FilePath, cost: str | float | None = None, *, coordinates: FilePath | None = None, **options: Any
) -> Network:
    """Read an edge list (CSV, TSV, white space, xlsx), GraphML, DIMACS ``.gr`` or TNTP; text may be gzipped.

    ``cost`` names a column, or is one number for all edges. ``tail``, ``head``, ``evasion``, ``penalty``,
    ``detection``, ``price``, ``protected``, ``probability``, ``direction`` and ``reverse_cost`` name columns too.

    The usual columns of directions are found without being named, and ``direction_values`` explains unusual values, as
    in ``{"W": "forward", "A": "backward", "T": "both"}``. Instead, ``directed`` makes every edge one-way or two-way.
    ``as_written=True`` heeds no such column, and keeps ids such as ``2.0`` and ``2`` apart.

    ``zones`` lists nodes that nobody passes through, also as text like ``"1-387"``. ``coordinates`` is a node file, and
    ``geographic`` says whether its positions are degrees. ``format``, ``encoding``, ``delimiter``, ``decimal`` and
    ``sheet`` settle what the file leaves open.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the name of a file, not {type(path).__name__}.")
    settings, source, data = ReadOptions.of(options | {"cost": cost}, "read_network"), str(path), read_bytes(path)
    kind = settings.format or detect(path, data)
    refuse_foreign(start_of(data), source)
    nodes = None if coordinates is None else read_nodes(coordinates, settings.for_other_files())
    edges = _parse(kind, data, source, settings)
    del data
    if nodes is not None:
        edges.centroids = [*edges.centroids, *nodes.centroids]
        edges.options |= {"coordinates": nodes.points} if nodes.points else {}
        edges.options |= {"geographic": True} if nodes.degrees and settings.geographic is None else {}
    edges.provenance |= {"file": source, "format": kind, "options": settings.given()}
    network = build(edges, settings, source)
    if nodes is not None:
        details(network).zone_nodes = nodes_by_zone(nodes, topology(network).labels)
    return network


def _parse(kind: str, data: bytes, source: str, settings: ReadOptions) -> EdgeList:
    if kind in ("dimacs", "tntp"):
        text = to_utf8(data, source, settings.encoding, labels_matter=False)
        return (dimacs.parse if kind == "dimacs" else tntp.parse)(text, source, settings)
    from gpuint.io import edgelist, graphml, networkx_text, tables

    if kind == "graphml":
        return graphml.parse(data, source, settings)
    if not (settings.tail or settings.head) and networkx_text.recognise(start_of(data)):
        return edgelist.to_edges(
            networkx_text.parse(to_utf8(data, source, settings.encoding), source), settings, (0, 1)
        )
    return edgelist.to_edges(tables.parse_table(data, source, edgelist.header_marks(settings), settings), settings)


def read_again(network: BaseNetwork, options: Any) -> Network | None:
    """The network's file with other options, to see whether a stored fingerprint came from it; None if that fails."""
    path = provenance(network).get("file")
    with warnings.catch_warnings(), suppress(GpuintError):
        warnings.simplefilter("ignore", GpuintWarning)
        if path is not None and Path(path).is_file() and isinstance(options, dict):
            settings = ReadOptions.of(options, path)
            edges = _parse(settings.format or provenance(network)["format"], read_bytes(path), path, settings)
            edges.provenance |= {"file": path, "format": provenance(network)["format"], "options": options}
            return build(edges, settings, None)
    return None
