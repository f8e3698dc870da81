"""Demand as a matrix: an OMX file, or a square table."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpuint.common.arrays import Floats
from gpuint.common.errors import InputError, TooLargeError, notify
from gpuint.common.extras import needed
from gpuint.io.tables.columns import key
from gpuint.io.tables.header import is_number
from gpuint.model.labels import plain_id

if TYPE_CHECKING:
    from gpuint.io.tables.table import Table

_MOST_ZONES = 30_000
"""Such a matrix takes 7 GB. The largest travel models have about a third as many."""
_TOTALS = ("total", "totals", "sum", "all", "grandtotal")


class Matrix(NamedTuple):
    """Rows are origins."""

    origins: list[Any]
    destinations: list[Any]
    flow: Floats

    def trips(self, source: str) -> tuple[list[tuple[Any, Any, float]], Callable[[int], str]]:
        row, column = np.nonzero(self.flow)
        ends = (
            np.array(labels, object)[at].tolist() for labels, at in ((self.origins, row), (self.destinations, column))
        )
        trips = list(zip(*ends, self.flow[row, column].tolist(), strict=True))
        return trips, lambda k: f"{source}, from {trips[k][0]!r} to {trips[k][1]!r}"


def _one_of(names: list[str], chosen: str | None, source: str, kind: str) -> str:
    if chosen in names or (chosen is None and len(names) == 1):
        return chosen or names[0]
    problem = f"has no {kind} {chosen!r}" if chosen else f"has more than one {kind}"
    raise InputError(f"{source} {problem}. Choose with --{kind} ({kind}=) from: {', '.join(map(repr, names[:40]))}.")


def read_omx(path: Path, matrix: str | None, lookup: str | None) -> Matrix:
    h5py, source = needed("h5py", f"Reading {path}"), str(path)

    def own(file: Any, folder: str) -> dict[str, Any]:
        """Links, which can point to other files, are left out."""
        group: Any = file[folder] if isinstance(file.get(folder, getlink=True), h5py.HardLink) else {}
        names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
        return {
            name: group[name]
            for name in names
            if isinstance(group[name], h5py.Dataset) and not (group[name].external or group[name].is_virtual)
        }

    try:
        with h5py.File(path, "r") as file:
            if not (tables := own(file, "data")):
                raise InputError(f"{source} holds no matrix under /data, so it is no OMX file. Export it as one.")
            table, lookups = tables[_one_of(list(tables), matrix, source, "matrix")], own(file, "lookup")
            if table.ndim != 2 or table.shape[0] != table.shape[1]:
                raise InputError(
                    f"{source} has a matrix of shape {table.shape}. Give a square one, or a table of trips."
                )
            if len(table) > _MOST_ZONES:
                raise TooLargeError(f"{source} has {len(table):,} zones, and the limit is {_MOST_ZONES:,}. Merge some.")
            lookups = {name: each for name, each in lookups.items() if each.shape == table.shape[:1]}
            if lookups or lookup:
                zones = lookups[_one_of(list(lookups), lookup, source, "lookup")][:].tolist()
                zones = [
                    plain_id(each.decode(errors="replace").strip() if isinstance(each, bytes) else each)
                    for each in zones
                ]
            else:
                zones = list(range(1, len(table) + 1))
                notify(f"{source} has no lookup, so its rows and columns are numbered from 1.")
            return Matrix(zones, zones, np.asarray(table[:], np.float64))
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{source} is truncated or damaged ({str(error)[:200]}). Copy or export it again.") from None


def square_table(table: "Table") -> Matrix | None:
    """One with the same labels down its first column and along its top; or of bare numbers, counted from 1."""
    width, count = len(table.names), len(table)
    if not 2 <= width <= count + 2:
        return None
    side, skipped = table.texts(0), int(table.headerless)
    top = [table.kept(column).at([0])[0] for column in range(width)] if table.headerless else table.names
    rows = [row for row in range(skipped, count) if key(side[row]) not in _TOTALS]
    kept = [column for column in range(1, width) if key(top[column]) not in _TOTALS]
    origins, destinations = [side[row] for row in rows], [top[column] for column in kept]
    labels = set(map(plain_id, origins))
    if len(labels) == len(rows) == len(kept) > 1 and labels == set(map(plain_id, destinations)):
        body = table.rows(rows)
        return Matrix(origins, destinations, np.column_stack([body.numbers(k, 0.0, quietly=True) for k in kept]))
    if table.headerless and width == count > 3 and is_number(side[0]):  # three columns are more likely a list of trips
        notify(f"{table.source} has no labels, so its rows and columns are numbered from 1.")
        zones = list(range(1, count + 1))
        return Matrix(zones, zones, np.column_stack([table.numbers(k, 0.0, quietly=True) for k in range(width)]))
    return None
