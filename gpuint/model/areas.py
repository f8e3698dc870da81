"""Areas: polygons and circles, and the nodes that they hold."""

import os
import re
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpuint.common import checks
from gpuint.common.arrays import Bools, Floats, Ints
from gpuint.common.errors import InputError
from gpuint.common.extras import needed
from gpuint.common.lazy import converter
from gpuint.model import crs
from gpuint.model.geography import earth_crs
from gpuint.model.identity import Immutable, digest
from gpuint.model.network import Network, topology
from gpuint.model.places import Near

_NUMBER = r"\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*"
_CIRCLE_POINTS = 120
"""A drawn circle then strays from the true one by a three-thousandth of its radius."""


class _Circle(NamedTuple):
    x: float
    y: float
    radius: float


class Area(Immutable):
    """Stands for sources or for a target: the nodes in a polygon or a circle, or with ``outside`` those beyond it.

    Give a Shapely polygon, a GeoDataFrame, a GIS file of polygons, or a circle as ``"LON,LAT,METRES"`` or as those
    three numbers. A shape that states no coordinate system is in degrees, or else in the network's own.

    As a target it is any of those nodes. As sources it is those from which the trip is possible, equally likely.
    """

    def __init__(self, shape_or_file: Any, outside: bool = False) -> None:
        self.outside, self._system, self._name = bool(outside), None, "the given shape"
        self._shape: Any = _circle_in(shape_or_file)
        if self._shape is not None:
            self._name = "the circle {:.10g},{:.10g},{:.10g}".format(*self._shape)
        elif isinstance(shape_or_file, str | os.PathLike):
            self._name = str(shape_or_file)
            shapes, self._system = converter("layers.files:read_shapes")(shape_or_file)
            self._shape = _polygon_of(shapes, self._name)
        else:
            system = getattr(shape_or_file, "crs", None)
            self._system = crs.checked(system and system.srs, "The area")
            self._shape = _polygon_of(getattr(shape_or_file, "geometry", shape_or_file), "The area")

    def __str__(self) -> str:
        return f"{'outside' if self.outside else 'in'} {self._name}"

    def __repr__(self) -> str:
        return f"<Area: {self}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Area) and self._fingerprint == other._fingerprint

    def __hash__(self) -> int:
        return hash(self._fingerprint)

    @cached_property
    def _fingerprint(self) -> str:
        return digest(
            self._shape if isinstance(self._shape, _Circle) else self._shape.wkb_hex, self._system, self.outside
        )

    def _system_on(self, network: Network) -> str | None:
        """That of the shape's coordinates; None if those are the network's own, and not on the earth."""
        own = earth_crs(network)
        if own is None:
            return None
        reach = self._shape[:2] if isinstance(self._shape, _Circle) else self._shape.bounds
        return self._system or (crs.DEGREES if np.abs(reach).max() <= 180 else own)

    def _holds(self, network: Network, xy: Floats) -> Bools:
        """Of points in the network's coordinates. The border counts as inside."""
        shape, own, system = self._shape, earth_crs(network), self._system_on(network)
        if not isinstance(shape, _Circle):
            xy = xy if own is None or system is None else crs.converted(xy, own, system)
            return np.asarray(needed("shapely", "An area").intersects_xy(shape, *xy.T))
        if own is None or system is None:
            return np.hypot(*(xy - shape[:2]).T) <= shape.radius
        degrees, centre = crs.converted(xy, own), crs.converted(np.array([shape[:2]]), system)
        near = np.linalg.norm(crs.on_sphere(degrees) - crs.on_sphere(centre), axis=1) <= 1.01 * shape.radius
        return near & (crs.metres_between(degrees, np.broadcast_to(centre, degrees.shape), near) <= shape.radius)

    def _rings(self, network: Network) -> list[Floats]:
        shape, own, system = self._shape, earth_crs(network), self._system_on(network)
        if isinstance(shape, _Circle):
            angle, centre = np.linspace(0, 2 * np.pi, _CIRCLE_POINTS + 1), np.array(shape[:2])
            scale = 1.0 if system is None else crs.metres_per_unit(system, centre)
            rings = [centre + shape.radius * np.column_stack([np.cos(angle), np.sin(angle)]) / scale]
        else:
            shapely = needed("shapely", "An area")
            rings = list(map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(shape))))
        return rings if own is None or system is None else [crs.converted(ring, system, own) for ring in rings]


def _circle_in(given: Any) -> _Circle | None:
    if isinstance(given, str):
        found = re.fullmatch("[,;]".join([_NUMBER] * 3), given.replace("\u2212", "-").strip("()[] "))
        if not found and re.fullmatch(r"[-+\d.,;\s]+", given):
            raise InputError(f"Cannot read the area {given!r}. Write a circle as LON,LAT,METRES, or name a file.")
        given = found and list(found.groups())
    if not isinstance(given, list | tuple) or len(given) != 3 or hasattr(given[0], "geom_type"):
        return None
    try:
        x, y, radius = map(float, given)
    except (TypeError, ValueError):
        raise InputError(f"A circle is three numbers, longitude, latitude and metres, not {given!r}.") from None
    return _Circle(Near(x, y).x, y, checks.number(radius, "A circle's radius", positive=True))


def _polygon_of(given: Any, name: str) -> Any:
    """The union of all polygons among them."""
    shapely = needed("shapely", "An area that is no circle")
    shapes = np.ravel(np.array(given, object))
    if not shapely.is_valid_input(shapes).all():
        raise InputError(f"An area is a polygon, a file of polygons or a circle LON,LAT,METRES, not {given!r:.80}.")
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapes[shapely.get_dimensions(shapes) == 2])))
    if not len(polygons := parts[(shapely.get_type_id(parts) == 3) & ~shapely.is_empty(parts)]):
        raise InputError(f"{name} has no polygon. Draw the area as one, or write a circle as LON,LAT,METRES.")
    return shapely.union_all(polygons)


def area_fingerprint(area: Area) -> str:
    return area._fingerprint  # noqa: SLF001


def area_holds(area: Area, network: Network, xy: Floats) -> Bools:
    """A point with no position is neither inside nor outside."""
    return (area._holds(network, xy) != area.outside) & ~np.isnan(xy[:, 0])  # noqa: SLF001


def rings_of(area: Area, network: Network) -> list[Floats]:
    """Its outline, in the network's coordinates."""
    return area._rings(network)  # noqa: SLF001


def nodes_in(area: Area, network: Network) -> Ints:
    """At least one, or an error."""
    memory, xy = topology(network).derived, network.coordinates
    if xy is None:
        raise InputError(f"The area {area} needs the nodes' coordinates. Add them with --coordinates (coordinates=).")
    if area not in memory:
        memory[area] = np.flatnonzero(area_holds(area, network, xy))
    if not len(memory[area]):
        system = earth_crs(network)
        x, y = np.nanmedian(xy if system is None else crs.converted(xy, system), axis=0)
        cure = (
            "Draw it smaller, or read a larger map" if area.outside else "Longitude comes first. Move it, or widen it"
        )
        raise InputError(f"There is no node {area}. The network lies around {x:.7g},{y:.7g}. {cure}.")
    return memory[area]
