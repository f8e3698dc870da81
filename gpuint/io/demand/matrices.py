"""Demand as a matrix: an OMX file, or a table with labels along its top and down its side."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpuint.common.arrays import Floats
from gpuint.common.errors import InputError, TooLargeError, notify, warn
from gpuint.common.extras import needed
from gpuint.io.tables.columns import key
from gpuint.io.tables.header import is_number
from gpuint.model.file_details import AS_AT_FIRST
from gpuint.model.labels import plain_id

if TYPE_CHECKING:
    from gpuint.io.tables.table import Table

_MOST_ZONES = 30_000
"""Such a matrix takes 7 GB. The largest travel models have about a third as many."""
_CORNERS = ("od", "fromto", "origindestination", "rowlabels")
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


def read_omx(path: Path, matrix: str | None, lookup: str | None, *, corrects: bool) -> Matrix:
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
            if table.ndim != 2:
                raise InputError(f"{source} has a matrix of shape {table.shape}. Give one with rows and columns.")
            if table.size > _MOST_ZONES**2:
                zones = max(table.shape)
                raise TooLargeError(f"{source} has {zones:,} zones, and the limit is {_MOST_ZONES:,}. Merge some.")
            origins, destinations = (_zones(source, table.shape, axis, lookups, lookup) for axis in (0, 1))
            if origins is None or destinations is None:
                notify(f"{source} has no lookup, so its rows and columns are numbered from 1.")
            rows, width = (list(range(1, size + 1)) for size in table.shape)
            return Matrix(origins or rows, destinations or width, _flows(source, table, corrects))
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{source} is truncated or damaged ({str(error)[:200]}). Copy or export it again.") from None


def _zones(source: str, shape: tuple[int, int], axis: int, lookups: dict[str, Any], chosen: str | None) -> Any:
    """The labels along one axis, if the file has any. A lookup's ``DIM`` says that it is for only one."""
    fit = [
        name for name, each in lookups.items() if each.shape == (shape[axis],) and each.attrs.get("DIM", axis) == axis
    ]
    chosen = None if chosen in lookups and chosen not in fit else chosen
    if not fit and chosen is None:
        if shape[0] != shape[1]:
            raise InputError(f"{source} has a matrix of shape {shape}, and no lookup for each side. Add them.")
        return None
    zones = lookups[_one_of(fit, chosen, source, "lookup")][:].tolist()
    return [plain_id(each.decode(errors="replace").strip() if isinstance(each, bytes) else each) for each in zones]


def _flows(source: str, table: Any, corrects: bool) -> Floats:
    """What the attribute ``NA`` marks as missing, and NaN, are no trips."""
    cells, mark = table[:], np.ravel(table.attrs.get("NA", np.nan))[0]
    flow = np.asarray(cells, np.float64)
    missing = np.isnan(flow)
    with suppress(ValueError):  # a mark that is a word is in no cell
        missing |= cells == (cells.dtype.type(float(mark)) if cells.dtype.kind == "f" else float(mark))
    if (missing := missing & (flow != 0)).any() and not corrects:
        warn(f"{source}: the old reading counts the marks of {missing.sum():,} missing cells as trips, {AS_AT_FIRST}")
    elif missing.any():
        notify(f"{source}: {missing.sum():,} cells are marked as missing, and count as no trips.")
        flow[missing] = 0
    return flow


def labelled_matrix(table: "Table") -> Matrix | None:
    """One with labels down its first column and along its top; or a square of bare numbers, counted from 1."""
    width, count = len(table.names), len(table)
    side, skipped = table.texts(0), int(table.headerless)
    top = [table.kept(column).at([0])[0] for column in range(width)] if table.headerless else table.names
    rows = [row for row in range(skipped, count) if key(side[row]) not in _TOTALS]
    kept = [column for column in range(1, width) if key(top[column]) not in _TOTALS]
    origins, destinations = [side[row] for row in rows], [top[column] for column in kept]
    down, along = set(map(plain_id, origins)), set(map(plain_id, destinations))
    alike = down & along or all(map(is_number, destinations)) or not key(top[0]) or key(top[0]) in _CORNERS
    labelled = (down == along and len(rows) > 1) or (alike and not is_number(top[0]))
    if labelled and len(down) == len(rows) > 0 and len(along) == len(kept) > 1:
        body = table.rows(rows)
        return Matrix(origins, destinations, np.column_stack([body.numbers(k, 0.0, quietly=True) for k in kept]))
    if table.headerless and width == count > 3 and is_number(side[0]):  # three columns are more likely a list of trips
        notify(f"{table.source} has no labels, so its rows and columns are numbered from 1.")
        zones = list(range(1, count + 1))
        return Matrix(zones, zones, np.column_stack([table.numbers(k, 0.0, quietly=True) for k in range(width)]))
    return None
