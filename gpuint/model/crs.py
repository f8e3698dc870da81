"""Coordinate systems, and distances on the earth. A system is text that pyproj understands, or None if unknown."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from gpuint.common.arrays import Floats
from gpuint.common.errors import InputError
from gpuint.common.extras import needed
from gpuint.machine.resources import machine_cores

DEGREES = "EPSG:4326"
_EQUATOR, _ECCENTRICITY_SQUARED = 6378137.0, 0.00669437999014
"""Of WGS 84."""
_SHORT_METRES = 5_000.0
"""Up to here the earth is flat to a part in 10^7, short of the poles."""
_POINTS_AT_ONCE = 1 << 16
"""Their temporaries stay in the cache."""


def checked(crs: Any, source: str) -> str | None:
    """In a plain spelling; None for a system that is not tied to the earth."""
    if crs is None or str(crs).upper() in (DEGREES, "4326", "OGC:CRS84", "WGS84", "WGS 84"):
        return crs and DEGREES
    pyproj = needed("pyproj", f"The coordinate system of {source}")
    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{source}: the coordinate system {str(crs)[:80]!r} is unknown. Name one like --crs EPSG:32619 (crs=)."
        ) from None
    if not (system.is_geographic or system.is_projected) or system.name.lower().startswith("undefined"):
        return None
    return DEGREES if system.equals(DEGREES, ignore_axis_order=True) else str(system.srs)


def stated(crs: Any) -> str | None:
    """For a file that can be used without its system: None if that is not understood."""
    try:
        return checked(crs, "")
    except InputError:
        return None


@lru_cache(maxsize=8)
def _transformer(source: str, target: str) -> Any:
    return needed("pyproj", "Converting coordinates").Transformer.from_crs(source, target, always_xy=True)


def converted(xy: Floats, source: str, target: str = DEGREES) -> Floats:
    """NaN where a point has no place in the other system."""
    if source == target or not len(xy):
        return xy
    from concurrent.futures import ThreadPoolExecutor

    transform = _transformer(source, target).transform
    parts = np.array_split(xy, min(machine_cores(), 1 + len(xy) // _POINTS_AT_ONCE))
    with ThreadPoolExecutor(len(parts)) as pool:
        done = (pool.map if len(parts) > 1 else map)(lambda part: np.column_stack(transform(*part.T.copy())), parts)
        result = np.concatenate(list(done))
    return np.where(np.isfinite(result), result, np.nan)


def _nearby(start: Floats, end: Floats) -> Floats:
    east, north = np.radians(end - start).T
    east, squared = east - math.tau * np.rint(east / math.tau), np.sin(np.radians(start[:, 1]) + north / 2) ** 2
    bulge = 1 - _ECCENTRICITY_SQUARED * squared
    return _EQUATOR * np.sqrt((east**2 * (1 - squared) + (north * (1 - _ECCENTRICITY_SQUARED) / bulge) ** 2) / bulge)


def metres_between(start: Floats, end: Floats, wanted: Any = True) -> Floats:
    """On the ellipsoid, between points in degrees. Only the ``wanted`` ones are exact if they are long."""
    spans = (slice(at, at + _POINTS_AT_ONCE) for at in range(0, len(start) + 1, _POINTS_AT_ONCE))
    metres = np.concatenate([_nearby(start[span], end[span]) for span in spans])
    if len(far := np.flatnonzero((metres > _SHORT_METRES) & wanted)):
        geodesic = needed("pyproj", "Measuring long lines").Geod(ellps="WGS84")
        metres[far] = geodesic.inv(*start[far].T.tolist(), *end[far].T.tolist())[2]
    return metres


def on_sphere(degrees: Floats) -> Floats:
    """Points in space, whose straight distances are metres to within half a per cent over a region."""
    lon, lat = np.radians(degrees).T
    return 6371009.0 * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def metres_per_unit(crs: str, at: Floats) -> Floats:
    """Along each axis, near a point."""
    step = 1e-3 if (np.abs(at) <= 360).all() else 1.0
    here, *near = converted(at + step * np.array([[0, 0], [1, 0], [0, 1]]), crs)
    return _nearby(np.array([here, here]), np.array(near)) / step
