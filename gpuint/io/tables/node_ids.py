"""Node ids that a tool has respelt or rounded, and names that nearly agree."""

import re
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpuint.common.arrays import Array, Ints
from gpuint.common.errors import warn
from gpuint.common.text import excerpt
from gpuint.io.tables.arrow_texts import integers, raw
from gpuint.model.labels import DECIMAL, INTEGER, Numbered, number_nodes, whole_number

Ends = tuple[Numbered, Numbered]

_NO_NODES = np.zeros(0, np.int64)
_EXCEL_DIGITS = 15
"""Excel keeps this many digits of a number, and makes the rest zeros."""
_SCATTER = 0x9E3779B97F4A7C14
"""Fibonacci hashing's multiplier, less 1 because a short text is both of its ends."""
_KEEP_AS_TEXT = "Export the file again from its source, with the ids as text."


def of_integers(source: str, tails: Ints, heads: Ints) -> Ends:
    labels, tail, head = number_nodes(tails, heads, _NO_NODES)
    long = labels.array[np.searchsorted(labels.array, 10**_EXCEL_DIGITS) :]
    if len(long) > 1 and all(not str(each)[_EXCEL_DIGITS:].strip("0") for each in long[:1000].tolist()):
        warn(f"{source}: ids such as {long[0]} look cut to 15 digits, which can make two nodes one. {_KEEP_AS_TEXT}")
    return Numbered(labels.array, tail), Numbered(labels.array, head)


def of_texts(source: str, labels: Any, tail: Ints, head: Ints, changes: list[str], *, as_written: bool) -> Ends:
    """``labels`` is an Arrow array of the different texts. If all are whole numbers, they become integers."""
    with ThreadPoolExecutor(1) as pool:  # Arrow releases the GIL, which making Python's strings holds
        alike = pool.submit(_alike, labels)
        names = labels.to_numpy(zero_copy_only=False)
        _warn_of_alike(source, names[alike.result()])
    respelt = _respelt(source, labels)
    if as_written or not respelt:
        return Numbered(names, tail), Numbered(names, head)
    plain = names.copy()
    plain[list(respelt)] = [str(number) for number in respelt.values()]
    numbers = integers(pa.chunked_array([plain], pa.string()))
    if numbers is None:
        return _merged(names, tail, head, respelt, changes)
    first = next(iter(respelt))
    changes.append(f"ids such as {excerpt(names[first])} are read as whole numbers ({respelt[first]})")
    return of_integers(source, numbers[tail], numbers[head])


def of_objects(source: str, tails: Any, heads: Any, changes: list[str], *, as_written: bool) -> Ends:
    """Labels from Python keep their types. A column of integers beside one of text still names the same nodes."""
    labels, tail, head = number_nodes(tails, heads, _NO_NODES)
    names = labels.array
    if names.dtype != object or as_written or not all(type(name) in (str, int, float) for name in names):
        return Numbered(names, tail), Numbered(names, head)
    texts = pa.array([str(name).encode(errors="replace").decode() for name in names], pa.string())
    _warn_of_alike(source, np.array(list(dict.fromkeys(texts.take(_alike(texts)).to_pylist())), object))
    typed = {node: name for node, name in enumerate(names) if type(name) is int}
    return _merged(names, tail, head, _respelt(source, texts) | typed, changes)


def _respelt(source: str, labels: Any) -> dict[int, int]:
    """The whole number for each label that is one, but is not written as integers are."""
    starts, text = raw(labels)
    first = text.take(starts[:-1], mode="clip")
    nodes = np.flatnonzero((first - np.uint8(ord("0")) <= 9) | (first == ord("-")))
    numeric = labels.take(nodes)
    plain = np.asarray(pc.match_substring_regex(numeric, f"^({INTEGER})$"))
    odd = np.asarray(pc.match_substring_regex(numeric, "^" + DECIMAL.replace(r"\.", "[.,]") + "$")) & ~plain
    texts = dict(zip(nodes[odd].tolist(), numeric.filter(odd).to_pylist(), strict=True))
    whole = {node: whole_number(text.replace(",", ".")) for node, text in texts.items()}
    if rounded := [text for text in texts.values() if _looks_rounded(text)]:
        warn(
            f"{source}: node ids such as {excerpt(rounded[0])} look rounded by a spreadsheet, which "
            f"can make two nodes one. {_KEEP_AS_TEXT}"
        )
    only_numbers = plain.sum() + len(whole) == len(labels) and None not in whole.values()
    return {  # among names, 1e5 may be hexadecimal and 2,0 a place on a grid; 1,000 may be a thousand anywhere
        node: number
        for node, number in whole.items()
        if number is not None and re.search(r"[.+]|e\d|E\d|,0{1,2}$" if only_numbers else r"[.+]", texts[node])
    }


