"""Exact gains from small dense systems, solved in stacks of one size."""

import numpy as np
from scipy.sparse import csr_array

from gpuint.backends.numpy.changes import Changes
from gpuint.chain.step import AMPLIFICATION, ROUNDING, TOLERATED, Chain
from gpuint.common.arrays import Floats, Ints, batches, expand, pointers, sum_by
from gpuint.elimination.rounds import Rounds
from gpuint.elimination.superlu import SuperLU

_STACK_ENTRIES = 1 << 18
"""A stack of this many entries stays in the second-level cache."""
_BYTES_PER_ENTRY = 32
"""A stack is held with its indices, the entries of N, and the copy that LAPACK takes."""
_SIZES = np.array([1, 4, 10, 20, *np.geomspace(32, 1 << 20, 50).round().astype(int)])
"""Systems are padded to one of these: few stacks for small ones, little padding for large ones."""


class _Columns:
    """The columns of ``N`` for some nodes."""

    def __init__(self, factor: Rounds | SuperLU, nodes: Ints) -> None:
        self.block, self.row = factor.columns(nodes), factor.position
        self.column = np.zeros(len(factor.position), np.int64)
        self.column[nodes] = np.arange(len(nodes))


def solve_changes(
    chain: Chain, changes: Changes, wanted: Ints, factor: Rounds | SuperLU, width: int, room: int
) -> Floats:
    """``x[K] @ inv(I - dM[K, :] @ N[:, K]) @ r`` for each wanted candidate.

    At most ``width`` columns of N are held at a time, and a stack takes about ``room`` bytes.
    """
    gain, sizes = np.empty(len(wanted)), np.diff(changes.row_ptr)[wanted]
    padded = _SIZES[np.searchsorted(_SIZES, sizes)]
    which, rows = expand(changes.row_ptr[wanted], changes.row_ptr[wanted + 1])
    ptr, start = pointers(sizes), 0
    while start < len(wanted):
        nodes, first_use = np.unique(changes.node[rows[ptr[start] :]], return_index=True)
        stop = len(wanted)
        if len(nodes) > width:
            stop = max(start + 1, int(which[ptr[start] + np.partition(first_use, width)[width]]))
        columns = _Columns(factor, nodes[first_use < ptr[stop] - ptr[start]])
        for size in np.unique(padded[start:stop]):
            alike = start + np.flatnonzero(padded[start:stop] == size)
            entries = np.diff(changes.entry_ptr[changes.row_ptr])[wanted[alike]]
            for part in batches(size * (size + entries + 8), min(_STACK_ENTRIES, room // _BYTES_PER_ENTRY)):
                gain[alike[part]] = _solve_stack(chain, changes, wanted[alike[part]], int(size), columns)
        start = stop
        del columns
    return gain


def _solve_stack(chain: Chain, changes: Changes, wanted: Ints, size: int, columns: _Columns) -> Floats:
    count = len(wanted)
    which, rows = expand(changes.row_ptr[wanted], changes.row_ptr[wanted + 1])
    slot, node = which * size + rows - changes.row_ptr[wanted][which], changes.node[rows]

    def padded(values: Floats) -> Floats:
        result = np.zeros(count * size, values.dtype)
        result[slot] = values
        return result.reshape(count, size)

    row, entry = expand(changes.entry_ptr[rows], changes.entry_ptr[rows + 1])
    flat = padded(columns.column[node])[which[row]]
    flat += (columns.row[changes.head[entry]] * columns.block.shape[1])[:, None]
    ptr = pointers(np.bincount(slot[row], minlength=count * size))
    delta = csr_array((-changes.delta[entry], np.arange(len(entry)), ptr), (count * size, len(entry)))
    # A padded row is a row of the identity with no right-hand side, so its column has no effect.
    fundamental = columns.block.take(flat)
    system = (delta @ fundamental).reshape(count, size, size)
    system[:, np.arange(size), np.arange(size)] += 1.0
    visits, residual = padded(chain.visits[node]), padded(changes.residual[rows])
    with np.errstate(all="ignore"):
        try:
            lift = np.linalg.solve(system, residual[..., None])[..., 0]
            after = np.linalg.solve(system.transpose(0, 2, 1), visits[..., None])[..., 0]
        except np.linalg.LinAlgError:
            return np.full(count, np.nan)
        gain = (visits * lift).sum(axis=1)
        mass = padded(sum_by(row, np.abs(changes.delta[entry]), len(rows)))
        level = np.zeros(count)
        np.maximum.at(level, which[row], chain.togo[changes.head[entry]])
        returns = padded(columns.block[columns.row[node], columns.column[node]])
        spread = (returns * np.abs(lift)).sum(axis=1)
        # A rejected candidate costs a whole solve here, so the error is traced entry by entry, unlike in the kernels.
        after, size_of_lift = np.abs(after), np.abs(lift)
        reach = np.einsum("ij,ij->i", fundamental, size_of_lift[which[row]]) + chain.togo[changes.head[entry]]
        rounded = padded(sum_by(row, np.abs(changes.delta[entry]) * reach, len(rows)) + chain.reward[node])
        rounded += size_of_lift + np.abs((system @ lift[..., None])[..., 0] - residual) / ROUNDING
        error = ((after + ROUNDING * after.sum(axis=1, keepdims=True)) * rounded + visits * size_of_lift).sum(axis=1)
        sound = ROUNDING * error <= TOLERATED * (chain.value + np.maximum(gain, 0))
        sound &= spread <= AMPLIFICATION * (level + np.abs(residual).max(axis=1))
        sound &= returns.max(axis=1) <= AMPLIFICATION
    return np.where((sound | ~mass.any(axis=1)) & np.isfinite(gain), gain, np.nan)
