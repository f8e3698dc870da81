"""Reading a network from any supported file."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from gpuint.common.errors import GpuintError, InputError, silently
from gpuint.io.input_files import read_bytes, to_utf8
from gpuint.io.networks import dimacs, tntp
from gpuint.io.networks.build import build
from gpuint.io.networks.detection import as_on_disk, detect, map_format, start_of
from gpuint.io.networks.foreign import refuse_foreign
from gpuint.io.networks.node_files import nodes_by_zone, read_nodes
from gpuint.io.options import LAYER_FORMATS, EdgeList, ReadOptions
from gpuint.model.network import Network, details, provenance, topology
from gpuint.stored.files import FilePath


def read_network(
    path: FilePath, cost: str | float | None = None, *, coordinates: FilePath | None = None, **options: Any
) -> Network:
    """Read an edge list (CSV, TSV, white space, xlsx, Parquet), GraphML, DIMACS ``.gr``, TNTP, a GMNS folder, a layer
    of lines (GeoPackage, shapefile, GeoJSON, GeoParquet, file geodatabase, KML) or an OpenStreetMap extract. Text may
    be gzipped.

    ``cost`` names a column, or is one number for all edges. ``tail``, ``head``, ``evasion``, ``penalty``,
    ``detection``, ``price``, ``protected``, ``probability``, ``direction`` and ``reverse_cost`` name columns too.

    The usual columns of directions are found without being named, and ``direction_values`` explains unusual values, as
    in ``{"W": "forward", "A": "backward", "T": "both"}``. Instead, ``directed`` makes every edge one-way or two-way.
    ``as_written=True`` heeds no such column, and keeps ids such as ``2.0`` and ``2`` apart.

    ``zones`` lists nodes that nobody passes through, also as text like ``"1-387"``. ``coordinates`` is a node file, and
    ``geographic`` says whether its positions are degrees. ``format``, ``encoding``, ``delimiter``, ``decimal`` and
    ``sheet`` settle what the file leaves open.

    Of a map file, ``layer`` picks one and ``crs`` names the coordinate system. Lines without ids for their ends are
    joined within ``tolerance`` metres, and with ``split`` also where one ends on another. Where a file says who may use
    a road, ``mode`` keeps those for ``"drive"``, ``"walk"``, ``"bike"`` or ``"all"``. Every problem on an extract heeds
    its ``turn_restrictions`` if those are asked for.

    ``as_of="0.1.0"`` reads maps, and places positions on them, as that release did, to repeat its numbers.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the name of a file, not {type(path).__name__}.")
    settings = ReadOptions.of(options | {"cost": cost}, "read_network")
    path = as_on_disk(path)
    kind, edges = _parse(path, settings)
    edges.details.node_file, coordinates = coordinates, coordinates or edges.node_file
    nodes = None if coordinates is None else read_nodes(coordinates, settings.for_other_files())
    if nodes is not None:
        edges.centroids = [*edges.centroids, *nodes.centroids]
        edges.options |= {"geographic": True} if nodes.degrees and settings.geographic is None else {}
    if nodes is not None and nodes.points:
        edges.options["coordinates"], edges.xy = nodes.points, None
        edges.details.crs = edges.details.crs if kind == "gmns" else None
    edges.provenance |= {"file": str(path), "format": kind, "options": settings.given()}
    network = build(edges, settings, str(path))
    if nodes is not None:
        details(network).zone_nodes = nodes_by_zone(nodes, topology(network).labels)
    return network


def _parse(path: FilePath, settings: ReadOptions) -> tuple[str, EdgeList]:
    source, kind = str(path), settings.format or map_format(Path(path))
    if kind == "osm":
        from gpuint.io.osm.network import read_osm

        return kind, read_osm(Path(path), settings)
    settings.refuse_unless(source, "OpenStreetMap relations", "turn_restrictions")
    if kind in LAYER_FORMATS:
        from gpuint.io.layers.files import read_layer

        return kind, read_layer(kind, Path(path), settings)
    settings.refuse_unless(source, "layers", "layer")
    if kind == "gmns":
        from gpuint.io.layers.gmns import read_folder

        return kind, read_folder(Path(path), settings)
    data = read_bytes(path)
    kind = kind or detect(path, data)
    refuse_foreign(start_of(data), source)
    return kind, _parse_text(kind, data, source, settings)


def _parse_text(kind: str, data: bytes, source: str, settings: ReadOptions) -> EdgeList:
    if kind in ("dimacs", "tntp", "graphml"):
        settings.refuse_unless(source, "loose lines", "tolerance", "split")
    if kind in ("dimacs", "tntp"):
        settings.refuse_mode(source)
        text = to_utf8(data, source, settings.encoding, labels_matter=False)
        return (dimacs.parse if kind == "dimacs" else tntp.parse)(text, source, settings)
    from gpuint.io.layers.rows import from_table
    from gpuint.io.networks import edgelist, graphml, networkx_text
    from gpuint.io.tables.parse import parse_table

    if kind == "graphml":
        return graphml.parse(data, source, settings)
    if not (settings.tail or settings.head) and networkx_text.recognise(start_of(data)):
        settings.refuse_mode(source)
        return edgelist.to_edges(
            networkx_text.parse(to_utf8(data, source, settings.encoding), source), settings, (0, 1)
        )
    return from_table(parse_table(data, source, edgelist.header_marks(settings), settings), settings)


def read_again(network: Network, options: Any) -> Network | None:
    """The network's file with other options, to see whether something stored came from it; None if that fails."""
    path = provenance(network).get("file")
    with silently(), suppress(GpuintError):
        if path is not None and (Path(path).is_file() or Path(path).is_dir()) and isinstance(options, dict):
            return read_network(path, coordinates=details(network).node_file, **options)
    return None
