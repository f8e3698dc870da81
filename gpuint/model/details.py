"""What a file says of a network beyond what any value depends on."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from gpuint._arrays import Bools, Ints


class Texts(Protocol):
    """A column of a file, left in the form in which it was read."""

    def at(self, rows: list[int]) -> list[str]: ...


@dataclass
class Details:
    """Readers fill this in. None of it enters the fingerprint."""

    ids: Texts | None = None  # the owner's id of each edge
    centroid: Bools | None = None  # [nodes]
    connector: Bools | None = None  # [edges]
    zone_nodes: dict[Any, Ints] = field(default_factory=dict)  # for demand by zone: where each zone's trips end
