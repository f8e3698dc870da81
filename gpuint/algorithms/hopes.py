"""What screening knows of each candidate, and the *hope* that follows: an optimistic guess at its gain, and no bound.

An estimate includes the rerouting but does not follow the evader along its new route, and so errs in two ways. It
overrates some candidates step after step; each is therefore discounted by how far it was overrated when it was last
solved. And it misses that a diverted evader may stray further, or come back and be diverted again, which can treble a
gain; so there is an allowance for every crossing.

An old gain can also double with no change in the candidate's own traffic, when the way round it has been interdicted.
That shows in the traffic nearby.
"""

import base64
import zlib
from typing import Any

import numpy as np

from gpuint.chain.arc_data import ArcData
from gpuint.common.arrays import Array, Bools, Floats, Ints
from gpuint.solver.engine import Gains

# The margins were set by replaying Greedy on 21 problems from 8 networks, weighing missed winners against work.
# `python -m benchmarks.trips quality` checks them.
_ESTIMATE_MARGIN = 1.05
"""How far a gain may exceed its estimate, the allowance apart."""
_RETURNS = 0.25
"""The least allowance for a crossing, as a share of what a crossing of the leading candidates is worth."""
_CHANGE_MARGIN = 1.5
"""How far a solved gain may have moved, as a multiple of how far its estimate has."""
_STALE_MARGIN = 1.1
"""How far a gain may have grown over some steps in which no traffic near it has changed."""
_NEARBY_HOPS, _NEARBY_MARGIN = 6, 2.0
"""How far a way round may lead, and how far a gain may grow for a change of traffic on it, in crossings."""
_LEADING = 0.5
"""A candidate leads if its gain is this share of the best."""


