"""The structs that the kernels take, beside ``Graph``, ``Fronts`` and ``HeavyPaths``. Arrays are on the device.

A *pair* is an evader and a candidate. Its index is ``evader * asked + position``, among the evaders in ``Evaders``.
"""

from typing import Any, NamedTuple

TINY, SMALL = 4, 32
"""Systems of up to so many rows are solved in shared memory, in 4 kB or in 22 kB."""
TILE = 16
"""The side of a tile of a system: two entries for each thread of a block."""
PANEL, STRIP = 16, 8
"""The pivots that a thread holds in registers, and the rows of a large front that a block updates."""


class Evaders(NamedTuple):
    """Some evaders' part of a ``Step``, whose shapes it has. ``pay`` and ``pay_hit`` may be one row."""

    lam: Any
    length_hit: Any
    length: Any
    dist: Any
    hops: Any  # empty unless use_hops
    prob: Any
    rank: Any
    order: Any
    first: Any
    last: Any
    candidate: Any
    keep: Any
    keep_hit: Any
    pay: Any
    pay_hit: Any
    move: Any
    leak: Any
    reward: Any
    start: Any
    togo: Any
    visits: Any
    value: Any
    stranded: float
    pay_stride: int
    asked: int
    forward_only: bool
    use_hops: bool
    reacts: bool
    takes_out_growth: bool


class Results(NamedTuple):
    cut: Any  # [evaders of the whole batch, asked]
    total: Any
    rise: Any
    offset: int  # of pair 0


class Pairs(NamedTuple):
    index: Any  # [pairs]
    range_ptr: Any  # [pairs + 1] where a pair's range of ranks starts in the next three
    dist: Any
    hops: Any  # empty unless use_hops
    spare: Any
    summary: Any  # [pairs, 3] changed rows, their arcs, and a status


TO_SOLVE = 1
"""The status of a pair whose exact gain is still to be found on the device; 0 is done, and 2 is left to the host."""


class Changes(NamedTuple):
    row_ptr: Any  # [pairs + 1]
    entry_ptr: Any  # [pairs + 1]
    node: Any  # [rows]
    entry: Any  # [rows] where the row starts in move
    move: Any  # [entries]
    leak: Any  # [rows]
    reward: Any  # [rows]
    residual: Any  # [rows]


class Factors(NamedTuple):
    """Each evader's eliminated fronts: its factor, and the update matrices."""

    front_ptr: Any  # [fronts + 1]
    entries: Any  # [evaders, stride]
    stride: int


class Labels(NamedTuple):
    of_rows: Any  # [evaders, stride]
    of_columns: Any  # [evaders, stride]
    returns: Any  # [evaders, nodes] the diagonal of N
    stride: int


class Stack(NamedTuple):
    member: Any  # pairs; those from ``first`` on are in the stack
    first: int
    system: Any  # [2 * count, size, size]
    side: Any  # [2 * count, size, 1]
    count: int  # type: ignore[assignment]
    size: int


class Jobs(NamedTuple):
    """Matrices to eliminate: some pairs', or the evaders' ``current`` ones, which need none of the arrays."""

    pair: Any  # [count]
    place: Any  # [fronts] in the order of the schedule
    row_of: Any  # [count, nodes] 1 + the position among the pair's changed rows, or 0
    due: Any  # [places, count]
    offset: Any  # [places, count] where a front that is due lies in entries
    entries: Any
    count: int  # type: ignore[assignment]
    current: bool


class Tasks(NamedTuple):
    """Fronts or strips of fronts. A launch takes ``count`` of them from ``first`` on, for the panel from ``low``."""

    job: Any
    front: Any
    strip: Any
    offset: Any
    first: int
    count: int  # type: ignore[assignment]
    low: int
