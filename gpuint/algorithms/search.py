"""Local search from several starts: the default algorithm.

Greedy cannot see a cut that pays only once it is complete, and Betweenness misjudges a random evader. So both are
starts, beside one built from minimum cuts. The best plans are then improved by swaps, by moves that complete a cut,
and by seeded kicks. The amount of work is fixed by the problem's size, not by the clock, so the result repeats.

On a trip table no one evader's cut is worth much, and every move is a pass over all of them. So there the search
builds one plan, tries only the cuts that could pay, and spends the rest on screened swaps.

Where evaders never stray, a short attempt at a proof comes first. Its relaxation sees what pays only together.
Where they seldom stray, the plan that it finds as if they never did is one more start.
"""

from itertools import count, islice

import numpy as np

from gpuint.algorithms import enumeration, greedy
from gpuint.algorithms.betweenness import follow_paths
from gpuint.algorithms.cuts import find_cuts
from gpuint.algorithms.effort import Effort
from gpuint.algorithms.planner import Found, Planner
from gpuint.algorithms.proving import Attempt, filled, plan_if_sharp, proof_of
from gpuint.algorithms.prune_and_order import merit, prune_and_order, without
from gpuint.algorithms.screened import choose_quickly
from gpuint.common.errors import TooLargeError
from gpuint.model.candidates import Plan
from gpuint.solver.engine import Mode
from gpuint.solver.score import Score

_CUTS_TRIED, _CUTS_MOVED, _CUT_ROUNDS, _KICKS = 12, 3, 12, 60
"""They bound the work on cuts and kicks. `python -m benchmarks.quality` shows what the search reaches with them."""
_IN_VAIN = 0.3
"""Swaps, or kicks, end when this share of all steps for improving has gone to them with no gain."""
_NEARLY_PROVED = 0.02
"""Within this share of the gain from a proof's bound, the plan is seldom improved by the moves, and by little."""


def search(planner: Planner) -> Found:
    state = _Search(planner)
    if "greedy" in state.effort.starts and enumeration.is_quick(planner):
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
    return Found(plan, max(min(bounds), planner.own_score(plan).value) if bounds else None)


class _Search:
    def __init__(self, planner: Planner) -> None:
        self._planner, self._random = planner, np.random.default_rng(planner.options.seed)
        self.bound: float | None = None
        problem, self._table = planner.engine.problem, planner.engine.data.many_evaders
        self.effort = Effort.of(problem, exact_fits="greedy" in Effort.of(problem).starts and self._exact_steps_fit())
        self._choose: greedy.Chooser = greedy.choose_exactly if self.effort.exact_moves else choose_quickly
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
        built = []
        if "greedy" in self.effort.starts:
            built.append(greedy.construct(planner, greedy.choose_exactly, "Greedy"))
            self.bound = greedy.bound(planner, built[0])
        if "screened" in self.effort.starts:
            built.append(greedy.construct(planner, choose_quickly, "Screening"))
        if (
            attempt
            and attempt.bound
            and (best := planner.score(planner.best).total) + _NEARLY_PROVED * (best - planner.score(()).total)
            >= attempt.bound
        ):
            return
        starts = [
            *map(planner.trim, built),
            paths,
            *taught,
            *([self._from_cuts()] if "cuts" in self.effort.starts else []),
        ]
        if self._table:
            self._complete_a_cut(planner.best)
            starts.append(planner.best)
        if attempt is None and (sharp := plan_if_sharp(planner, self.effort.steps(len(planner.best)))) is not None:
            planner.offer(filled(planner, sharp))
            starts.append(sharp)
        self._first = planner.work
        self._last = self._first + self.effort.steps(max(map(len, starts)))
        for start in sorted(dict.fromkeys(starts), key=lambda plan: merit(planner.score(plan)), reverse=True):
            self._improve(start)
        since = planner.work
        for _ in range(_KICKS):
            if planner.work - since < self._patience and self._going():
                before = planner.best
                self._improve(self._kick(before), thorough=False)
                since = since if planner.best == before else planner.work
        planner.monitor.tell("Improving", 1, 1)

    @property
    def _patience(self) -> float:
        return _IN_VAIN * (self._last - self._first)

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
        """Replace one member at a time, the least missed first, until a round of them is in vain."""
        waiting, failed = self._by_loss(plan), 0
        while waiting and failed < self._patience and self._going():
            failed += 1
            member = waiting.pop(0)
            changed = self._fill(without(plan, member))
            if self._planner.better(changed, plan):
                waiting += [other for other in plan if other not in (member, *waiting)]
                plan, failed = changed, 0
        return plan

    def _by_loss(self, plan: Plan, keep: Plan = ()) -> list[int]:
        planner, whole = self._planner, self._planner.score(plan)
        members = without(plan, *keep)
        scores = planner.scores([without(plan, member) for member in members], plan)
        loss = {
            each: _rate(rest, whole, float(planner.price[each])) for each, rest in zip(members, scores, strict=True)
        }
        return sorted(loss, key=loss.__getitem__)

    def _cuts(self, plan: Plan, budget: float) -> list[Plan]:
        """Cuts that could join the plan, by exact gain for their price."""
        planner = self._planner
        allowed = planner.open_to(plan)

        def find() -> list[Plan]:
            found = find_cuts(planner.engine, planner.whole(plan), allowed, budget)
            return list(islice((cut for cut in found if not planner.spacing.clashes(cut)), _CUTS_TRIED))

        found = planner.recall(f"cuts {budget!r}", plan, find, work=3)
        cuts = [cut for cut in map(tuple, found) if planner.spent(cut) <= budget and planner.connected(plan + cut)]
        now, scores = planner.score(plan), planner.scores([plan + cut for cut in cuts], plan)
        rate = {cut: _rate(now, score, planner.spent(cut)) for cut, score in zip(cuts, scores, strict=True)}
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


def _rate(before: Score, after: Score, price: float) -> tuple[float, float]:
    """The gain from one score to another for its price, as a sort key."""
    if not (after.beats(before) or before.beats(after)):
        return 0.0, 0.0
    return merit(Score((after.cut - before.cut) / price, (after.total - before.total) / price, after.by_cost))
