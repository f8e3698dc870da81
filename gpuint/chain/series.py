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
    mate_before, mate_after = np.full((2, len(arcs)), -1)
    mate_after[before], mate_before[after] = owner[after], owner[before]
    size, once = np.bincount(owner, minlength=count), mate_before != mate_after
    rows = (np.flatnonzero(once & (mate >= 0)) for mate in (mate_before, mate_after))
    own, mate = np.hstack([(owner[arc], mate[arc]) for arc, mate in zip(rows, (mate_before, mate_after), strict=True)])
    taken_in = csr_array((np.ones(len(own), np.int32), (own, mate)), (count, count))
    taken_in.data = taken_in.data == np.repeat(size, np.diff(taken_in.indptr))
    return csgraph.connected_components(taken_in.multiply(taken_in.T) > 0, directed=False)[1]
