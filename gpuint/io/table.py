"""A table of text cells, and how its columns become labels, numbers and flags."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpuint._arrays import Bools, Floats
from gpuint._errors import InputError, warn
from gpuint.io.text import excerpt
from gpuint.model.labels import INTEGER, Numbered

_NUMBER = r"^(?i)[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?|inf|infinity)$"
_TRUE = ("1", "1.0", "true", "yes", "y", "t", "x", "wahr", "vrai", "ja", "oui")
_FALSE = ("", "0", "0.0", "false", "no", "n", "f", "falsch", "faux", "nein", "non")


def _grouped(separator: str, mark: str) -> str:
    return rf"^[+-]?[1-9][0-9]{{0,2}}({separator}[0-9]{{3}})+({mark}[0-9]*)?$"


def _matches(cells: Any, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(cells, pattern))


def _contains(cells: Any, text: str) -> Bools:
    return np.asarray(pc.match_substring(cells, text))


def trimmed(cells: Any) -> Any:
    return pc.utf8_trim_whitespace(
        cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells], pa.string())
    )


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
        if not columns or not len(columns[0]):
            raise InputError(f"{source} has no rows of data. Add some below its header.")

    def where(self, row: int) -> str:
        return f"{self.source}, {self._place(row)}"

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
        empty = np.asarray(pc.equal(cells, ""))
        if empty.any():
            self.refuse(column, empty, ". Name the node, or delete the row.")
        return cells

    def labels(self, column: int) -> list[str]:
        return self._names(column).to_pylist()

    def ends(self, tail: int, head: int) -> tuple[Any, Any]:
        """Two columns of labels: integers if all of them are written as integers are, and text otherwise."""
        tails, heads = self._names(tail), self._names(head)
        if _integers(tails) and _integers(heads):
            return np.asarray(pc.cast(tails, pa.int64())), np.asarray(pc.cast(heads, pa.int64()))
        both = pa.chunked_array(tails.chunks + heads.chunks).cast(pa.large_string()).combine_chunks()
        coded = both.dictionary_encode()
        merged = _composed(coded.dictionary)
        codes = np.asarray(merged.indices)[np.asarray(coded.indices)].reshape(2, -1)
        first_seen = np.full(len(merged.dictionary), codes.size)
        for side in (0, 1):
            np.minimum.at(first_seen, codes[side], np.arange(side, codes.size, 2))
        order = np.argsort(first_seen)
        number = np.empty(len(order), np.int32)
        number[order] = np.arange(len(order))
        labels = merged.dictionary.take(order).to_numpy(zero_copy_only=False)
        return Numbered(labels, number[codes[0]]), Numbered(labels, number[codes[1]])

    def numbers(self, column: int, default: float | None = None, *, quietly: bool = False) -> Floats:
        """A column as floats. An empty cell is an error, or takes ``default``."""
        cells = self._cells(column)
        if self._decimal == "." or not (self._decimal or self._semicolons):
            try:
                values = np.asarray(pc.cast(cells, pa.float64()))
                if np.isfinite(values).all():
                    return values
            except pa.ArrowInvalid:
                pass
        empty = np.asarray(pc.equal(cells, ""))
        if empty.any() and default is None:
            self.refuse(column, empty, ". Fill in a number; for a closed edge, write inf.")
        if empty.any() and not quietly:
            first, name = self.where(int(empty.argmax())), self.names[column]
            warn(f"{first}: {empty.sum()} empty cells in column {name!r} count as {default:g}.")
        plain = self._with_points(column, pc.if_else(empty, "0", cells))
        try:
            values = np.asarray(pc.cast(plain, pa.float64()))
        except pa.ArrowInvalid:
            values = self._spelt_oddly(column, plain)
        bad = ~np.isfinite(values)
        if bad.any() and (bad := bad & ~_matches(plain, r"^(?i)[+-]?inf(inity)?$")).any():
            self.refuse(column, bad, ", which is not a number that float64 holds. Correct it.")
        return np.where(empty, default, values) if default is not None else values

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
            for rows in (slice(0, 1000), slice(None)) if has.any() else ():
                if (has[rows] & ~_matches(cells[rows], _grouped(re.escape(mark), re.escape(other)))).any():
                    return mark
        for mark, other in ((",", "."), (".", ",")):
            if (comma.any() or point.any()) and _matches(cells, rf"\{other}.*[.,]").any():
                return mark
        if self._semicolons and not point.any():
            return ","
        if comma.any() or (self._semicolons and point.any()):
            self.refuse(column, comma | point, ", which may be thousands or decimals. Give the mark with --decimal.")
        return "."

    def flags(self, column: int, default: bool = False) -> Bools:
        cells = pc.utf8_lower(self._cells(column))
        true, false = (np.asarray(pc.is_in(cells, pa.array(words))) for words in (_TRUE, _FALSE))
        if not (true | false).all():
            self.refuse(column, ~(true | false), ". Write yes or no, true or false, or 1 or 0.")
        return true | (default & np.asarray(pc.equal(cells, "")))


def _integers(cells: Any) -> bool:
    if not re.fullmatch(INTEGER, cells[0].as_py()):
        return False
    if not pc.all(pc.ascii_is_decimal(cells)).as_py():
        return bool(_matches(cells, f"^({INTEGER})$").all())
    length = pc.binary_length(cells)
    padded = pc.and_(pc.starts_with(cells, "0"), pc.greater(length, 1))
    return pc.max(length).as_py() <= 18 and not pc.any(padded).as_py()


def _composed(labels: Any) -> Any:
    """The labels with their accents composed, dictionary-encoded, so that two spellings of one name are one node."""
    if pc.all(pc.string_is_ascii(labels)).as_py():
        return pa.DictionaryArray.from_arrays(np.arange(len(labels), dtype=np.int32), labels)
    return pa.array([unicodedata.normalize("NFC", label) for label in labels.to_pylist()]).dictionary_encode()


def transposed(rows: Iterable[Sequence[str]], width: int) -> list[list[str]]:
    columns: list[list[str]] = [[] for _ in range(width)]
    for row in rows:
        for k, column in enumerate(columns):
            column.append(row[k] if k < len(row) else "")
    return columns
