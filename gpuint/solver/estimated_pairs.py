"""Which candidates deserve an estimate, where repairing the distances for all of them would take too long."""

import numpy as np

from gpuint.chain.step import Step, row_of
from gpuint.common.arrays import Bools, Floats, Ints, descending, sum_by

_ALWAYS_UP_TO = 4
"""Ranges this short are most of them, and cost no more to repair than to rank."""


def worth_repairing(step: Step, evader: int, pairs: float) -> Bools:
    """Among the candidates asked: all with a tiny range, and the most promising others up to ``pairs`` distances.

    Two kinds are promising, and take turns: those with much traffic, which counts against a sharp evader, and those
    whose subtree steers much of the value, which counts against a random one.
    """
    graph, tree, chain = step.graph, row_of(step.trees, evader), row_of(step.chain, evader)
    sizes = tree.last - tree.first
    wanted = sizes <= _ALWAYS_UP_TO
    large = np.flatnonzero(~wanted)
    crossings = chain.visits[graph.tail] * step.routing.prob[evader]
    # Making a node seem further away diverts the crossings into it, each with its excess over its tail's value.
    excess = crossings * (chain.pay + chain.keep * chain.togo[graph.head] - chain.togo[graph.tail])
    running = np.concatenate([[0.0], np.cumsum(sum_by(graph.head, -excess, graph.nodes)[tree.order])])
    steering = running[tree.last[large]] - running[tree.first[large]]
    traffic = sum_by(graph.owner, crossings, len(graph.member_ptr) - 1)[step.candidate[large]]
    order = large[np.argsort(np.minimum(_places(traffic), _places(steering)), kind="stable")]
    wanted[order[: max(2, int(np.searchsorted(np.cumsum(sizes[order]), pairs)))]] = True
    return wanted


def _places(score: Floats) -> Ints:
    return np.argsort(np.argsort(descending(score), kind="stable"))