class Hopes:
    """Every array has an entry for each candidate. ``carried`` is what ``to_carry`` gave in the step before."""

    def __init__(self, data: ArcData, traffic: Floats, carried: dict[str, Any] | None) -> None:
        self.traffic, self._rise_counts, carried = traffic, data.problem.objective == "cost", carried or {}
        self.gains = Gains.zeros(len(traffic))  # as estimated in this step, or exact where solved
        self.estimated, self.solved = np.zeros((2, len(traffic)), bool)
        self._guess = np.zeros(len(traffic))
        self._past = np.zeros((9, len(traffic)))
        # As of when it was last estimated: its traffic, the share that it cut off, and the likeliest gain.
        self._last_traffic, self._last_cut, self.likely = self._past[:3]
        # As of when it was last solved: its gain, or inf if never; and its estimate, rise and traffic.
        self._exact, self._then = self._past[3], self._past[4:7]
        self._exact[:] = np.inf
        if carried:
            past = _from_text(carried["past"], "<f8").reshape(len(self._past), -1)
            self._past[:, _from_text(carried["candidates"], "<i4")] = past
        # Its traffic in the last step, and the changes of traffic nearby since it was estimated.
        before, self._nearby = self._past[7:]
        if carried:
            self._nearby += _largest_nearby(data, np.abs(traffic - before) * (before > 0))
        before[:] = traffic
        # What a crossing has been worth: usually, at most, and at most beyond the estimate.
        self._usual, self._most, self._beyond = carried.get("per_crossing", (0.0, 0.0, 0.0))

    def _estimate(self, among: Ints) -> Floats:
        return np.maximum(self._guess[among], self.gains.rise[among]) if self._rise_counts else self._guess[among]

    def _change(self, among: Ints) -> Floats:
        """How far the signs of its gain have moved since a candidate was solved."""
        now = self._guess[among], self.gains.rise[among], self.traffic[among]
        scale = np.array([1.0, self._rise_counts, self._usual])[:, None]
        return (scale * np.abs(now - self._then[:, among])).max(axis=0)

    def before_estimate(self) -> Floats:
        """Hope from the last steps alone."""
        if not self._most:
            return np.full(len(self.traffic), np.inf)
        unsolved = np.where(self._exact < np.inf, 0.0, self._allowance() * self.traffic)
        own = self._most * np.abs(self.traffic - self._last_traffic)
        nearby = np.minimum(
            _NEARBY_MARGIN * self._usual * self._nearby, self._usual * self.traffic + np.abs(self.likely)
        )
        return _STALE_MARGIN * self.likely + unsolved + own + nearby

    def _allowance(self) -> float:
        """For each crossing."""
        return max(_RETURNS * self._usual, self._beyond)

    def _from_exact(self, among: Ints, margin: float, otherwise: Floats) -> Floats:
        """The old gain plus its change. That may exceed ``otherwise`` only where the estimate was too low before.

        It overwrites ``otherwise``, which stands for those never solved.
        """
        place = np.flatnonzero(self._exact[among] < np.inf)
        known = among[place]
        moved = self._exact[known] + margin * self._change(known)
        underrated = self._exact[known] > np.maximum(self._then[0, known], self._then[1, known] * self._rise_counts)
        otherwise[place] = np.where(underrated, moved, np.minimum(moved, otherwise[place]))
        return otherwise

    def after_estimate(self, among: Ints, *, sparing: bool) -> Floats:
        """``sparing`` spreads the allowance evenly, which lets far fewer candidates through."""
        estimate = self._estimate(among)
        allowance = _RETURNS * np.abs(estimate) if sparing else self._allowance() * self.traffic[among]
        return self._from_exact(among, _CHANGE_MARGIN, _ESTIMATE_MARGIN * estimate + allowance)

    def cautious(self) -> tuple[Floats, Floats]:
        """A low guess at each candidate's share cut off and gain; 0 where there is none."""
        kept = np.minimum(1.0, self.traffic / np.where(self._last_traffic > 0, self._last_traffic, np.inf))
        gain, known = np.minimum(self._guess, self.gains.rise) * self._rise_counts, np.flatnonzero(self._exact < np.inf)
        stale = np.minimum(self._exact[known], self.likely[known]) * kept[known]
        gain[known] = np.where(self.estimated[known], self._exact[known] - self._change(known), stale)
        return self._last_cut * kept, gain

    def note_estimates(self, candidates: Ints, found: Gains) -> None:
        for known, new in zip(self.gains, found, strict=True):
            known[candidates] = new
        self.estimated[candidates], self._guess[candidates] = True, found.total
        self._last_traffic[candidates], self._last_cut[candidates] = self.traffic[candidates], found.cut
        self._nearby[candidates] = 0.0
        self.likely[candidates] = self._from_exact(candidates, 1.0, self._estimate(candidates))

    def note_exact(self, candidates: Ints, found: Gains, permitted: Bools) -> None:
        self.solved[candidates], self.gains.cut[candidates], self._last_cut[candidates] = True, found.cut, found.cut
        self.gains.total[candidates] = self._exact[candidates] = self.likely[candidates] = found.total
        self._then[:, candidates] = self._guess[candidates], self.gains.rise[candidates], self.traffic[candidates]
        gain = np.where(self.solved & permitted & (self.traffic > 0), self.gains.total, 0.0)
        leading = np.flatnonzero((gain > 0) & (gain >= _LEADING * gain.max()))
        if len(leading):
            worth = gain[leading] / self.traffic[leading]
            self._usual, self._most = float(np.median(worth)), max(self._most, float(worth.max()))
            beyond = worth - self._estimate(leading) / self.traffic[leading]
            self._beyond = min(self._usual, max(self._beyond, float(beyond.max())))

    def to_carry(self, within: Bools) -> dict[str, Any]:
        """For the candidates ``within`` reach. It is rounded, so that it is short, and the same on every backend."""
        listed = np.flatnonzero(within)
        past, per_crossing = (
            _rounded(self._past[:, listed]),
            _rounded(np.array([self._usual, self._most, self._beyond])),
        )
        return {
            "candidates": _to_text(listed.astype("<i4")),
            "past": _to_text(past),
            "per_crossing": per_crossing.tolist(),
        }

    def if_forgotten(self) -> Floats:
        """The hope that a candidate would have in the next step, if it were carried or if it were not."""
        return np.maximum(self.likely, self._most * self.traffic)


def _largest_nearby(data: ArcData, per_candidate: Floats) -> Floats:
    """The largest value within some hops of each candidate, in either direction and not through a zone."""
    arcs, per_arc = data.arcs, per_candidate[data.candidates.owner]
    tail, head, per_node = arcs.tail.astype(np.intp), arcs.head.astype(np.intp), np.zeros(arcs.nodes)
    reached = np.flatnonzero(per_arc)
    for _ in range(_NEARBY_HOPS):  # only the arcs whose value has grown have any news for their ends
        np.maximum.at(per_node, tail[reached], per_arc[reached])
        np.maximum.at(per_node, head[reached], per_arc[reached])
        per_node[arcs.zone] = 0.0
        at_ends = np.maximum(per_node[tail], per_node[head])
        reached = np.flatnonzero(at_ends > per_arc)
        per_arc[reached] = at_ends[reached]
    result = np.zeros(len(per_candidate))
    np.maximum.at(result, data.candidates.owner, per_arc)
    return result


def _rounded(values: Floats) -> Floats:
    """To 20 bits, which no backend's rounding errors reach."""
    mantissa, power = np.frexp(values)
    return np.ldexp(np.round(mantissa * 2.0**20) / 2.0**20, power).astype("<f8")


def _to_text(array: Array) -> str:
    return base64.b64encode(zlib.compress(array.tobytes(), 1)).decode()


def _from_text(text: str, dtype: str) -> Array:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype)
