"""Local search from several starts: the default algorithm.

Greedy cannot see a cut that pays only once it is complete, and Betweenness misjudges a random evader. So both are
starts, beside one built from minimum cuts. The best plans are then improved by swaps, by moves that complete a cut,
and by seeded kicks. The amount of work is fixed by the problem's size, not by the clock, so the result repeats.

On a trip table no one evader's cut is worth much, and every move is a pass over all of them. So there the search
builds one plan, tries only the cuts that could pay, and spends the rest on screened swaps.

Where evaders never stray, a short attempt at a proof comes first. Its relaxation sees what pays only together.
"""

from itertools import count

import numpy as np

from gpuint.algorithms import enumeration, greedy
from gpuint.algorithms.betweenness import follow_paths
from gpuint.algorithms.cuts import find_cuts
from gpuint.algorithms.planner import Found, Planner
from gpuint.algorithms.proving import Attempt, filled, proof_of
from gpuint.algorithms.prune_and_order import prune_and_order, without
from gpuint.algorithms.screened import choose_by_screening
from gpuint.chain.arc_data import has_many_evaders
from gpuint.common.errors import TooLargeError
from gpuint.model.candidates import Plan
from gpuint.model.problem import Problem
from gpuint.solver.engine import Mode, problem_size
from gpuint.solver.score import Score

_EXACT_START_ARCS = 100_000
"""Up to here an exact step takes seconds."""
_EXACT_TABLE_ARCS = 7_500
"""Up to here Greedy takes under 25 plain evaluations of a trip table, and beyond it more than the rest of a search."""
_EXACT_MOVE_ARCS = 3_000
"""Up to here, and with few evaders, an exact step costs no more than a screened one."""
_WORK, _MOST_STEPS, _STEPS_PER_MEMBER = 170_000, 250, 3
"""Improving gets this many steps times their size, within these bounds: a few seconds on a small network."""
_TABLE_EFFORT = {True: 0.7, False: 2.0}
"""Rounds of swaps on a trip table, after a start by Greedy or by screening, for 20 to 30 plain evaluations in all."""
_CUTS_TRIED, _CUTS_MOVED, _CUT_ROUNDS, _KICKS = 12, 3, 12, 60
"""They bound the work on cuts and kicks. `python -m benchmarks.quality` shows what the search reaches with them."""
_NEARLY_PROVED = 0.02
"""Within this share of the gain from a proof's bound, the plan is seldom improved by the moves, and by little."""


def search(planner: Planner) -> Found:
    state = _Search(planner)
    if state.exact_steps and enumeration.is_quick(planner):
        return enumeration.enumerate_plans(planner)
    proof = proof_of(planner, only_quick=True)
    attempt = None if proof is None else proof.attempt()
    if proof and attempt and attempt.proved:
        return proof.proved(attempt.plan)
    state.run(attempt)
    plan, bounds = (
        prune_and_order(planner, planner.best),
        [each for each in (state.bound, attempt.bound if attempt else None) if each is not None],
    )
    return Found(plan, max(min(bounds), planner.score(plan).value) if bounds else None)


def steps_for(problem: Problem, members: float) -> float:
    """How many steps a search spends on improving."""
    least = members if has_many_evaders(problem) else _STEPS_PER_MEMBER * members
    return max(least, min(_MOST_STEPS, _WORK / (problem_size(problem) + enumeration.STEP_OVERHEAD)))


