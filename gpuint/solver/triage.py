"""Which candidates deserve an estimate, where repairing the distances for all of them would take too long."""

import numpy as np

from gpuint._arrays import Floats, Ints, sum_by
from gpuint.chain.step import Chain, Graph, Routes

_ALWAYS_UP_TO = 4


def worth_repairing(graph: Graph, routes: Routes, chain: Chain, candidates: Ints, pairs: float) -> Ints:
    """Positions in ``candidates``: all with a tiny range, and the most promising others up to ``pairs`` distances.

    Two kinds are promising, and take turns: those with much traffic, which counts against a sharp evader, and those
    whose subtree steers much of the value, which counts against a random one.
    """
    sizes = (routes.last - routes.first)[candidates]
    large = np.flatnonzero(sizes > _ALWAYS_UP_TO)
    crossings = chain.visits[graph.tail] * chain.prob
    # Making a node seem further away diverts the crossings into it, each with its excess over its tail's value.
    excess = crossings * (chain.pay + chain.keep * chain.togo[graph.head] - chain.togo[graph.tail])
    running = np.concatenate([[0.0], np.cumsum(sum_by(graph.head, -excess, len(routes.dist))[routes.order])])
    steering = (running[routes.last] - running[routes.first])[candidates[large]]
    traffic = sum_by(graph.owner, crossings, len(routes.first))[candidates[large]]
    order = large[np.argsort(np.minimum(_places(traffic), _places(steering)), kind="stable")]
    affordable = max(2, int(np.searchsorted(np.cumsum(sizes[order]), pairs)))
    return np.concatenate([np.flatnonzero(sizes <= _ALWAYS_UP_TO), order[:affordable]])


def _places(score: Floats) -> Ints:
    return np.argsort(np.argsort(descending(score), kind="stable"))


def descending(score: Floats) -> Floats:
    """A sort key, highest first, too coarse to see the backends' different rounding."""
    return -(score / (np.abs(score).max(initial=0.0) or 1.0)).astype(np.float32)
