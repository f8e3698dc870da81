"""A problem as the engine sees it: a graph, candidates that own its arcs, and evaders between its nodes."""

from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Array, Floats, Ints
from gpuint.model.arcs import Arcs
from gpuint.model.candidates import Candidates
from gpuint.model.network import topology
from gpuint.model.problem import IndexedEvader, Problem, candidates_of, derived, indexed_evaders, trip_ends
from gpuint.model.states import States
from gpuint.model.turns import LineGraph, line_graph


class StateSpace(NamedTuple):
    """Without turns it is the network itself."""

    arcs: Arcs
    candidates: Candidates
    evaders: tuple[IndexedEvader, ...]
    states: States | None

    def by_step(self, per_arc: Array) -> Array:
        """Values of the network's arcs, laid out by the arcs of this graph."""
        return per_arc if self.states is None else per_arc[self.states.crossed]

    def with_turn_costs(self, cost: Floats) -> Floats:
        return cost if self.states is None else cost + self.states.turn_cost


def state_space(problem: Problem) -> StateSpace:
    memory = derived(problem)
    if "space" not in memory:
        memory["space"] = _build(problem)
    return memory["space"]


def plain_space(problem: Problem) -> StateSpace:
    return StateSpace(topology(problem.network).arcs, candidates_of(problem), indexed_evaders(problem), None)


def _states(roads: Arcs, turns: LineGraph, sources: Ints, targets: Ints) -> States:
    """The turns remember the last, since a problem is rebuilt for each ``lam``."""
    ends = sources.tobytes(), targets.tobytes()
    if turns.derived.get("ends") != ends:
        turns.derived = {"ends": ends, "states": States(roads, turns, sources, targets)}
    return turns.derived["states"]


def _build(problem: Problem) -> StateSpace:
    roads, candidates, evaders, _ = plain = plain_space(problem)
    if problem.turns is None:
        return plain
    states = _states(roads, line_graph(problem.network, problem.turns), *trip_ends(problem))
    moved = (
        each._replace(sources=states.start[each.sources].astype(np.int64), target=int(states.end[each.target]))
        for each in evaders
    )
    return StateSpace(states.arcs, candidates.owning(states.crossed), tuple(moved), states)
