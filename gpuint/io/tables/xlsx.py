"""Excel workbooks."""

import re
import warnings
import zipfile
from collections.abc import Sequence
from io import BytesIO
from itertools import islice
from typing import Any

from gpuint.common.errors import GpuintError, InputError
from gpuint.io.input_files import check_inflation
from gpuint.io.tables import header as headers
from gpuint.io.tables.columns import Names
from gpuint.io.tables.header import Row
from gpuint.io.tables.table import Table, transposed

_MOST_ROWS = 1_048_576
"""Excel's own limit."""


def parse(data: bytes, source: str, required: Sequence[Names], sheet: str | None, decimal: str | None) -> Table:
    """The named sheet, or the only one that has the required columns."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that do not matter here
            title, rows = _read_sheet(data, source, required, sheet, decimal)
    except GpuintError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged archive causes
        raise InputError(f"{source} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV.") from None
    source, first = f"{source}, sheet {title!r}", rows[: headers.SEARCHED_ROWS]
    header = headers.recognise(first, required) or headers.guess(first, source)
    width = max(len(cells) for _, cells in rows)  # notes beside the table shift nothing, so they are harmless
    header = header._replace(names=header.names + [""] * (width - len(header.names)))
    kept = list(headers.body(rows, header, source))
    columns = transposed((cells for _, cells in kept), len(header.names))
    return Table(
        source, header.names, columns, lambda row: f"row {kept[row][0]}", decimal=decimal, headerless=not header.given
    )


def _read_sheet(
    data: bytes, source: str, required: Sequence[Names], sheet: str | None, decimal: str | None
) -> tuple[str, list[Row]]:
    import openpyxl

    with zipfile.ZipFile(BytesIO(data)) as archive:
        check_inflation(source, len(data), sum(entry.file_size for entry in archive.infolist()))
    sheets = openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=True).worksheets
    titles = ", ".join(repr(each.title) for each in sheets)
    if sheet is not None:
        found = [each for each in sheets if each.title.casefold() == sheet.casefold()]
        if not found:
            raise InputError(f"{source} has no sheet {sheet!r}. Its sheets are: {titles}.")
    else:
        starts = [(each, _rows(each, headers.SEARCHED_ROWS, decimal)) for each in sheets]
        found = [each for each, rows in starts if headers.recognise(rows, required)]
        found = [each for each in found if each.sheet_state == "visible"] or found
        found = found or [each for each, rows in starts if rows] or sheets[:1]
    if len(found) > 1:
        raise InputError(f"{source} has several sheets that could be meant: {titles}. Choose one with --sheet.")
    return found[0].title, _rows(found[0], _MOST_ROWS, decimal)


def _rows(sheet: Any, limit: int, decimal: str | None) -> list[Row]:
    sheet.reset_dimensions()  # the declared size can be wrong either way
    rows = (headers.tidy(_text(cell, decimal) for cell in row) for row in islice(sheet.iter_rows(), limit))
    return [(number, cells) for number, cells in enumerate(rows, 1) if cells]


def _text(cell: Any, decimal: str | None) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if float(value).is_integer() and abs(value) < 1e18:
        shown = cell.number_format or ""
        return str(int(value)).zfill(len(shown) if re.fullmatch("0+", shown) else 0)  # 7 formatted as 007
    return repr(value).replace(".", decimal or ".")
