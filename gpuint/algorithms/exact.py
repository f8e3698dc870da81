"""The best plan, proved: by branch and cut where evaders never stray, and else by enumeration for small budgets."""

import math
import time
from contextlib import nullcontext, suppress
from decimal import Decimal

from gpuint.algorithms import enumeration
from gpuint.algorithms.planner import Found, Planner
from gpuint.algorithms.proving import Proof, proof_of, without_proof
from gpuint.algorithms.search import search
from gpuint.common.errors import TooLargeError
from gpuint.model.candidates import Plan
from gpuint.solver.monitor import OutOfTime

_PROOF_SECONDS = 300.0
"""Without a time limit: about as long as the longest enumeration that is accepted."""


def exact(planner: Planner) -> Found:
    proof = choose_method(planner)
    if proof is None:
        if not enumeration.is_quick(planner):
            search(planner)
        return enumeration.enumerate_plans(planner)
    monitor = planner.monitor
    with monitor.until(time.monotonic() + _PROOF_SECONDS) if monitor.time_limit is None else nullcontext():
        try:
            with monitor.share(1 / 3):
                if (attempt := proof.attempt()).proved:
                    return proof.proved(attempt.plan)
        except OutOfTime:
            with suppress(OutOfTime), monitor.share(1 / 4):
                proof.relax()
        with suppress(OutOfTime):
            search(planner)
        with monitor.until(math.inf):
            planner.offer(planner.fallback or ())
        return proof.finish()


def with_bound(planner: Planner, plan: Plan) -> Found:
    """For a run that was cut short: that plan or a better one."""
    proof = planner.kept.get("proof")
    return without_proof(planner, plan) if proof is None else proof.so_far(plan)


def choose_method(planner: Planner) -> Proof | None:
    """None for enumeration; or ``TooLargeError``, before any work."""
    if not enumeration.is_quick(planner) and (proof := proof_of(planner)) is not None:
        return proof
    if not enumeration.is_possible(planner):
        (count, most), within = enumeration.sizes(planner), enumeration.most_members(planner)
        sharp = "the model least-cost" if planner.engine.by_cost else "the model least-risk"
        raise TooLargeError(
            f"Choosing up to {most} of {count:,} candidates means about {Decimal(enumeration.plans(count, most)):.1e} "
            f"plans, too many to enumerate. A proof is within reach for up to {within} of them, or for any budget "
            f"against evaders that never stray: {sharp} with lam inf, or ones that do not react and keep to one "
            "route. Otherwise use algorithm 'search'."
        )
    planner.engine.exact_mode()
    return None
