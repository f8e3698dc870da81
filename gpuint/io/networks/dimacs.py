"""The formats of the 9th DIMACS Implementation Challenge: ``.gr`` for arcs and ``.co`` for coordinates."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from gpuint.common.arrays import Array
from gpuint.common.errors import InputError
from gpuint.common.text import excerpt
from gpuint.io.input_files import lines
from gpuint.io.networks.scalars import integer, real
from gpuint.io.options import DIRECTION_OPTIONS, EdgeList, ReadOptions
from gpuint.model.coordinates import looks_geographic
from gpuint.model.network import COLUMNS, check_size

FAST_ABOVE_BYTES = 1_000_000
"""A smaller file is read line by line in about the time that importing Arrow takes."""


def _records(data: bytes) -> Iterator[tuple[int, list[str]]]:
    """The lines that are not comments, split and in lower case."""
    return ((number, line.lower().split()) for number, line in lines(data) if line[0] not in "cC")


def parse(data: bytes, source: str, options: ReadOptions) -> EdgeList:
    options.refuse(source, "tail", "head", "evasion", *COLUMNS, *DIRECTION_OPTIONS)
    if isinstance(options.cost, str) and options.cost.lower() not in ("cost", "weight", "length"):
        raise InputError(f"{source} has no column {options.cost!r}. Its only one is 'cost', so leave that option out.")
    start, words = next(_records(data), (1, [""]))
    where = f"{source}, line {start}"
    if len(words) != 4 or words[:2] != ["p", "sp"]:
        raise InputError(f"{where}: expected 'p sp NODES ARCS' before the arcs. Add it, or name the file's --format.")
    nodes, arcs = integer(words[2], where), integer(words[3], where)
    check_size(nodes, arcs, f"{where}: the header")
    tail, head, cost = (_read_quickly(data, start) if len(data) > FAST_ABOVE_BYTES else None) or _read(data, source)
    if len(tail) != arcs or not arcs:
        cure = "It looks truncated: copy it again" if len(tail) < arcs else "Correct the count or the arcs"
        raise InputError(f"{source} declares {arcs} arcs on line {start} but holds {len(tail)}. {cure}.")

    def place(edge: int) -> str:
        return f"{source}, line {next(islice(_records(data), edge + 1, None))[0]}"

    outside = (np.minimum(tail, head) < 1) | (np.maximum(tail, head) > nodes)
    if outside.any():
        raise InputError(f"{place(int(outside.argmax()))}: nodes run from 1 to {nodes}. Correct the arc or the header.")
    given = cost if options.cost is None or isinstance(options.cost, str) else options.cost
    more = {"directed": options.directed is not False, "geographic": options.geographic}
    return EdgeList(place, tail, head, given, **more)


def _read(data: bytes, source: str) -> tuple[Array, Array, Array]:
    tails, heads, costs = [], [], []
    for number, words in islice(_records(data), 1, None):
        where = f"{source}, line {number}"
        if len(words) != 4 or words[0] != "a":
            raise InputError(
                f"{where}: expected 'a TAIL HEAD COST', not {excerpt(' '.join(words))}. Correct it, or copy the file "
                "again if it is truncated."
            )
        tails.append(integer(words[1], where))
        heads.append(integer(words[2], where))
        costs.append(real(words[3], where))
    return np.array(tails, np.int64), np.array(heads, np.int64), np.array(costs)


def _read_quickly(data: bytes, start: int) -> tuple[Array, Array, Array] | None:
    """The arcs through Arrow's parser; None for anything irregular, which the plain reader then handles."""
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    from gpuint.io.tables.arrow_texts import limit_arrow_threads
    from gpuint.io.tables.delimited import BLOCK_BYTES, skip_lines

    limit_arrow_threads()
    offset = skip_lines(data, start)
    while data[offset : offset + 1] == b"c":
        offset = data.find(b"\n", offset) + 1 or len(data)
    if data.find(b"x", offset) >= 0 or data.find(b"X", offset) >= 0:  # Arrow would take 0x1F for a number
        return None
    types = {"kind": pa.string(), "tail": pa.int64(), "head": pa.int64(), "cost": pa.float64()}
    try:
        kind, *columns = csv.read_csv(
            pa.py_buffer(data)[offset:],
            csv.ReadOptions(column_names=list(types), block_size=BLOCK_BYTES),
            csv.ParseOptions(delimiter=" ", quote_char=False),
            csv.ConvertOptions(column_types=types, null_values=[]),
        ).columns
    except pa.ArrowInvalid:
        return None
    tail, head, cost = map(np.asarray, columns)
    return (tail, head, cost) if pc.all(pc.equal(kind, "a")).as_py() and np.isfinite(cost).all() else None


def coordinates(data: bytes, source: str) -> tuple[dict[Any, tuple[float, float]], bool]:
    """The points, and whether they are known to be degrees. The challenge's road networks give millionths of one."""
    points, declared = {}, 0
    for number, words in _records(data):
        where = f"{source}, line {number}"
        if words[0] == "p":
            declared = integer(words[-1], where)
            check_size(declared, 0, f"{where}: the header")
        elif len(words) == 4 and words[0] == "v":
            points[integer(words[1], where)] = real(words[2], where), real(words[3], where)
        else:
            raise InputError(f"{where}: expected 'v NODE X Y', not {excerpt(' '.join(words))}. Correct it.")
    if len(points) < max(declared, 1):
        raise InputError(f"{source} declares {declared} nodes but holds {len(points)}. Copy it again if truncated.")
    xy = np.array(list(points.values()))
    if (xy == xy.round()).all() and looks_geographic(xy / 1e6):
        return {node: (x / 1e6, y / 1e6) for node, (x, y) in points.items()}, True
    return points, False
