"""How an evader chooses its next arc under a plan, in NumPy."""

from typing import NamedTuple

import numpy as np

from gpuint.chain.batch import Batch
from gpuint.chain.step import NEVER, TIGHT, Routing
from gpuint.common.arrays import Bools, Floats, Ints, sum_by
from gpuint.model.arcs import Arcs


class Ends(NamedTuple):
    """A value at the tail and at the head of each of some arcs."""

    tail: Floats
    head: Floats

    @classmethod
    def of(cls, arcs: Arcs, per_node: Floats) -> "Ends":
        return cls(per_node.take(arcs.tail, -1), per_node.take(arcs.head, -1))


def slack(length: Floats, dist: Ends) -> Floats:
    """What each arc adds to the least cost from its tail: exactly 0 if it is tight, ``inf`` if it is unusable."""
    through = length + dist.head
    with np.errstate(invalid="ignore"):
        extra = through - dist.tail
    extra[extra <= TIGHT * dist.tail] = 0.0
    extra[np.isinf(through)] = np.inf
    return extra


def leads_closer(extra: Floats, dist: Ends, hops: Ends | None) -> Bools:
    with np.errstate(invalid="ignore"):
        closer = dist.tail - dist.head > TIGHT * dist.tail
    return closer if hops is None else closer | ((extra == 0) & (hops.head < hops.tail))


def reluctance(length: Floats, dist: Ends, hops: Ends | None, lam: float | Floats, forward_only: bool) -> Floats:
    """Minus the log of each arc's unnormalised probability. The Numba and CUDA kernels mirror this formula."""
    extra = slack(length, dist)
    with np.errstate(invalid="ignore", over="ignore"):
        result = np.fmin(lam * extra, NEVER)  # fmin turns 0 * inf into NEVER
    result[extra == 0] = 0.0
    if forward_only:
        result[~leads_closer(extra, dist, hops)] = NEVER
    return result


def normalise(weight: Floats, row: Ints, rows: int) -> Floats:
    total = sum_by(row, weight, rows)
    return weight / np.where(total > 0, total, 1.0)[row]


def row_totals(prob: Floats, per_arc: Floats, row: Ints, rows: int, *, if_empty: float) -> Floats:
    """The mean of ``per_arc`` over each row's choices, and ``if_empty`` for a row that has none."""
    return np.where(sum_by(row, prob, rows) > 0, sum_by(row, prob * per_arc, rows), if_empty)


def count_hops(arcs: Arcs, target: int, extra: Floats) -> Floats:
    """The fewest arcs on a tight path from each node."""
    return arcs.distances_to(target, np.where(extra == 0, 1.0, np.inf))


def route(batch: Batch, hit: Bools, dist: Floats | None = None) -> Routing:
    """With SciPy's Dijkstra, one evader at a time, unless the distances are known."""
    arcs, length, targets = batch.arcs, batch.length(hit), batch.target.tolist()
    if dist is None:
        dist = np.array([arcs.distances_to(*each) for each in zip(targets, length, strict=True)])
    ends, hops = Ends.of(arcs, dist), np.broadcast_to(np.zeros(arcs.nodes), dist.shape)
    if batch.use_hops:
        hops = np.array([count_hops(arcs, *each) for each in zip(targets, slack(length, ends), strict=True)])
    if batch.fixed is not None:
        weight = batch.given_weights()
    else:
        fewer = Ends.of(arcs, hops) if batch.use_hops else None
        weight = np.exp(-reluctance(length, ends, fewer, batch.lam[:, None], batch.forward_only))
    return Routing(length, dist, hops, np.array([normalise(each, arcs.tail, arcs.nodes) for each in weight]))
