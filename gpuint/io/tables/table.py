"""A table of text cells, and how its columns become labels, numbers and flags."""

import copy
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpuint.common.arrays import Bools, Floats, Ints
from gpuint.common.errors import InputError, warn
from gpuint.common.text import excerpt
from gpuint.io.tables import node_ids
from gpuint.io.tables.arrow_texts import ArrowTexts, distinct, floats, has_empty, integers, numbered, trimmed
from gpuint.io.tables.columns import key
from gpuint.model.file_details import ListedTexts, Texts
from gpuint.model.labels import Numbered

_SAMPLE = 1000
"""Rows in which to look for decimal commas: a column that has any shows them long before."""
_NUMBER = r"^(?i)[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?|inf|infinity)$"
TRUE = ("1", "1.0", "true", "yes", "y", "t", "x", "wahr", "vrai", "ja", "oui")
FALSE = ("", "0", "0.0", "false", "no", "n", "f", "falsch", "faux", "nein", "non")


def _grouped(separator: str, mark: str) -> str:
    return rf"^[+-]?[1-9][0-9]{{0,2}}({separator}[0-9]{{3}})+({mark}[0-9]*)?$"


def _matches(cells: Any, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(cells, pattern))


def _contains(cells: Any, text: str) -> Bools:
    return np.asarray(pc.match_substring(cells, text))


