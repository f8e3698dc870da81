"""Node labels: numbering them, and finding them again."""

import difflib
import numbers
import re
import unicodedata
from collections.abc import Hashable, Iterable
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpuint.common.arrays import Array, Ints, frozen
from gpuint.common.errors import InputError

INTEGER = r"0|-?[1-9][0-9]{0,17}"
"""Text that survives a trip through int64 unchanged; ``007`` does not."""

DECIMAL = r"-?(0|[1-9][0-9]{0,17})(\.[0-9]{1,30})?([eE][+-]?[0-9]{1,3})?"
"""How a tool that takes an id for a number may write it back."""

_SUGGESTIONS = 3
_COMPARED = 20_000
"""Labels that difflib compares with a wrong one: about a second's worth."""


class Numbered(NamedTuple):
    """Labels that a reader has numbered already, so that they need not be hashed one by one."""

    labels: Array
    numbers: Ints


def whole_number(text: str) -> int | None:
    """The integer that ``12``, ``12.0`` or ``1.2e+01`` stands for. ``012`` and ``1.20`` stand for none."""
    if not re.fullmatch(DECIMAL, text):
        return None
    value = Decimal(text)
    return int(value) if abs(value) < 10**18 and value == value.to_integral_value() else None


def plain_id(text: Any) -> Any:
    """The same for ``2`` and ``2.0``, which is how pandas writes a column with gaps."""
    number = whole_number(str(text))
    return text if number is None else number


def folded(label: Any) -> str:
    """A name without case or spacing."""
    return "".join(unicodedata.normalize("NFC", str(label)).lower().split())


def as_labels(values: Iterable[Any], name: str) -> Array:
    """An integer array if every label is an integer that fits, and an object array otherwise."""
    if hasattr(values, "to_numpy"):
        values = values.to_numpy()
    if isinstance(values, np.ndarray) and values.ndim == 1:
        if values.dtype == np.int32:
            return values
        if values.dtype.kind in "iu" and values.max(initial=0) < 2**63:
            return values.astype(np.int64, copy=False)
        values = values.tolist()
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a sequence of node labels, not {values!r}.")
    items = [item.item() if isinstance(item, np.generic) else item for item in values]
    if all(type(item) is int and -(2**63) <= item < 2**63 for item in items):
        return np.array(items, np.int64)
    return np.fromiter(items, object, len(items))


class Labels:
    """The labels of a network's nodes, in the order of their numbers."""

    def __init__(self, array: Array) -> None:
        self.array = frozen(array)
        self.aliases: dict[str, list[int]] = {}  # other names that a file gives its nodes

    def __getitem__(self, node: int) -> Any:
        return self.array.item(int(node))

    @cached_property
    def _numbers(self) -> dict[Hashable, int]:
        return {label: node for node, label in enumerate(self.array.tolist())}

    @cached_property
    def _sorted(self) -> bool:
        return self.array.dtype != object and bool((self.array[1:] > self.array[:-1]).all())

    def _exact(self, label: Any) -> int | None:
        if not self._sorted:
            return self._numbers.get(label) if isinstance(label, Hashable) else None
        if not isinstance(label, int | float | np.integer | np.floating) or not -(2**63) <= label < 2**63:
            return None
        node = int(np.searchsorted(self.array, int(label)))
        return node if node < len(self.array) and self[node] == label else None

    @cached_property
    def _respelt(self) -> dict[int | None, int]:
        """The nodes whose label is text like ``12.0`` or ``1e+05``."""
        texts = enumerate(self.array.tolist() if self.array.dtype == object else ())
        return {whole_number(text): node for node, text in texts if isinstance(text, str) and set(text) & {".", "+"}}

    def find(self, label: Any) -> int | None:
        """A label's number. Unless it exists as it is, ``"12"`` finds ``12`` or ``"12.0"``, and the reverse."""
        node = self._exact(label)
        if node is not None or not isinstance(label, str | numbers.Real):
            return node
        text = unicodedata.normalize("NFC", str(label).strip())
        if (node := self._exact(text)) is not None:
            return node
        whole = whole_number(text)
        if whole is not None and (self.array.dtype != object or not re.fullmatch(r"-?\d+[eE]\d+", text)):
            found = [each for each in (self._exact(whole), self._exact(str(whole))) if each is not None]
            node = found[0] if found else self._respelt.get(whole)
        named = self.aliases.get(text, [])
        return named[0] if node is None and len(named) == 1 else node

    def index(self, label: Any, role: str = "node") -> int:
        node = self.find(label)
        if node is None and (named := self.aliases.get(str(label).strip())):
            ids = ", ".join(repr(self[each]) for each in named[:_SUGGESTIONS])
            raise InputError(f"{len(named)} nodes are called {label!r}. Name the {role} by its id, such as {ids}.")
        if node is None:
            nearest = ", ".join(map(repr, self._nearest(label)))
            raise InputError(f"The {role} {label!r} is not in the network. The nearest labels are {nearest}.")
        return node

    def indices(self, labels: list[Any], role: str = "node") -> Ints:
        """``index`` of each."""
        if self._sorted and set(map(type, labels)) == {int} and -(2**63) <= min(labels) <= max(labels) < 2**63:
            nodes = np.minimum(np.searchsorted(self.array, given := np.array(labels)), len(self.array) - 1)
            if (self.array[nodes] == given).all():
                return nodes
        return np.array([self.index(label, role) for label in labels], np.int64)

    def _nearest(self, label: Any) -> list[Any]:
        text = str(label).casefold()
        if self.array.dtype != object and re.fullmatch(r"-?[0-9]{1,18}", text):
            gaps = np.abs(self.array.astype(np.float64) - int(text))
            return self.array[np.argsort(gaps, kind="stable")[:_SUGGESTIONS]].tolist()
        lower = {str(known).casefold(): known for known in [*self.array.tolist(), *self.aliases]}
        pool = list(lower)
        if len(pool) > _COMPARED:
            pool.sort(key=lambda known: (known[:3] != text[:3]) + (known[-3:] != text[-3:]))
        return [lower[match] for match in difflib.get_close_matches(text, pool[:_COMPARED], _SUGGESTIONS, 0)]


