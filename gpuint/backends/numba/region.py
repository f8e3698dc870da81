"""The part of the network in which one evader matters. Its gains are solved there, with a bound on the error.

The rest becomes one absorbing node. A walk that gets there is paid the present value to go of the node that it would
have entered, which is exact for the present plan. Under a candidate it is off by at most the chance of leaving, times
the ``ceiling``. A candidate for which that is too much is solved again on the whole network.
"""

from typing import NamedTuple

import numpy as np

from gpuint.backends.numba.rows import ChangedRows
from gpuint.chain.step import Step, row_of
from gpuint.common.arrays import Bools, Floats, Ints, expand, pointers, sum_by
from gpuint.elimination.pattern import Pattern
from gpuint.jit.decorators import compiled

_POWERS = 1_100
"""Every positive float64 is above 2 to the minus this."""
_HEADROOM = 300.0
"""Candidates raise the ceiling and push walks outwards. On Porto a step takes as long with this from 10 to 1,000."""


class Region(NamedTuple):
    step: Step  # with the region's ``graph`` and ``chain``, in which the last node stands for the rest
    place: Ints  # [nodes of the network] its number in the region
    leaving: float  # how often a walk leaves or comes back under the present plan
    is_part: bool  # if not, it is the whole network

    @classmethod
    def whole(cls, step: Step) -> "Region":
        return cls(step, np.zeros(0, np.int32), 0.0, False)


def region_nodes(step: Step, e: int) -> Bools:
    """All but the least visited, whose visits together are within the tolerance, with room to spare."""
    visits, ceiling = step.chain.visits[e], 2 * step.chain.togo[e].max() if step.pays_length else 1.0
    power = np.where(visits > 0, np.frexp(visits)[1] + _POWERS, 0)
    error = np.cumsum(np.bincount(power, visits)) * ceiling * _HEADROOM
    return power >= np.searchsorted(error, step.tolerance * step.chain.value[e, 0])


def region_of(step: Step, e: int, inside: Bools, order: Ints) -> tuple[Region, Pattern]:
    """For evader ``e``. The nodes keep the ``order`` of the whole network's elimination, so no front is larger."""
    graph, chain, nodes = step.graph, row_of(step.chain, e), np.flatnonzero(inside)
    rest = len(nodes)
    place = np.full(graph.nodes, rest, np.int32)
    place[nodes] = np.arange(rest)
    tail, arc = expand(graph.out_ptr[nodes], graph.out_ptr[nodes + 1])
    move, head = chain.move[arc], place[graph.head[arc]]
    out = np.flatnonzero(head == rest)
    beyond = sum_by(tail[out], move[out] * chain.togo[graph.head[arc[out]]], rest)
    leaving = 2 * float(chain.visits[nodes[tail[out]]] @ move[out]) + float(chain.start[~inside].sum())

    def rows(values: Floats, at_rest: float = 0.0) -> Floats:
        return np.broadcast_to(np.append(values, at_rest), (step.rule.evaders, len(values) + 1))

    own = step.chain._replace(
        move=rows(move),
        leak=rows(chain.leak[nodes], 1.0),
        reward=rows(chain.reward[nodes] + beyond),
        start=rows(chain.start[nodes]),
        togo=rows(chain.togo[nodes]),
        visits=rows(chain.visits[nodes]),
    )
    out_ptr = pointers(np.bincount(tail, minlength=rest + 1)).astype(np.int32)
    pattern = Pattern.in_order(
        out_ptr, tail.astype(np.int32), head, np.append(place[order[inside[order]]], np.int32(rest))
    )
    part = graph._replace(out_ptr=out_ptr, tail=pattern.tail, head=head, nodes=rest + 1, arcs=len(arc))
    return Region(step._replace(graph=part, chain=own), place, leaving, True), pattern


@compiled
def keep_inside(region: Region, rows: ChangedRows, step: Step, e: int, count: int) -> int:
    """Drop the changed rows outside, give the others the region's numbers, and return how many they are."""
    graph, rest, kept, entries, first = step.graph, region.step.graph.nodes - 1, 0, 0, 0
    for k in range(count):
        node, last = rows.node[k], rows.entry_ptr[k + 1]
        if region.place[node] < rest:
            shift, reward = region.step.graph.out_ptr[region.place[node]] - graph.out_ptr[node], rows.reward[k]
            for j in range(first, last):
                head = graph.head[rows.arc[j]]
                reward += rows.move[j] * step.chain.togo[e][head] if region.place[head] == rest else 0.0
                rows.arc[entries], rows.move[entries] = rows.arc[j] + shift, rows.move[j]
                entries += 1
            rows.node[kept], rows.reward[kept] = region.place[node], reward
            rows.leak[kept], rows.residual[kept], rows.entry_ptr[kept + 1] = rows.leak[k], rows.residual[k], entries
            kept += 1
        first = last
    return kept


@compiled
def if_sure(region: Region, e: int, gain: float, leaving: float, ceiling: float) -> float:
    """The gain, or NaN if too much may have been lost. ``leaving`` is the candidate's, beside the present plan's."""
    error = (region.leaving + leaving) * ceiling
    if region.is_part and not error <= region.step.tolerance * region.step.chain.value[e][0]:
        return np.nan
    return gain if abs(gain) < np.inf else np.nan
