"""A problem as the engine sees it: a graph, candidates that own its arcs, and evaders between its nodes."""

from typing import NamedTuple

from gpuint.common.arrays import Array, Floats, Ints
from gpuint.model.arcs import Arcs
from gpuint.model.candidates import Candidates
from gpuint.model.legs import Legs
from gpuint.model.line_graph import LineGraph, line_graph
from gpuint.model.problem import Problem, candidates_of, derived, indexed_evaders, legs_in, trip_ends
from gpuint.model.states import States
from gpuint.model.trips import IndexedEvader


class StateSpace(NamedTuple):
    """Without turns it is the graph of legs."""

    arcs: Arcs
    candidates: Candidates
    evaders: tuple[IndexedEvader, ...]
    legs: Legs
    states: States | None

    def by_step(self, per_leg: Array) -> Array:
        """Values of the legs, laid out by the arcs of this graph."""
        return per_leg if self.states is None else per_leg[self.states.crossed]

    def with_turn_costs(self, cost: Floats) -> Floats:
        return cost if self.states is None else cost + self.states.turn_cost


def state_space(problem: Problem) -> StateSpace:
    memory = derived(problem)
    if "space" not in memory:
        memory["space"] = _build(problem)
    return memory["space"]


def plain_space(problem: Problem) -> StateSpace:
    memory, legs, candidates = derived(problem), legs_in(problem), candidates_of(problem)
    if "plain space" not in memory:
        owning = candidates.owning(candidates.of_arcs(legs.arcs.edge, legs.junction)) if legs.stops else candidates
        memory["plain space"] = StateSpace(legs.arcs, owning, indexed_evaders(problem), legs, None)
    return memory["plain space"]


def _states(legs: Legs, turns: LineGraph, sources: Ints, targets: Ints) -> States:
    """The turns remember the last, since a problem is rebuilt for each ``lam``."""
    ends = sources.tobytes(), targets.tobytes(), legs.stops
    known = turns.derived.get("states")
    if known is None or known[0] != ends:
        known = turns.derived["states"] = ends, States(legs, turns, sources, targets)
    return known[1]


def _build(problem: Problem) -> StateSpace:
    _, candidates, evaders, legs, _ = plain = plain_space(problem)
    if problem.turns is None:
        return plain
    states = _states(legs, line_graph(problem.network, problem.turns), *trip_ends(problem))
    moved = (
        each._replace(sources=states.start[each.sources].astype("int64"), target=int(states.end[each.target]))
        for each in evaders
    )
    return StateSpace(states.arcs, candidates.owning(candidates.owner[states.crossed]), tuple(moved), legs, states)
