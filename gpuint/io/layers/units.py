"""The unit of a column of lengths, as its name states it and as the shapes show it."""

import re
from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Floats, Ints
from gpuint.common.errors import notify, warn
from gpuint.io.layers import geometry
from gpuint.io.tables.columns import key, unit_in
from gpuint.model.crs import converted
from gpuint.model.shapes import Shapes

METRES = {"metres": 1.0, "kilometres": 1000.0, "feet": 0.3048, "miles": 1609.344}
_SAMPLED_ROWS = 500
"""Enough for a median and for quartiles."""
_CLOSE = 1.25
"""Miles and kilometres, the nearest two units, are 1.25 squared apart."""
_EXACT = 1.01
"""Web Mercator takes the earth for a sphere, which is off by less than this."""
_TIGHT = 1.05
"""Lengths whose quartiles are this close to a multiple of the shapes' were measured on them."""


def is_length(column: str) -> bool:
    return unit_in(column) in METRES or bool(re.search("len(g|gt|gth)?$|dist(ance)?$", key(column)))


def sample(rows: int) -> Ints:
    return np.arange(0, rows, 1 + rows // _SAMPLED_ROWS)


class Scale(NamedTuple):
    metres: float  # in one unit of the column, by the median
    tight: bool  # whether the rows agree on it

    @classmethod
    def of(cls, values: Floats, metres: Floats) -> "Scale | None":
        usable = (values > 0) & (values < np.inf) & (metres > 0)
        if not usable.any():
            return None
        low, middle, high = np.quantile(metres[usable] / values[usable], [0.25, 0.5, 0.75])
        return cls(float(middle), bool(high <= _TIGHT * low))

    def unit(self, slack: float = _CLOSE) -> str | None:
        return next((unit for unit, size in METRES.items() if 1 / slack <= self.metres / size <= slack), None)


def distorted_unit(source: str, column: str, scale: Scale, shapes: Shapes, crs: str) -> str | None:
    """Warn of lengths that were measured on a flat map, such as Web Mercator. Returns what unit they seem to have."""
    stretch = 1 / np.cos(np.radians(np.nanmedian(converted(shapes.xy, crs)[:, 1])))
    flat = Scale.of(geometry.lengths(shapes, None), geometry.lengths(shapes, crs))
    unit = scale._replace(metres=scale.metres * stretch).unit(_EXACT)
    if (
        not scale.tight
        or scale.unit(_TIGHT)
        or not (unit or (flat and 1 / _TIGHT < flat.metres / scale.metres < _TIGHT))
    ):
        return None
    warn(
        f"{source}: the column {column!r} was measured on a flat map, which distorts: 1 in it is {scale.metres:.4g} m "
        "on the ground. It is used as it stands. Delete it, and the lines are measured in metres."
    )
    return unit


def checked_unit(source: str, column: str, stated: str | None, values: Floats, shapes: Shapes, crs: str) -> str | None:
    """Of a sample of a column of lengths. Made-up lengths, which owe nothing to the shapes, keep what is stated."""
    scale = Scale.of(values, geometry.lengths(shapes, crs))
    if scale is None or not scale.tight:
        return stated
    found = distorted_unit(source, column, scale, shapes, crs) or scale.unit(_TIGHT)
    if stated is not None and found not in (stated, None):
        warn(f"{source}: the column {column!r} is said to be in {stated}, but by the shapes it is in {found}.")
    return found or stated


def tell_cost(source: str, column: str, unit: str | None) -> None:
    notify(f"{source}: the cost is the column {column!r}{f', in {unit}' if unit else ''}.")