def _looks_rounded(text: str) -> bool:
    """R writes ``1.2e+07`` only where that is exact. Excel writes ``1.23457E+11`` and C ``1.23457e+06`` anyway."""
    parts = re.fullmatch(r"-?(\d)[.,]?(\d*)([eE])\+(\d+)", text)
    if parts is None:
        return False
    written, power = len(parts[2]), int(parts[4])
    digits, by_excel = 1 + len(parts[2].rstrip("0")), parts[3] == "E"
    return power >= 16 or (written < power and (digits >= (3 if by_excel else 5) or (by_excel and power >= 11)))


def _merged(names: Array, tail: Ints, head: Ints, whole: dict[int, int], changes: list[str]) -> Ends:
    """Make one node of the spellings of each number, under the plainest. A number with one spelling keeps it."""
    spellings: dict[int, list[int]] = {}
    for node, number in whole.items():
        spellings.setdefault(number, []).append(node)
    plain = {str(number): number for number in spellings}
    for node, name in enumerate(names.tolist() if plain else ()):
        if name in plain:
            spellings[plain[name]].append(node)
    target = np.arange(len(names), dtype=np.int32)
    for nodes in spellings.values():
        target[nodes] = min(nodes, key=lambda node: len(str(names[node])))
    kept = target == np.arange(len(names))
    if kept.all():
        return Numbered(names, tail), Numbered(names, head)
    gone = int(kept.argmin())
    changes.append(f"ids such as {names[gone]!r} and {names[target[gone]]!r} are read as one node")
    number_of = (np.cumsum(kept, dtype=np.int32) - 1)[target]
    return Numbered(names[kept], number_of[tail]), Numbered(names[kept], number_of[head])


def _alike(labels: Any) -> Ints:
    """Some labels that differ only in case or spacing; none if there are no such."""
    starts, text = raw(labels)
    text = text[starts[0] : starts[-1]]
    spaced = text.view(np.int8).min(initial=127) <= ord(" ")  # or not ASCII
    if not spaced and not all((text - np.uint8(ord(first)) < 26).any() for first in "Aa"):
        return _NO_NODES
    if text.max(initial=0) < 127 and not (text < ord(" ")).any():
        bare = pc.ascii_lower(pc.replace_substring(labels, " ", "") if spaced else labels)
    else:
        bare = pc.utf8_lower(pc.replace_substring_regex(labels, r"[\s\pZ\x{200b}\x{feff}]", ""))
    if _told_apart_by_ends(bare):
        return _NO_NODES
    group = np.asarray(bare.dictionary_encode().indices)
    shared = np.flatnonzero(np.bincount(group)[group] > 1)
    return shared[np.argsort(group[shared], kind="stable")]


def _told_apart_by_ends(texts: Any) -> bool:
    """Whether the first and last eight bytes suffice. Sorting those takes a fifth of the time of hashing the texts."""
    starts, text = raw(texts)
    padded = np.concatenate([np.zeros(8, np.uint8), text, np.zeros(8, np.uint8)])
    words = np.ndarray(len(padded) - 7, "<u8", padded.data, strides=(1,))
    excess = 8 * np.clip(8 - np.diff(starts), 0, 7).astype(np.uint64)
    keys = np.sort((words[starts[:-1] + 8] << excess >> excess) * np.uint64(_SCATTER) + (words[starts[1:]] >> excess))
    return bool(np.diff(starts).all() and (keys[1:] != keys[:-1]).all())


def _warn_of_alike(source: str, names: Array) -> None:
    if len(names) > 1:
        more = f", as do {len(names) - 2} more names" if len(names) > 2 else ""
        warn(
            f"{source}: {excerpt(names[0])} and {excerpt(names[1])} differ only in case or spacing{more}. They are "
            "read as different nodes; if they are one place, spell them alike."
        )
