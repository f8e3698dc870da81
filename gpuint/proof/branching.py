"""How to divide the plans of a node in two, so that neither half has the relaxation's point."""

import math

import numpy as np

from gpuint.common.arrays import Floats
from gpuint.proof.relaxation import Count, Point, Relaxation

WHOLE = 1e-6
"""A share this near to 0 or 1 is taken for that; ten times HiGHS's tolerance."""

Halves = tuple[Count, Count]
"""The one that asks for more comes first."""


def is_split(share: Floats) -> Floats:
    return np.minimum(share, 1 - share) > WHOLE


def by_count(columns: tuple[int, ...], total: float) -> Halves:
    return Count(columns, -1, -math.floor(total) - 1), Count(columns, 1, math.floor(total))


def choose(lp: Relaxation, point: Point) -> Halves | None:
    if is_split(point.cut).any():
        trip = int((point.cut * is_split(point.cut)).argmax())
        return by_count((int(lp.cut_columns[trip]),), float(point.cut[trip]))
    return _by_candidates(lp, point) if is_split(point.x).any() else None


def _by_candidates(lp: Relaxation, point: Point) -> Halves:
    """How many are chosen of some that the program cannot tell apart. Barring one would move its share to the next."""
    columns, x, options = lp.column[lp.candidate], point.x[lp.candidate], []
    key = lp.program.alike()[columns]
    for own in np.flatnonzero(is_split(x)).tolist():
        members = np.flatnonzero(np.abs(key - key[own]) <= 1e-9 * key[own])
        members = members if is_split(x[members].sum() % 1) else np.array([own])
        total = float(x[members].sum())
        options.append((round(total % 1 * (1 - total % 1), 6), tuple(columns[members].tolist()), total))
    return by_count(*max(options)[1:])
