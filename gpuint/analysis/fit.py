"""Fitting ``lam``, and the cost of a U-turn, to observed routes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpuint.analysis.choices import Choices
from gpuint.analysis.likelihood import Point
from gpuint.analysis.observed import Observed
from gpuint.analysis.simulate import Simulation, routes_of
from gpuint.chain.arc_data import ArcData
from gpuint.common import checks
from gpuint.common.arrays import Floats
from gpuint.common.errors import InputError, PrecisionError, warn
from gpuint.io.demand.evaders import Sketch, build_all
from gpuint.io.demand.routes import Route, routes_in
from gpuint.io.options import ReadOptions
from gpuint.model.evaders import GUIDED_MODELS, Evader, LeastCost, LeastRisk, NonRetreating
from gpuint.model.network import Network, topology
from gpuint.model.problem import Problem, candidates_of
from gpuint.model.turns import Turns, turns_on, with_u_turn
from gpuint.solver.machine import Machine
from gpuint.solver.monitor import Monitor

_DOUBLINGS = 20
"""A U-turn that would cost a million typical edges is beyond what routes can tell."""


@dataclass(frozen=True, eq=False)
class Fit:
    """What :func:`fit_lam` found. ``turns`` has the fitted cost of a U-turn, if that was asked for."""

    lam: float
    stderr: float
    log_likelihood: float
    trips: int  # those that were used
    steps: int
    dropped: int
    u_turn: float | None  # only if it was fitted
    u_turn_stderr: float | None
    model: LeastCost | NonRetreating | LeastRisk
    turns: Turns | None
    _network: Network = field(repr=False)
    _sketches: list[Sketch] = field(repr=False)

    @cached_property
    def evaders(self) -> list[Evader]:
        """One for each target of the routes, with their sources and the fitted model."""
        return build_all(self._sketches, self._network, self.model, True)

    @cached_property
    def detour(self) -> float | None:
        """The expected cost of these trips over their least cost, with no plan; None if that is 0.

        Unlike the fit, it takes a linear solve for each target, so it is computed when first read.
        """
        return detour_of(self, Machine("auto", None, None), Monitor())


def sketches_of(fit: Fit) -> list[Sketch]:
    return fit._sketches  # noqa: SLF001


def figures_of(fit: Fit) -> dict[str, Any]:
    """As they are stored."""
    names = [each.name for each in fields(fit) if each.repr and each.name not in ("model", "turns")]
    return {"model": fit.model.name} | {name: getattr(fit, name) for name in names}


def detour_of(fit: Fit, machine: Machine, monitor: Monitor) -> float | None:
    with machine.engine(Problem(fit._network, fit.evaders, turns=fit.turns), monitor) as engine:  # noqa: SLF001
        monitor.tell("Finding the detour", 0, 2, 1)
        least = engine.least_cost()
        monitor.tell("Finding the detour", 1, 2, 1)
        try:
            return engine.score(()).total / least if least else None
        except PrecisionError:
            return math.inf


def fit_lam(
    network: Network,
    routes: Any,
    *,
    model: str = "least-cost",
    turns: Turns | None = None,
    fit_u_turn: bool = False,
    edges: bool = False,
    drop_invalid: bool = False,
    plan: Iterable[int] = (),
    penalty: ArrayLike | None = None,
    detection: ArrayLike | None = None,
    interdict: str = "edges",
) -> Fit:
    """The ``lam`` under which observed routes are likeliest. It is ``inf`` if they take only least-cost steps.

    ``routes`` holds lists of node labels, or with ``edges`` of edge numbers, and may map trip ids to them. It can also
    be a file, a frame or a :class:`Simulation`. A route ends at its target. One with a step that the model can never
    take is an error, unless ``drop_invalid`` leaves it out. ``model`` is ``"least-cost"``, ``"non-retreating"`` or
    ``"least-risk"``. ``fit_u_turn`` fits the cost of a U-turn too, in place of the one in ``turns``. If the evaders
    knew of a ``plan``, give it with the last three arguments as for :class:`Problem`.

    >>> from gpuint import Network
    >>> fit = fit_lam(Network(["s", "s", "a"], ["t", "a", "t"], 1.0), [["s", "t"]] * 4 + [["s", "a", "t"]])
    >>> [round(each, 5) for each in (fit.lam, fit.stderr, fit.log_likelihood, fit.detour)]
    [1.38629, 1.11803, -2.50201, 1.2]
    """
    setting = bare_problem(network, penalty=penalty, detection=detection, interdict=interdict)
    listed = routes_of(routes) if isinstance(routes, Simulation) else routes_in(routes, bool(edges), ReadOptions())
    return fit_routes(setting, plan, listed, Wanted(model, turns, bool(fit_u_turn), bool(drop_invalid)), Monitor())


class Wanted(NamedTuple):
    model: str
    turns: Turns | None
    fit_u_turn: bool
    drop_invalid: bool


def bare_problem(network: Network, **settings: Any) -> Problem:
    """The candidates and what interdicting them does, before the evaders are known. One crosses a single arc."""
    if not isinstance(network, Network):
        raise InputError(f"Expected a Network, not {type(network).__name__}. See read_network.")
    arcs, labels = topology(network).arcs, topology(network).labels
    if not len(arcs):
        raise InputError("The network has no open edge, so no route can be taken on it. Check its costs.")
    return Problem(network, Evader([labels[arcs.tail[0]]], labels[arcs.head[0]], LeastCost(0)), **settings)


def fit_routes(setting: Problem, plan: Iterable[int], routes: list[Route], wanted: Wanted, monitor: Monitor) -> Fit:
    name = getattr(wanted.model, "name", wanted.model)  # a model's class will do
    kind, turns = (
        GUIDED_MODELS[checks.one_of(name, "model to fit", GUIDED_MODELS)],
        turns_on(setting.network, wanted.turns),
    )
    if not isinstance(turns, Turns | None):
        raise InputError(f"Expected Turns, such as Turns(u_turn=math.inf), not {type(turns).__name__}.")
    if wanted.fit_u_turn and kind is not LeastCost:
        raise InputError("The cost of a U-turn can be fitted only for the model least-cost. Give it with --u-turn.")
    turns = with_u_turn(turns or Turns(), 0.0) if wanted.fit_u_turn else turns
    data, seen = ArcData(setting, heeds_turns=False), Observed(setting.network, routes)
    length = (data.risk if kind is LeastRisk else data.cost).under(data.hit(candidates_of(setting).plan(plan)))
    choices = Choices(seen, length, turns, kind is NonRetreating, heeds_turn_costs=kind is not LeastRisk)
    likelihood = choices.likelihood(monitor)
    _settle_faults(seen, wanted.drop_invalid)
    if not likelihood.informative and not wanted.fit_u_turn:
        warn("No step of these routes had a dearer option, so they say nothing of lam. Any value explains them.")
    if wanted.fit_u_turn and turns is not None:
        best, stderr, u_turn, u_turn_stderr = _fit_u_turn(choices, length, monitor)
        turns = with_u_turn(turns, u_turn)
    else:
        best, u_turn, u_turn_stderr = likelihood.maximum(), None, None
        stderr = best.stderr
    counts = len(routes) - len(seen.faults), int(seen.sound.sum()), len(seen.faults)
    return Fit(
        best.lam,
        stderr,
        best.value,
        *counts,
        u_turn,
        u_turn_stderr,
        kind(best.lam),
        turns,
        setting.network,
        seen.sketches(),
    )


def _settle_faults(seen: Observed, drop: bool) -> None:
    count, trips = len(seen.faults), len(seen.routes)
    if count == trips:
        raise InputError(f"{seen.first_fault} No trip can be used. Check that they belong to this network and model.")
    if count and not drop:
        raise InputError(
            f"{seen.first_fault} Correct it, or leave such trips out with --drop-invalid (drop_invalid=True): they are "
            f"{count:,} of {trips:,}."
        )
    if count:
        warn(f"{count:,} of {trips:,} trips are dropped. The first is {seen.first_fault}")


def _fit_u_turn(choices: Choices, length: Floats, monitor: Monitor) -> tuple[Point, float, float, float]:
    """By the profile likelihood. Returns the fit of lam, its error given that both vary, the cost, and its error."""
    from scipy.optimize import minimize_scalar

    @cache
    def profile(cost: float) -> Point:
        return choices.likelihood(monitor, cost).maximum()

    observed, lengths = choices.u_turns, length[(length > 0) & (length < np.inf)]
    if not observed:
        return profile(math.inf), profile(math.inf).stderr, math.inf, math.inf
    tried = [0.0, float(np.median(lengths)) if len(lengths) else 1.0]
    while profile(tried[-1]).value > profile(tried[-2]).value:
        if len(tried) > _DOUBLINGS:
            raise InputError(
                "These routes avoid U-turns but show no other care for cost, so lam and the cost of a U-turn cannot be "
                "told apart. Give more routes, or the cost (--u-turn)."
            )
        tried.append(2 * tried[-1])
    low, high = tried[max(0, len(tried) - 3)], tried[-1]
    found = minimize_scalar(lambda cost: -profile(cost).value, bounds=(low, high), options={"xatol": 1e-6 * high})
    cost = max(low, float(found.x), key=lambda cost: profile(cost).value)
    best = profile(cost)
    if not 0 < best.lam < math.inf:
        return best, best.stderr, cost, math.inf
    step = min(0.5 / (best.lam * math.sqrt(observed)), high / 8)  # half an error: wide enough to span the kinks
    below, middle, above = (profile(max(0.0, cost - step) + k * step) for k in range(3))
    curvature = (2 * middle.value - below.value - above.value) / step**2
    if not curvature > 0 or math.inf in (below.lam, above.lam):
        return best, math.inf, cost, math.inf
    return (
        best,
        math.hypot(best.stderr, (above.lam - below.lam) / (2 * step) / math.sqrt(curvature)),
        cost,
        curvature**-0.5,
    )
