"""Finding a table's header among its first rows, and keeping the rows below it in shape."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from gpuint.common.errors import InputError, TooLargeError
from gpuint.io.tables.columns import Names, key

Row = tuple[int, list[str]]
"""A line number, and the cells on that line without empty ones at the end."""

SEARCHED_ROWS = 200
COMMENT_MARKS = ("#", "%")
_MOST_COLUMNS = 2_000
"""Both are far beyond any real table, and bound the work on a file that is none."""


class Header(NamedTuple):
    names: list[str]
    last_line: int  # the data start after this line
    given: bool  # whether the file has the names, or they are made up


def tidy(cells: Iterable[str]) -> list[str]:
    result = [cell.strip() for cell in cells]
    while result and not result[-1]:
        result.pop()
    return result


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"(?i)[+-]?([0-9.,]*[0-9][.,]?(e[+-]?[0-9]+)?|inf)", cell[:60]))


def recognise(rows: Sequence[Row], required: Sequence[Names]) -> Header | None:
    """The first row that has a name from each group. A commented one counts only if no header follows."""
    commented = None
    for line, cells in rows:
        if all(set(group) & set(map(key, cells)) for group in required):
            if not cells[0].startswith(COMMENT_MARKS):
                return Header(cells, line, True)
            commented = Header([cells[0].lstrip("#% "), *cells[1:]], line, True)
    if commented:
        widths = [len(cells) for line, cells in rows if line > commented.last_line and not is_comment(cells)]
        if not commented.names[0] and len(commented.names) > max(widths, default=0):
            commented.names.pop(0)
        first = next((line for line, cells in rows if not is_comment(cells)), 0)
        if first > commented.last_line and len(commented.names) == max(widths):
            return commented
    return None


def is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(COMMENT_MARKS)


def guess(rows: Sequence[Row], source: str) -> Header:
    """Without known names: no header if the first row holds a number, and else the first row of full width."""
    rows = [row for row in rows if not is_comment(row[1])]
    if not rows:
        raise InputError(f"{source} has no rows of data. Check that it is the right file.")
    width, (first_line, first) = max(len(cells) for _, cells in rows), rows[0]
    numeric = any(map(is_number, first[2:])) or all(map(is_number, first))
    if numeric and (len(first) == width or all(map(is_number, first[:2]))):
        return Header([f"column{k + 1}" for k in range(width)], first_line - 1, False)
    line, cells = next((row for row in rows if len(row[1]) == width and not any(map(is_number, row[1]))), rows[0])
    return Header(cells, line, True)


def body(rows: Iterable[Row], header: Header, source: str, *, spaced: bool = False) -> Iterator[Row]:
    """The rows of data. A label may begin with ``#``, so between real delimiters only a short row is a comment."""
    width = len(header.names)
    if width > _MOST_COLUMNS:
        raise TooLargeError(f"{source} has {width:,} columns, and the limit is {_MOST_COLUMNS:,}. Keep those needed.")
    for line, cells in rows:
        if line <= header.last_line or (is_comment(cells) and (spaced or len(cells) == 1)):
            continue
        if len(cells) > width or (spaced and len(cells) < width):
            raise InputError(
                f"{source}, line {line}: {len(cells)} cells where the table has {width} columns. Fill in what is "
                "missing, and put quotes around any cell that holds the delimiter, such as a decimal comma."
            )
        yield line, cells
