"""CSV that a spreadsheet shows as it is, and never runs."""

import csv
from collections.abc import Iterable, Sequence
from io import StringIO
from typing import Any

from gpuint.common.text import printable
from gpuint.stored import files
from gpuint.stored.result import known_fields


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, int | float):
        return "" if value is None else value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@\uff1d\uff0b\uff0d\uff20")) else text


def write_rows(path: files.FilePath, heading: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Text is quoted, and gets an apostrophe where it would be taken for a formula."""
    buffer = StringIO()
    buffer.write(",".join(heading) + "\n")
    csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    text = buffer.getvalue()
    files.write_text(path, text, "utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark to see UTF-8


def write_candidates(
    path: files.FilePath,
    interdict: str,
    counter: str,
    entries: Sequence[Any],
    fields: dict[str, str],
    fixed: dict[str, str],
    numbers: Sequence[int] | None = None,
) -> None:
    """Rows of entries with an ``index`` and a ``label``, numbered from 1 unless they have ``numbers``.

    ``fields`` maps further columns to attributes, and ``fixed`` to one value for all rows.
    """
    nodes, more = interdict == "nodes", known_fields(entries)
    fields = fields | {name: name for name in more if name != "position"}
    axes = ["longitude", "latitude"] * ("position" in more)
    rows = (
        [
            k,
            entry.index,
            *([entry.label] if nodes else entry.label),
            *(getattr(entry, name) for name in fields.values()),
            *((entry.position or (None, None)) if axes else ()),
            *fixed.values(),
        ]
        for k, entry in zip(numbers or range(1, len(entries) + 1), entries, strict=True)
    )
    ends = ["node"] if nodes else ["source", "target"]
    write_rows(path, [counter, "index", *ends, *fields, *axes, *fixed], rows)
