"""Turns: what it costs to go on from one arc to the next."""

import copy
import math
from typing import Any, NamedTuple

from gpuint.common import checks
from gpuint.common.errors import InputError
from gpuint.common.lazy import converter
from gpuint.model.identity import Immutable
from gpuint.model.network import Network, details, topology


class ListedTurn(NamedTuple):
    where: str
    before: Any  # a node; or the id of an edge
    via: Any  # may be None between edges
    after: Any
    cost: float | None  # None if it is only listed as possible
    between_edges: bool


class Turns(Immutable):
    """Gives an evader a memory of the edge that it came by, and a cost for each way of going on. ``inf`` forbids.

    A turn costs what ``table`` says; else ``u_turn`` if it leads straight back, and else nothing. ``table`` is a
    mapping from the nodes ``(from, via, to)`` to a cost, rows of those four, or a frame or file with those columns or
    with those of a GMNS movement table. With ``only_listed``, a junction that is in the table has no other turns.

    >>> from gpuint import Evader, LeastCost, Network, Problem, Solver
    >>> roads, walker = Network(["s", "a"], ["a", "t"], 1.0, directed=False), Evader("s", "t", LeastCost(0))
    >>> [round(Solver(Problem(roads, walker, turns=turns)).value()) for turns in (None, Turns(1), Turns())]
    [4, 6, 2]
    """

    def __init__(self, u_turn: float = math.inf, table: Any = None, *, only_listed: bool = False) -> None:
        if only_listed and table is None:
            raise InputError("Allowing only the listed turns needs a table of them (--turns, table=).")
        self._listed: tuple[ListedTurn, ...] = (
            () if table is None else (*converter("networks.turn_tables:listed_in")(table),)
        )
        self.u_turn, self.only_listed = checks.number(u_turn, "u_turn", infinite=True), bool(only_listed)

    @property
    def table(self) -> list[tuple[Any, Any, Any, float | None]]:
        """The listed turns: from, via, to and cost."""
        return [(each.before, each.via, each.after, each.cost) for each in self._listed]

    def __repr__(self) -> str:
        return f"Turns(u_turn={self.u_turn}, <{len(self._listed)} listed>)"


def listed_turns(turns: Turns) -> tuple[ListedTurn, ...]:
    return turns._listed  # noqa: SLF001


def with_u_turn(turns: Turns, u_turn: float) -> Turns:
    result = copy.copy(turns)
    vars(result)["u_turn"] = float(u_turn)
    return result


def turns_on(network: Network, turns: Turns | None) -> Turns | None:
    """A network that was read with its turn restrictions always has turns."""
    if turns is not None or details(network).restrictions is None:
        return turns
    return topology(network).derived.setdefault("usual turns", Turns())
