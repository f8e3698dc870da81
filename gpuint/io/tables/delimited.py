"""CSV, TSV and text separated by white space."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from io import BytesIO
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from gpuint.common.errors import InputError
from gpuint.io.tables import header as headers
from gpuint.io.tables.arrow_texts import has_empty, limit_arrow_threads, trimmed
from gpuint.io.tables.columns import Names
from gpuint.io.tables.header import Header, Row
from gpuint.io.tables.table import Table, transposed

FAST_ABOVE_BYTES = 100_000
"""A smaller file is read by the plain parser in less time than Arrow's takes to start."""
BLOCK_BYTES = 1 << 22
"""A block is what one thread parses, so a file of 10^7 edges has some dozens."""
_DELIMITERS = ("\t", ";", ",", "|", " ")
_SAMPLE_BYTES = 1 << 17
"""Enough of a file's start to hold its title, its header and some hundreds of rows."""
_SAMPLE_LINES = 20
"""The least in a sample, where a row is longer than that."""
_LONGEST_CELL = 1 << 26
"""A geometry can be far longer than the 128 kB that the csv module takes by default. Its limit is only ever raised."""


def parse(data: bytes, source: str, required: Sequence[Names], delimiter: str | None, decimal: str | None) -> Table:
    """``required`` holds groups of names, one of each of which marks the header."""
    if hint := re.match(rb'"?sep=([ -~\t])"?[,;]*\n', data, re.IGNORECASE):
        data, delimiter = data[hint.end() - 1 :], delimiter or hint[1].decode()
    if delimiter is not None:
        delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter, delimiter)
        if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\n\r\0':
            raise InputError(f"The delimiter must be one ASCII character, 'tab' or 'space', not {delimiter!r}.")
    csv.field_size_limit(max(csv.field_size_limit(), min(len(data), _LONGEST_CELL)))
    mark, header = _sniff(data, source, required, (delimiter,) if delimiter else _DELIMITERS)

    def rows() -> Iterator[Row]:
        return headers.body(_rows(data, mark, source), header, source, spaced=mark == " ")

    lines, later = list[int](), rows()

    def place(row: int) -> str:
        lines.extend(line for line, _ in islice(later, max(0, row + 1 - len(lines))))
        return f"line {lines[row]}"

    columns = _read_quickly(data, mark, header) if len(data) > FAST_ABOVE_BYTES else None
    return Table(
        source,
        header.names,
        columns or transposed((cells for _, cells in rows()), len(header.names)),
        place,
        decimal=decimal,
        semicolons=mark == ";",
        headerless=not header.given,
    )


def _rows(data: bytes, delimiter: str, source: str) -> Iterator[Row]:
    """Every row that is not empty."""
    record: list[str] = []

    def lines() -> Iterator[str]:
        for raw in BytesIO(data):
            line = raw.decode()
            if delimiter == " " and not record:
                line = line.replace("\t", " ").replace("\u00a0", " ").lstrip(" ")
            if not record and line.startswith(headers.COMMENT_MARKS) and line.count('"') % 2:
                line = line.replace('"', "")  # a stray quote in a comment must not swallow the next lines
            record.append(line)
            yield line

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if len(record) > 1:  # a cell may hold line breaks, but only inside quotes that close properly
                list(csv.reader(record, delimiter=delimiter, skipinitialspace=True, strict=True))
            if cells := headers.tidy(cells):
                yield reader.line_num - len(record) + 1, cells
            record.clear()
    except csv.Error:
        line = reader.line_num - len(record) + 1
        raise InputError(f"{source}, line {line}: a quote is never closed, or a cell is endless. Correct it.") from None


def _sniff(data: bytes, source: str, required: Sequence[Names], delimiters: Sequence[str]) -> tuple[str, Header]:
    end = max(data.rfind(b"\n", 0, _SAMPLE_BYTES) + 1, skip_lines(data, _SAMPLE_LINES))
    sample = data[:end] if len(data) > _SAMPLE_BYTES else data
    samples: dict[str, list[Row]] = {delimiter: [] for delimiter in delimiters}
    for delimiter, rows in samples.items():
        with suppress(InputError):  # the full read reports it, if this is the delimiter
            for row in islice(_rows(sample, delimiter, source), headers.SEARCHED_ROWS):
                rows.append(row)
    ranked = sorted(delimiters, key=lambda delimiter: _regularity(samples[delimiter]), reverse=True)
    for delimiter in sorted(ranked, key=lambda delimiter: delimiter == " "):
        found = headers.recognise(samples[delimiter], required)
        if found and (delimiter != " " or _regularity(samples[" "]) == _regularity(samples[ranked[0]])):
            return delimiter, found
    return ranked[0], headers.guess(samples[ranked[0]], source)


def _regularity(rows: list[Row]) -> tuple[int, int]:
    """How many rows share one width above 1, and that width."""
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1 and not headers.is_comment(cells))
    return max(((count, width) for width, count in widths.items()), default=(0, 0))


def skip_lines(data: bytes, count: int) -> int:
    """Where the text after the first ``count`` lines starts."""
    start = 0
    for _ in range(count):
        start = data.find(b"\n", start) + 1 or len(data)
    return start


def _read_quickly(data: bytes, delimiter: str, header: Header) -> list[Any] | None:
    """The columns through Arrow's parser; None for anything irregular, which the plain reader then handles."""
    if delimiter == " ":
        if b'"' in data or not data.isascii():
            return None
        data = data.replace(b"\t", b" ")
        while b"  " in data:
            data = data.replace(b"  ", b" ")
        data = data.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")
    quoted = b'"' in data
    if quoted and (b' "' in data or data.count(b'"') % 2):
        return None
    text = pa.py_buffer(data)[skip_lines(data, header.last_line) :]
    limit_arrow_threads()
    options = arrow_csv.ParseOptions(delimiter=delimiter)
    for extra in (0, 1):  # rows often end with a delimiter
        names = [str(k) for k in range(len(header.names) + extra)]
        types = arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False)
        with suppress(pa.ArrowInvalid):
            columns = arrow_csv.read_csv(
                text, arrow_csv.ReadOptions(column_names=names, block_size=BLOCK_BYTES), options, types
            ).columns
            break
    else:
        return None
    if quoted and any(pc.any(pc.match_substring(column, "\n")).as_py() for column in columns):
        return None
    if extra and not pc.all(pc.equal(trimmed(columns.pop()), "")).as_py():
        return None
    first = trimmed(columns[0])
    if any(mark.encode() in data and pc.any(pc.starts_with(first, mark)).as_py() for mark in headers.COMMENT_MARKS):
        return None
    if not has_empty(first):
        return columns
    blank = np.asarray(pc.equal(first, ""))
    for column in columns[1:]:
        blank = blank & np.asarray(pc.equal(trimmed(column), ""))
    return [column.filter(~blank) for column in columns]