class _Search:
    def __init__(self, planner: Planner) -> None:
        self._planner, self._random = planner, np.random.default_rng(planner.options.seed)
        self.bound: float | None = None
        arcs, self._table = len(planner.engine.arcs), planner.engine.data.many_evaders
        self.exact_steps = arcs <= (_EXACT_TABLE_ARCS if self._table else _EXACT_START_ARCS) and self._exact_steps_fit()
        exact_moves = self.exact_steps and (planner.engine.size if self._table else arcs) <= _EXACT_MOVE_ARCS
        self._choose = greedy.choose_exactly if exact_moves else choose_by_screening
        self._first, self._last = 0.0, np.inf

    def _exact_steps_fit(self) -> bool:
        engine = self._planner.engine
        try:
            return not engine.fills_in and engine.exact_mode() == Mode.LOW_RANK
        except TooLargeError:
            return False

    def run(self, attempt: Attempt | None) -> None:
        planner = self._planner
        taught = [filled(planner, attempt.plan)] if attempt else []
        for plan in taught:
            planner.offer(plan)
        paths = follow_paths(planner, alone=False)
        planner.offer(paths)
        if self.exact_steps:
            built = greedy.construct(planner, greedy.choose_exactly, "Greedy")
            self.bound = greedy.bound(planner, built)
        else:
            built = greedy.construct(planner, choose_by_screening, "Screening")
        if (
            attempt
            and attempt.bound
            and (best := planner.score(planner.best).total) + _NEARLY_PROVED * (best - planner.score(()).total)
            >= attempt.bound
        ):
            return
        starts = [planner.trim(built), paths, *taught, *([] if self._table else [self._from_cuts()])]
        if self._table:
            self._complete_a_cut(planner.best)
            starts.append(planner.best)
        self._first = planner.work
        members = max(map(len, starts)) * (_TABLE_EFFORT[self.exact_steps] if self._table else 1)
        self._last = self._first + steps_for(planner.engine.problem, members)
        for start in sorted(dict.fromkeys(starts), key=lambda plan: _merit(planner.score(plan)), reverse=True):
            self._improve(start)
        for _ in range(_KICKS):
            if self._going():
                self._improve(self._kick(planner.best), thorough=False)
        planner.monitor.tell("Improving", 1, 1)

    def _going(self) -> bool:
        planner = self._planner
        planner.monitor.check()
        if self._last < np.inf:
            planner.monitor.tell("Improving", planner.work - self._first, self._last - self._first)
        return planner.work < self._last and not planner.score(planner.best).perfect

    def _fill(self, plan: Plan) -> Plan:
        """Add to a plan for as long as that gains, or the budget must be spent."""
        planner = self._planner
        while planner.affordable(plan).any():
            planner.monitor.check()
            candidate = self._choose(planner, plan, True)
            if candidate is None or not (planner.options.spend_all or planner.better((*plan, candidate), plan)):
                break
            plan = (*plan, candidate)
        planner.offer(plan)
        return plan

    def _improve(self, plan: Plan, *, thorough: bool = True) -> None:
        """Climb until no move helps. A kicked plan gets the dearer moves only once it is the best."""
        planner = self._planner
        while self._going():
            plan = self._swap(self._fill(plan))
            if not thorough and planner.better(planner.best, plan):
                return
            moved = self._complete_a_cut(plan)
            if moved == plan:
                return
            plan = moved

    def _swap(self, plan: Plan) -> Plan:
        """Replace one member at a time, the least missed first, until a whole round changes nothing."""
        waiting = self._by_loss(plan)
        while waiting and self._going():
            member = waiting.pop(0)
            changed = self._fill(without(plan, member))
            if self._planner.better(changed, plan):
                waiting += [other for other in plan if other not in (member, *waiting)]
                plan = changed
        return plan

    def _by_loss(self, plan: Plan, keep: Plan = ()) -> list[int]:
        planner, whole = self._planner, self._planner.score(plan)
        loss = {}
        for member in without(plan, *keep):
            planner.monitor.check()
            loss[member] = _rate(planner.score(without(plan, member)), whole, float(planner.price[member]))
        return sorted(loss, key=loss.__getitem__)

    def _cuts(self, plan: Plan, budget: float) -> list[Plan]:
        """Cuts that could join the plan, by exact gain for their price."""
        planner = self._planner
        allowed = planner.unused(plan)

        def find() -> list[Plan]:
            return find_cuts(planner.engine, planner.whole(plan), allowed, budget)[:_CUTS_TRIED]

        found = planner.recall(f"cuts {budget!r}", plan, find, work=3)
        rate, now = {}, planner.score(plan)
        for cut in map(tuple, found):
            planner.monitor.check()
            if planner.spent(cut) <= budget and planner.connected(plan + cut):
                rate[cut] = _rate(now, planner.score(plan + cut), planner.spent(cut))
        return sorted(rate, key=rate.__getitem__, reverse=True)

    def _from_cuts(self) -> Plan:
        """Greedy over whole cuts as well as single candidates."""
        planner = self._planner
        plan: Plan = ()
        rounds = count()
        while planner.affordable(plan).any() and not planner.score(plan).perfect:
            planner.tell("Cuts", plan)
            planner.monitor.check()
            single, now = self._choose(planner, plan, True), planner.score(plan)
            options: list[Plan] = [(single,)] if single is not None else []
            if next(rounds) < _CUT_ROUNDS:
                options += self._cuts(plan, planner.room(plan))[:1]
            if not options:
                break
            grown = [plan + option for option in options]
            plan = max(
                grown, key=lambda each: _rate(now, planner.score(each), planner.spent(each) - planner.spent(plan))
            )
            planner.offer(plan)
        return plan

    def _complete_a_cut(self, plan: Plan) -> Plan:
        """Add a cut, pay for it with the members least missed, and keep the result if it is better."""
        planner = self._planner
        for cut in self._cuts(plan, planner.room(()))[:_CUTS_MOVED] if self._going() else ():
            if self._table and not self._outdoes_a_member(plan, cut):
                break
            changed, spare = plan + cut, self._by_loss(plan + cut, keep=cut)
            while planner.room(changed) < 0:
                changed = without(changed, spare.pop(0))
            changed = self._fill(changed)
            if planner.better(changed, plan):
                return changed
        return plan

    def _outdoes_a_member(self, plan: Plan, cut: Plan) -> bool:
        """Whether a cut gains more for its price than the member least missed."""
        planner, weakest = self._planner, tuple(self._by_loss(plan)[:1])
        rate = _rate(planner.score(plan), planner.score(plan + cut), planner.spent(cut))
        return not weakest or rate > _rate(
            planner.score(without(plan, *weakest)), planner.score(plan), planner.spent(weakest)
        )

    def _kick(self, plan: Plan) -> Plan:
        """Drop a few members at random, and add a random candidate that has traffic."""
        planner, engine = self._planner, self._planner.engine
        dropped = min(len(plan), int(self._random.integers(2, 5)))
        plan = without(plan, *self._random.permutation(sorted(plan))[:dropped].tolist())
        weight = np.sqrt(engine.data.by_candidate(engine.traffic(planner.whole(plan)))) * planner.affordable(plan)
        draw = self._random.random() * weight.sum()
        if draw <= 0:
            return plan
        kicked = (*plan, int(np.searchsorted(np.cumsum(weight), draw * (1 - 1e-9))))
        return kicked if planner.connected(kicked) else plan


def _coarse(number: float) -> float:
    """Rounded so that the backends' last digits do not decide an order."""
    return float(f"{number:.6e}")


def _merit(score: Score) -> tuple[float, float]:
    return _coarse(score.cut) * score.by_cost, _coarse(score.total)


def _rate(before: Score, after: Score, price: float) -> tuple[float, float]:
    """The gain from one score to another for its price, as a sort key."""
    if not (after.beats(before) or before.beats(after)):
        return 0.0, 0.0
    return _merit(Score((after.cut - before.cut) / price, (after.total - before.total) / price, after.by_cost))
