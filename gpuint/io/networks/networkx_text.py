"""The edge lists of ``networkx.write_edgelist``, whose attributes are a Python dictionary on each line."""

import ast
import re
from typing import Any

from gpuint.common.errors import InputError
from gpuint.common.text import excerpt
from gpuint.io.input_files import lines
from gpuint.io.tables.table import Table

_LINE = r"([^{]*)(\{.*\})"


def recognise(start: str) -> bool:
    first = next((line for line in start.split("\n") if not line.startswith("#")), "")
    return bool(re.fullmatch(r"[^{\"]+[\s,;|]\{('.*)?\}", first))


def parse(data: bytes, source: str) -> Table:
    ends, records, numbers = [], [], []
    for number, line in lines(data):
        if line[0] != "#":
            pair, record = _parse_line(line, f"{source}, line {number}")
            ends.append(pair)
            records.append(record)
            numbers.append(number)
    names = list(dict.fromkeys(name for record in records for name in record))
    cells = [["" if record.get(name) is None else str(record[name]) for record in records] for name in names]
    columns = [*map(list, zip(*ends, strict=True)), *cells]
    return Table(
        source, ["source", "target", *map(str, names)], columns, lambda row: f"line {numbers[row]}", decimal="."
    )


def _parse_line(line: str, where: str) -> tuple[list[str], dict[Any, Any]]:
    parts = re.fullmatch(_LINE, line)
    try:
        if parts and len(pair := parts[1][:-1].strip().split(parts[1][-1:].strip(" ") or None)) == 2:
            text = re.sub(r"(?<=: )np\.\w+\(([^()]*)\)|(?<=: )np\.(True|False)_", r"\1\2", parts[2])
            record = ast.literal_eval(re.sub(r"(?<=: )(-?inf|nan)(?=[,}])|(?<=: )(<[^<>']*>)", r"'\1\2'", text))
            if isinstance(record, dict):
                return pair, record
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        pass
    raise InputError(
        f"{where}: expected two nodes and their edge's attributes, not {excerpt(line)}. Correct it; if names hold "
        "spaces, write the graph with networkx.write_graphml."
    )
