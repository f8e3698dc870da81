"""Fast passes over Arrow columns of text. Each works chunk by chunk, which stays in cache and uses all cores."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpuint.common.arrays import Array, Floats, Ints, pointers
from gpuint.machine.resources import machine_cores
from gpuint.model.labels import INTEGER

_BUCKETS = 64
"""With a few million labels, each bucket's hash table then fits in the cache."""


def limit_arrow_threads() -> None:
    """Arrow counts the machine's cores, whatever a container's quota."""
    pa.set_cpu_count(min(pa.cpu_count(), machine_cores()))


def _map(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    if len(items) < 2:
        return list(map(function, items))
    with ThreadPoolExecutor(machine_cores()) as pool:
        return list(pool.map(function, items))


def _each(function: Callable[[Any], Any], column: Any) -> list[Any]:
    return _map(function, [chunk for chunk in column.chunks if len(chunk)])


def raw(chunk: Any) -> tuple[Ints, Array]:
    """Where each cell starts, and the bytes."""
    _, starts, text = chunk.buffers()
    return np.frombuffer(starts, np.int32, len(chunk) + 1, 4 * chunk.offset), np.frombuffer(text or b"", np.uint8)


def trimmed(cells: Any) -> Any:
    """A column, or a list of text, without the white space around each cell."""

    def trim(chunk: Any) -> Any:
        starts, text = raw(chunk)
        bare = text[starts[0] : starts[-1]].view(np.int8).min(initial=127) > ord(" ")  # and so all ASCII
        return chunk if bare else pc.utf8_trim_whitespace(chunk)

    column = cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([list(cells)], pa.string())
    return pa.chunked_array(_each(trim, column), pa.string())


def has_empty(cells: Any) -> bool:
    return not all(np.diff(raw(chunk)[0]).all() for chunk in cells.chunks)


def floats(cells: Any) -> Floats | None:
    """The column's numbers, if all are written plainly."""
    try:
        return np.concatenate(_each(lambda chunk: np.asarray(pc.cast(chunk, pa.float64())), cells))
    except pa.ArrowInvalid:
        return None


def integers(cells: Any) -> Ints | None:
    """The column's integers, if all are written as integers are, or all as pandas writes whole floats (``7.0``)."""
    if re.fullmatch(rf"({INTEGER})\.0", cells[0].as_py()):
        if not pc.all(pc.match_substring_regex(cells, r".\.0$")).as_py():
            return None
        cells = pc.utf8_slice_codeunits(cells, 0, -2)

    def convert(chunk: Any) -> Ints | None:
        starts, text = raw(chunk)
        if (text[starts[0] : starts[-1]] - np.uint8(ord("0"))).max() <= 9:
            length = np.diff(starts)
            longest = length.max()
            exact = longest <= 18 and not ((text.take(starts[:-1]) == ord("0")) & (length > 1)).any()
        else:
            longest, exact = 18, pc.all(pc.match_substring_regex(chunk, f"^({INTEGER})$")).as_py()
        return np.asarray(pc.cast(chunk, pa.int32() if longest <= 9 else pa.int64())) if exact else None

    parts = [None] if convert(cells.slice(0, 1).combine_chunks()) is None else _each(convert, cells)
    return None if any(part is None for part in parts) else np.concatenate(parts)  # type: ignore[arg-type]


def numbered(tails: Any, heads: Any) -> tuple[Any, Ints, Ints]:
    """The labels as they appear, and both ends' numbers. Accents are composed, so that a name has one spelling.

    One hash table of millions of labels would miss the cache at every look-up. So the labels are first dealt into
    buckets by their last bytes, and each bucket is numbered on its own.
    """
    buckets = _BUCKETS if tails.num_chunks > 1 else 1

    def deal(batch: Any) -> tuple[Any, Ints, Ints]:
        both = pa.concat_arrays(batch.columns)
        starts, text = raw(both)
        last, before = text.take(starts[1:] - 1), text.take(np.maximum(starts[1:] - 2, starts[:-1]))
        bucket = (last + np.uint8(10) * before) & np.uint8(buckets - 1)
        order = np.argsort(bucket, kind="stable").astype(np.int32)
        return both.take(order), order, pointers(np.bincount(bucket, minlength=buckets))

    dealt = _map(deal, [batch for batch in pa.table([tails, heads], ["tail", "head"]).to_batches() if len(batch)])

    def encode(k: int) -> tuple[Any, Ints]:
        coded = (
            pa.chunked_array([cells[ptr[k] : ptr[k + 1]] for cells, _, ptr in dealt])
            .combine_chunks()
            .dictionary_encode()
        )
        return coded.dictionary, np.asarray(coded.indices)

    names, codes = zip(*_map(encode, range(buckets)), strict=True)
    labels, first = pa.concat_arrays(list(names)), pointers(np.array(list(map(len, names)))).tolist()
    ends, row, used = np.empty((len(tails), 2), np.int32), 0, np.zeros(buckets, int)
    for _, order, ptr in dealt:
        number, rows, counts = np.empty(len(order), np.int32), len(order) // 2, np.diff(ptr)
        number[order] = np.concatenate([codes[k][used[k] : used[k] + counts[k]] + first[k] for k in range(buckets)])
        ends[row : row + rows] = number.reshape(2, rows).T
        row, used = row + rows, used + counts
    if not pc.all(pc.string_is_ascii(labels)).as_py():
        composed = pa.array([unicodedata.normalize("NFC", label) for label in labels.to_pylist()]).dictionary_encode()
        labels, ends = composed.dictionary, np.asarray(composed.indices)[ends]
    return _in_order_of_appearance(labels, ends)


def _in_order_of_appearance(labels: Any, ends: Ints) -> tuple[Any, Ints, Ints]:
    seen = np.full(len(labels), ends.size, np.int32)
    np.minimum.at(seen, ends.ravel(), np.arange(ends.size, dtype=np.int32))
    order, number = ends.ravel()[np.sort(seen)], np.empty(len(labels), np.int32)
    number[order] = np.arange(len(labels), dtype=np.int32)
    tail, head = _map(number.__getitem__, list(ends.T))
    return labels.take(order), tail, head


def distinct(cells: Any) -> tuple[list[str], Ints]:
    """The different texts in a column, and which one each row has."""
    parts, known = _each(lambda chunk: chunk.dictionary_encode(), cells), dict[str, int]()
    numbers = [[known.setdefault(text, len(known)) for text in part.dictionary.to_pylist()] for part in parts]
    kind = np.min_scalar_type(len(known))
    rows = [np.array(own, kind).take(np.asarray(part.indices)) for own, part in zip(numbers, parts, strict=True)]
    return list(known), np.concatenate(rows)


def as_text(cells: Any) -> Any:
    """A column of any type, with nothing for what is missing."""
    if isinstance(cells.type, pa.BaseExtensionType):  # such as JSON
        cells = pa.chunked_array([each.storage for each in cells.chunks], cells.type.storage_type)
    if pa.types.is_floating(cells.type):
        cells = pc.if_else(pc.is_nan(cells), None, cells)
    try:
        cells = pc.cast(cells, pa.string())
    except pa.ArrowException:  # lists, or bytes
        cells = pa.chunked_array([[each if each is None else str(each) for each in cells.to_pylist()]], pa.string())
    return pc.fill_null(cells, "") if cells.null_count else cells


class ArrowTexts(NamedTuple):
    cells: Any

    def at(self, rows: list[int]) -> list[str]:
        return [text.strip() for text in as_text(self.cells.take(pa.array(rows, pa.int64()))).to_pylist()]

    def distinct(self) -> tuple[list[str], Ints]:
        return distinct(trimmed(as_text(self.cells)))
