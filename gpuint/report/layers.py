"""Edges and nodes as features for a GIS."""

import json
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuint.common.arrays import Array, Floats, Ints
from gpuint.common.errors import InputError, WriteError, warn
from gpuint.common.extras import needed
from gpuint.model import crs
from gpuint.model.candidates import Candidates
from gpuint.model.geography import earth_crs, edge_shapes, edge_texts
from gpuint.model.network import Network, details, is_stated_geographic, provenance, topology
from gpuint.model.shapes import Shapes
from gpuint.stored import files
from gpuint.stored.plain_names import inside, suits_gdal

SUFFIXES = (".geojson", ".gpkg")
Columns = dict[str, Array]


class Layer(NamedTuple):
    shapes: Shapes  # of a single point each, for nodes
    columns: Columns  # a float that is NaN is empty
    are_points: bool


def check(network: Network, suffix: str) -> None:
    """Whether such a file can be written."""
    if suffix.lower() not in SUFFIXES:
        raise InputError(f"A layer is saved as .gpkg or .geojson, not as {suffix!r}. Change the file's name.")
    if suffix.lower() == ".gpkg":
        needed("pyogrio", "Writing a GeoPackage")
        if network.coordinates is None:
            raise InputError("A GeoPackage needs coordinates, and this network has none. Give them with --coordinates.")
    elif earth_crs(network) is None:
        has = "has none" if network.coordinates is None else "has coordinates that do not look like degrees"
        raise InputError(
            f"GeoJSON needs longitude and latitude, and this network {has}. Give them with --coordinates "
            "(coordinates=); if they are degrees after all, add --lonlat (geographic=True), or else name their --crs."
        )


def of_edges(network: Network, edges: Ints, first: Columns, last: Columns) -> Layer:
    shape = topology(network)
    own = {"edge": edges, "source": network.nodes[shape.tail[edges]], "target": network.nodes[shape.head[edges]]}
    texts = {field: np.array(cells, object) for field, cells in edge_texts(network, edges.tolist()).items()}
    return Layer(edge_shapes(network, edges), first | own | texts | last, False)


def of_nodes(network: Network, nodes: Ints, first: Columns, last: Columns, xy: Floats | None = None) -> Layer:
    """They are drawn at ``xy``, if that is given."""
    xy = np.asarray(network.coordinates)[nodes] if xy is None else xy
    own, placed = {"node": network.nodes[nodes]}, ~np.isnan(xy[:, 0])
    if details(network).names is not None:
        own["name"] = np.array(
            [each["name"] for each in Candidates(network, "nodes").described(nodes.tolist())], object
        )
    return Layer(Shapes.of_lines(placed.astype(int), xy[placed]), first | own | last, True)


def _warn_of_gaps(network: Network, layers: list[Layer], path: files.FilePath) -> None:
    if earth_crs(network) is not None and not is_stated_geographic(network):
        x, y = np.nanmedian(np.asarray(network.coordinates), axis=0)
        warn(
            f"Nothing says that the coordinates are longitude and latitude. If they are not, {path} shows the network "
            f"in the wrong place, at {x:.1f}, {y:.1f}. If they are, say so with --lonlat (geographic=True)."
        )
    if unplaced := sum(int((layer.shapes.sizes == 0).sum()) for layer in layers):
        warn(f"{unplaced} features of {path} have no geometry, because their nodes have no coordinates.")


def _about(network: Network, mark: dict[str, Any]) -> dict[str, Any]:
    credit = provenance(network).get("credit")
    return {"format": files.FORMAT} | mark | ({"attribution": credit} if credit else {})


def _features(layer: Layer, degrees: Floats) -> Iterator[str]:
    shapes, points, ptr = layer.shapes._replace(xy=degrees), degrees.tolist(), layer.shapes.ptr.tolist()
    several = np.bincount(shapes.parts()[1], minlength=len(ptr)) > 1
    cells = [[None if value != value else value for value in files.plain(each)] for each in layer.columns.values()]
    for k, row in enumerate(zip(*cells, strict=True)):
        if several[k]:
            shape: Any = {"type": "MultiLineString", "coordinates": [line.tolist() for line in shapes.lines(k)]}
        elif layer.are_points:
            shape = {"type": "Point", "coordinates": points[ptr[k]]} if ptr[k + 1] > ptr[k] else None
        else:
            shape = {"type": "LineString", "coordinates": points[ptr[k] : ptr[k + 1]]} if ptr[k + 1] > ptr[k] else None
        feature = {"type": "Feature", "geometry": shape, "properties": dict(zip(layer.columns, row, strict=True))}
        yield json.dumps(feature, allow_nan=False)


def write_geojson(network: Network, layers: list[Layer], path: files.FilePath, mark: dict[str, Any]) -> None:
    _warn_of_gaps(network, layers, path)
    system = earth_crs(network) or crs.DEGREES
    features = ", ".join(each for layer in layers for each in _features(layer, crs.converted(layer.shapes.xy, system)))
    head = files.to_json({"type": "FeatureCollection"} | _about(network, mark), indent=None)
    files.write_text(path, f'{head[:-1]}, "features": [{features}]}}\n')


def _wkb(layer: Layer) -> tuple[Array, str]:
    shapely, (parts, owner) = needed("shapely", "Writing a GeoPackage"), layer.shapes.parts()
    objects, kind = np.full(len(layer.shapes.sizes), None), "Point" if layer.are_points else "LineString"
    if layer.are_points:
        objects[owner] = shapely.points(parts.xy)
    elif len(owner):
        lines = shapely.linestrings(parts.xy, indices=np.repeat(np.arange(len(owner)), parts.sizes))
        objects[owner] = lines
        if (np.diff(owner) == 0).any():
            objects, kind = shapely.multilinestrings(lines, indices=owner, out=objects), "MultiLineString"
    return shapely.to_wkb(objects), kind


@contextmanager
def _for_gdal(path: Path) -> Iterator[Path]:
    """A name under which GDAL can write the file."""
    if suits_gdal(str(path.resolve())):
        yield path.resolve()
        return
    with tempfile.TemporaryDirectory() as name:
        with inside(Path(name), suits_gdal) as folder:
            yield folder / "plain.gpkg"
        shutil.copyfile(Path(name) / "plain.gpkg", path)


def write_geopackage(network: Network, layers: dict[str, Layer], path: files.FilePath, mark: dict[str, Any]) -> None:
    from pyogrio import errors, raw

    _warn_of_gaps(network, list(layers.values()), path)
    about = {f"gpuint_{name}": str(value) for name, value in _about(network, mark).items()}
    with files.replacing(path) as temporary, _for_gdal(temporary) as plain, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(extension|'crs' was not provided)")  # of the temporary file's name
        for name, layer in layers.items():
            shapes, kind = _wkb(layer)
            cells = [
                each
                if each.dtype.kind in "biuf"
                else np.array([None if cell is None else str(cell) for cell in each], object)
                for each in layer.columns.values()
            ]
            try:
                raw.write(
                    str(plain),
                    shapes,
                    cells,
                    list(layer.columns),
                    layer=name,
                    driver="GPKG",
                    geometry_type=kind,
                    crs=network.crs or earth_crs(network),
                    dataset_metadata=about,
                )
            except (errors.DataSourceError, errors.DataLayerError) as error:
                raise WriteError(f"Cannot write {path}: {error}. Check the folder and its free space.") from None
