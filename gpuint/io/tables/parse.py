"""Opens a table, whether it is text or a workbook."""

from collections.abc import Sequence

from gpuint.common.errors import InputError
from gpuint.io.input_files import to_utf8
from gpuint.io.options import ReadOptions
from gpuint.io.tables import delimited, xlsx
from gpuint.io.tables.columns import Names
from gpuint.io.tables.table import Table


def parse_table(data: bytes, source: str, required: Sequence[Names], options: ReadOptions) -> Table:
    if data.startswith(b"PK\x03\x04") or options.format == "xlsx":
        return xlsx.parse(data, source, required, options.sheet, options.decimal)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source} is an old or encrypted Excel file. Save it as xlsx, without a password, or as CSV.")
    text = to_utf8(data, source, options.encoding)
    return delimited.parse(text, source, required, options.delimiter, options.decimal)