class Table:
    """``place`` names a row for a message. ``semicolons`` says that the file hints at decimal commas."""

    def __init__(
        self,
        source: str,
        names: Sequence[str],
        columns: Sequence[Any],
        place: Callable[[int], str],
        *,
        decimal: str | None = None,
        semicolons: bool = False,
        headerless: bool = False,
    ) -> None:
        self.source, self.names, self.headerless = source, list(names), headerless
        self._columns, self._place, self._decimal, self._semicolons = columns, place, decimal, semicolons
        self.changes: list[str] = []  # how it was read other than as written
        if not columns or not len(columns[0]):
            raise InputError(f"{source} has no rows of data. Add some below its header.")

    def where(self, row: int) -> str:
        return f"{self.source}, {self._place(row)}"

    def places(self) -> list[str]:
        """``where`` for every row."""
        return [self.where(row) for row in range(len(self))]

    @cached_property
    def _comma_country(self) -> bool:
        """Whether anything in the table hints at decimal commas, so that ``1.500`` may be fifteen hundred."""
        starts = (trimmed(column[:_SAMPLE]) for column in self._columns)
        return self._semicolons or any(_matches(cells, r"^-?[0-9][0-9.]*,[0-9]+$").any() for cells in starts)

    def _cells(self, column: int) -> Any:
        return trimmed(self._columns[column])

    def refuse(self, column: int, bad: Bools, complaint: str) -> NoReturn:
        row = int(np.argmax(bad))
        cell = self._cells(column)[row].as_py()
        held = f"holds {excerpt(cell)}" if cell else "is empty"
        raise InputError(f"{self.where(row)}: column {excerpt(self.names[column])} {held}{complaint}")

    def texts(self, column: int) -> list[str]:
        return self._cells(column).to_pylist()

    def _names(self, column: int) -> Any:
        cells = self._cells(column)
        if has_empty(cells):
            self.refuse(column, np.asarray(pc.equal(cells, "")), ". Name the node, or delete the row.")
        return cells

    def labels(self, column: int) -> list[str]:
        return self._names(column).to_pylist()

    def __len__(self) -> int:
        return len(self._columns[0])

    def kept(self, column: int) -> Texts:
        """A column to look single cells up in later."""
        cells = self._columns[column]
        return ArrowTexts(cells) if isinstance(cells, pa.ChunkedArray) else ListedTexts(cells)

    def add(self, name: str, cells: list[str]) -> None:
        """It hides a column of the same name."""
        self.names = [*("" if key(each) == key(name) else each for each in self.names), name]
        self._columns = [*self._columns, self._as_column(cells)]

    @staticmethod
    def _as_column(cells: list[str]) -> Any:
        return pa.chunked_array([cells], pa.string())

    def rows(self, rows: Ints | list[int]) -> "Table":
        part = copy.copy(self)
        vars(part).update(
            names=list(self.names),
            _columns=[self._taken(column, np.asarray(rows)) for column in self._columns],
            _place=lambda k: self._place(int(rows[k])),
        )
        return part

    @staticmethod
    def _taken(cells: Any, rows: Ints) -> Any:
        return cells.take(rows) if hasattr(cells, "take") else [cells[row] for row in rows.tolist()]

    def column(self, *keys: str) -> int | None:
        """The first whose name has one of these keys, in their order."""
        own = list(map(key, self.names))
        return next((own.index(each) for each in keys if each in own), None)

    def objects(self, column: int) -> list[Any]:
        """Cells that may hold lists and records."""
        cells = self._columns[column]
        return cells.to_pylist() if hasattr(cells, "to_pylist") else list(cells)

    def distinct(self, column: int) -> tuple[list[str], Ints]:
        return distinct(self._cells(column))

    def integers(self, column: int) -> Ints | None:
        cells = self._cells(column)
        return None if has_empty(cells) else integers(cells)

    def ends(self, tail: int, head: int, *, as_written: bool) -> tuple[Numbered, Numbered]:
        """Two columns of labels: integers if all of them are whole numbers, and text otherwise."""
        tails, heads = self._names(tail), self._names(head)
        if (tail_numbers := integers(tails)) is not None and (head_numbers := integers(heads)) is not None:
            return node_ids.of_integers(self.source, tail_numbers, head_numbers)
        return node_ids.of_texts(self.source, *numbered(tails, heads), self.changes, as_written=as_written)

    def numbers(self, column: int, default: float | None = None, *, quietly: bool = False, cure: str = "") -> Floats:
        """A column as floats. An empty cell is an error, whose message ends with ``cure``, or takes ``default``."""
        cells = self._cells(column)
        if self._decimal == "." or not (self._decimal or self._comma_country):
            values = floats(cells)
            if values is not None and np.isfinite(values).all():
                return values
        empty = np.asarray(pc.equal(cells, ""))
        if empty.any() and default is None:
            self.refuse(column, empty, f". Fill in a number{cure}.")
        if empty.any() and not quietly:
            first, name = self.where(int(empty.argmax())), self.names[column]
            warn(f"{first}: {empty.sum()} empty cells in column {name!r} count as {default:g}.")
        plain = self._with_points(column, pc.if_else(empty, "0", cells))
        if (values := floats(plain)) is None:
            values = self._spelt_oddly(column, plain)
        bad = ~np.isfinite(values)
        if bad.any() and (bad := bad & ~_matches(plain, r"^(?i)[+-]?inf(inity)?$")).any():
            self.refuse(column, bad, ", which is not a number that float64 holds. Correct it.")
        return np.where(empty, default, values) if default is not None else values

    def degrees(self, column: int, default: float | None = None) -> Floats:
        """Longitudes or latitudes. They have no thousands, so either mark is the decimal one."""
        cells = pc.replace_substring(self._cells(column), ",", ".")
        return Table(self.source, [self.names[column]], [cells], self._place, decimal=".").numbers(
            0, default, quietly=True
        )

    def _spelt_oddly(self, column: int, cells: Any) -> Floats:
        """Thousands set apart by spaces or apostrophes, per cent, and typographic signs."""
        gap = "[ '\u2019\u00a0\u202f\u2009]"
        cells = pc.replace_substring(pc.replace_substring(cells, "\u2212", "-"), "\u221e", "inf")
        cells = pc.if_else(_matches(cells, _grouped(gap, r"\.")), pc.replace_substring_regex(cells, gap, ""), cells)
        percent = np.asarray(pc.ends_with(cells, "%"))
        cells = pc.replace_substring_regex(cells, f"{gap}?%$", "")
        valid = _matches(cells, _NUMBER)
        if not valid.all():
            self.refuse(column, ~valid, ", which is not a number. Correct it, without a unit or currency sign.")
        return np.array([float(cell) for cell in cells.to_pylist()]) / np.where(percent, 100, 1)

    def _with_points(self, column: int, cells: Any) -> Any:
        """Rewrite a column with decimal points and no thousands separators."""
        comma, point = _contains(cells, ","), _contains(cells, ".")
        mark = self._decimal or self._decimal_mark(column, cells, comma, point)
        other, has_other = (".", point) if mark == "," else (",", comma)
        if has_other.any():
            bad = has_other & ~_matches(cells, _grouped(re.escape(other), re.escape(mark)))
            if bad.any():
                self.refuse(column, bad, f", but the column's decimal mark is {mark!r}. Use one mark throughout.")
            cells = pc.replace_substring(cells, other, "")
        return pc.replace_substring(cells, ",", ".") if mark == "," else cells

    def _decimal_mark(self, column: int, cells: Any, comma: Bools, point: Bools) -> str:
        """Any cell that can be read in only one way decides. Only ``1,234`` and ``1.234`` can be read in two."""
        for mark, other, has in ((",", ".", comma), (".", ",", point)):
            for rows in (slice(0, _SAMPLE), slice(None)) if has.any() else ():
                if (has[rows] & ~_matches(cells[rows], _grouped(re.escape(mark), re.escape(other)))).any():
                    return mark
        for mark, other in ((",", "."), (".", ",")):
            if (comma.any() or point.any()) and _matches(cells, rf"\{other}.*[.,]").any():
                return mark
        if self._semicolons and not point.any():
            return ","
        if comma.any() or (self._comma_country and point.any()):
            self.refuse(column, comma | point, ", which may be thousands or decimals. Give the mark with --decimal.")
        return "."

    def flags(self, column: int, default: bool = False) -> Bools:
        cells = pc.utf8_lower(self._cells(column))
        true, false = (np.asarray(pc.is_in(cells, pa.array(words))) for words in (TRUE, FALSE))
        if not (true | false).all():
            self.refuse(column, ~(true | false), ". Write yes or no, true or false, or 1 or 0.")
        return true | (default & np.asarray(pc.equal(cells, "")))


def transposed(rows: Iterable[Sequence[str]], width: int) -> list[list[str]]:
    columns: list[list[str]] = [[] for _ in range(width)]
    for row in rows:
        for k, column in enumerate(columns):
            column.append(row[k] if k < len(row) else "")
    return columns