def number_nodes(tails: Any, heads: Any, listed: Array) -> tuple[Labels, Ints, Ints]:
    """Number the ``listed`` nodes first, then the rest as they appear; or, if all are integers, in ascending order."""
    if isinstance(tails, Numbered):
        return Labels(tails.labels), tails.numbers, heads.numbers
    tails, heads = as_labels(tails, "tails"), as_labels(heads, "heads")
    if len(tails) != len(heads):
        raise InputError(f"There are {len(tails)} tails and {len(heads)} heads. Give one of each for every edge.")
    if not len(tails):
        raise InputError("The network has no edges. Give at least one.")
    if not len(listed) and tails.dtype != object and heads.dtype != object:
        return _number_integers(tails, heads)
    known: dict[Hashable, int] = {}
    try:
        for label in listed.tolist():
            known.setdefault(label, len(known))
        pairs = zip(tails.tolist(), heads.tolist(), strict=True)
        ends = np.fromiter((known.setdefault(label, len(known)) for pair in pairs for label in pair), np.int32)
    except TypeError as error:
        raise InputError(f"Node labels must be hashable, like numbers, text or tuples: {error}.") from None
    for label, node in known.items():
        if label is None or (label == label) is not True:  # NaN differs from itself, and pandas.NA gives NA
            edges = np.flatnonzero(ends == node) // 2
            where = f"Edge {edges[0]}" if len(edges) else "The list of nodes"
            raise InputError(f"{where} has the missing label {label!r}. Name the node, or drop the entry.")
    return Labels(as_labels(known, "nodes")), ends[0::2].copy(), ends[1::2].copy()


def _number_integers(tails: Ints, heads: Ints) -> tuple[Labels, Ints, Ints]:
    low, high = int(min(tails.min(), heads.min())), int(max(tails.max(), heads.max()))
    if low < 0 or high > 8 * len(tails):
        unique, ends = np.unique(np.concatenate([tails, heads]), return_inverse=True)
        return Labels(unique.astype(np.int64)), ends[: len(tails)].astype(np.int32), ends[len(tails) :].astype(np.int32)
    present = np.zeros(high + 1, bool)
    present[tails] = present[heads] = True
    labels = Labels(np.flatnonzero(present).astype(np.int64))
    if len(labels.array) == high + 1 - low:
        return labels, (tails - low).astype(np.int32, copy=False), (heads - low).astype(np.int32, copy=False)
    node = np.cumsum(present, dtype=np.int32) - 1
    return labels, node[tails], node[heads]
