"""Candidates that follow each other by forced steps, and so have one gain.

A map cuts a road wherever its name or a limit changes, and at every side street, even one that leads nowhere.
"""

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpuint.common.arrays import Bools, Floats, Ints
from gpuint.model.arcs import Arcs


def series_of(arcs: Arcs, owner: Ints, count: int, ends: Ints, effects: list[Floats]) -> Ints:
    """A number for each of ``count`` candidates, shared by those that no walk crosses apart.

    Walks may start or stop at the nodes ``ends``. Arcs in series must agree in each of ``effects``.
    """
    forced = (np.diff(arcs.out_ptr) == 1) & ~arcs.zone
    forced[ends] = False
    before = np.flatnonzero(forced[arcs.head])
    after = arcs.out_ptr[arcs.head[before]]
    one_of_them = np.empty(arcs.nodes, owner.dtype)
    one_of_them[arcs.head[before]] = owner[before]
    alike: Bools = (owner[before] == one_of_them[arcs.head[before]]) & (owner[before] != owner[after])
    for values in effects:
        alike &= values[before] == values[after]
    forced[arcs.head[before[~alike]]] = False  # what is left is entered by one candidate, and left by one other
    before, after = (each[forced[arcs.head[before]]] for each in (before, after))
    if not len(before):
        return np.arange(count)

    # Two candidates are joined if such nodes between them take in every arc of both, each just once.
    low, high = np.minimum(owner[before], owner[after]), np.maximum(owner[before], owner[after])
    pairs, pair = np.unique(low.astype(np.int64) * count + high, return_inverse=True)
    entering, leaving = pair * len(arcs) + before, np.unique(pair * len(arcs) + after)
    listed, taken_in = (
        np.bincount(each // len(arcs)) for each in (np.append(entering, leaving), np.union1d(entering, leaving))
    )
    (low, high), size = np.divmod(pairs, count), np.bincount(owner, minlength=count)
    joined = (listed == taken_in) & (taken_in == size[low] + size[high])
    links = csr_array((np.ones(joined.sum(), bool), (low[joined], high[joined])), (count, count))
    return csgraph.connected_components(links, directed=False)[1]
