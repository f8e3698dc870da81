"""What a file says of a network beyond its nodes and costs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from gpuint.common.arrays import Bools, Ints
from gpuint.model.shapes import Shapes

FIRST_READING, READING = READINGS = "0.1.0", "0.2.0"
"""The releases from which on maps and positions were read in another way. What is stored says which it has used."""
AS_AT_FIRST = f"as gpuint {FIRST_READING} did. So the numbers may be wrong. Start afresh for the corrected ones."


class Texts(Protocol):
    """A column of a file, left in the form in which it was read."""

    def at(self, rows: list[int]) -> list[str]: ...

    def distinct(self) -> tuple[list[str], Ints]:
        """The different texts, and which one each row has."""


class ListedTexts(NamedTuple):
    cells: Sequence[str]

    def at(self, rows: list[int]) -> list[str]:
        return [self.cells[row].strip() for row in rows]

    def distinct(self) -> tuple[list[str], Ints]:
        known: dict[str, int] = {}
        rows = np.array([known.setdefault(self.cells[row].strip(), len(known)) for row in range(len(self.cells))])
        return list(known), rows


class TakenTexts(NamedTuple):
    """Where edges are pieces of a file's rows."""

    texts: Texts
    rows: Ints

    def at(self, rows: list[int]) -> list[str]:
        return self.texts.at(self.rows[rows].tolist())

    def distinct(self) -> tuple[list[str], Ints]:
        cells, which = self.texts.distinct()
        return cells, which[self.rows]


@dataclass
class Details:
    """Readers fill this in. None of it enters the network's fingerprint."""

    ids: Texts | None = None  # the owner's id of each edge
    names: Texts | None = None
    attributes: dict[str, Texts] = field(default_factory=dict)  # the columns that nothing else uses
    centroid: Bools | None = None  # [nodes]
    connector: Bools | None = None  # [edges]
    zone_nodes: dict[Any, Ints] = field(default_factory=dict)  # for demand by zone: where each zone's trips end
    geometry: Shapes | Callable[[], Shapes | None] | None = None  # of each edge, drawn either way; or what decodes it
    crs: str | None = None
    unit: str | None = None  # of the costs, such as "metres" or "seconds"
    made_up_nodes: bool = False  # whether the reader numbered them, so that only their positions identify them
    restrictions: Ints | None = None  # [forbidden turns, 3] the edge in, the node, and the edge out
    forbidden_routes: list[list[tuple[int, int]]] = field(default_factory=list)  # longer: each step's node and edge
    ferry: Bools | None = None  # [edges]
    rows: Ints | None = None  # [edges] the file's row or way that each is a piece of, unless that is its number
    passed: tuple[Ints, Ints] | None = None  # the ids of an extract's nodes between junctions, sorted, and their edges
    as_of: str = READING
    node_file: Any = None  # the one that was named beside the network's own

    def shapes(self) -> Shapes | None:
        if callable(self.geometry):
            self.geometry = self.geometry()
        return self.geometry
