"""Which pairs of evader and candidate screening looks at. In a city most evaders never come near most candidates."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gpuint.chain.step import Step, row_of
from gpuint.common.arrays import Bools, Floats, Ints, descending, expand, pointers, sum_by

_ALWAYS_UP_TO = 4
"""Ranges this short are most of them, and cost no more to repair than to rank."""


class Limits(NamedTuple):
    visits: float  # an evader that is less often on a candidate, or behind it in its tree, is left out
    repairs: float = np.inf  # the most distances that are repaired for one evader


def wanted_pairs(step: Step, limits: Limits) -> Bools:
    """A visit counts for more where the value to go is above the trip's, as in a trap. No source is ever left out."""
    graph, trees, chain = step.graph, step.trees, step.chain
    which, member = expand(graph.member_ptr[step.candidate], graph.member_ptr[step.candidate + 1])
    arc, running = graph.member[member], np.zeros((step.rule.evaders, graph.nodes + 1))
    with np.errstate(over="ignore", invalid="ignore"):
        weight = chain.visits * np.maximum(1.0, chain.togo / np.where(chain.value > 0, chain.value, np.inf))
    enough = 2 * limits.visits  # no node counts for more, or a trap would take the digits of the running sum
    weight = np.where(chain.start > 0, enough, np.fmin(weight, enough))
    np.cumsum(np.take_along_axis(weight, trees.order, 1), axis=1, out=running[:, 1:])
    behind = np.take_along_axis(running, trees.last, 1) - np.take_along_axis(running, trees.first, 1)
    tail, ptr = graph.tail[arc], pointers(np.bincount(which, minlength=step.asked))
    tails = csr_array((np.ones(len(arc)), tail, ptr), (step.asked, graph.nodes))
    wanted = behind + (tails @ weight.T).T >= limits.visits
    for e in np.flatnonzero(((trees.last - trees.first) * wanted).sum(axis=1) > limits.repairs).tolist():
        tree = row_of(trees, e)
        subtrees = sum_by(which, tree.size[tail] * (tree.parent[tail] == arc), step.asked)
        sizes = np.minimum(subtrees, tree.last - tree.first)
        if sizes @ wanted[e] > limits.repairs:
            wanted[e] &= most_promising(sizes * wanted[e], *_promise(step, e), limits.repairs)
    return wanted


def _promise(step: Step, evader: int) -> tuple[Floats, Floats]:
    """Each candidate's traffic, and the value that its range steers."""
    graph, tree, chain = step.graph, row_of(step.trees, evader), row_of(step.chain, evader)
    crossings = chain.visits[graph.tail] * step.routing.prob[evader]
    # Making a node seem further away diverts the crossings into it, each with its excess over its tail's value.
    excess = crossings * (chain.pay + chain.keep * chain.togo[graph.head] - chain.togo[graph.tail])
    running = np.concatenate([[0.0], np.cumsum(sum_by(graph.head, -excess, graph.nodes)[tree.order])])
    traffic = sum_by(graph.owner, crossings, len(graph.member_ptr) - 1)[step.candidate]
    return traffic, running[tree.last] - running[tree.first]


def most_promising(sizes: Floats | Ints, traffic: Floats, steering: Floats, repairs: float) -> Bools:
    """Of one evader's candidates: all with a tiny range, and the most promising others up to so many ``repairs``.

    Two kinds are promising, and take turns: those with much traffic, which counts against a sharp evader, and those
    whose subtree steers much of the value, which counts against a random one.
    """
    wanted = sizes <= _ALWAYS_UP_TO
    large = np.flatnonzero(~wanted)
    order = large[np.argsort(np.minimum(_places(traffic[large]), _places(steering[large])), kind="stable")]
    wanted[order[: max(2, int(np.searchsorted(np.cumsum(sizes[order], dtype=float), repairs)))]] = True
    return wanted


def _places(score: Floats) -> Ints:
    return np.argsort(np.argsort(descending(score), kind="stable"))
