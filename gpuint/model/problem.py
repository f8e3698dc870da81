"""The problem: a network, its evaders, and what interdiction does."""

import copy
import inspect
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpuint.common import checks
from gpuint.common.arrays import Bools, Floats, Ints, frozen
from gpuint.common.errors import InputError
from gpuint.model.areas import Area
from gpuint.model.candidates import KINDS, Candidates
from gpuint.model.evaders import Evader, FixedChain, made_again, trip_of
from gpuint.model.identity import Immutable, digest
from gpuint.model.legs import Legs, legs_of
from gpuint.model.line_graph import line_graph
from gpuint.model.network import Network, edge_values, network_fingerprint, topology
from gpuint.model.places import targets_in
from gpuint.model.protection import edges_where, nodes_within
from gpuint.model.spacing import Spacing
from gpuint.model.trips import IndexedEvader, indexed, placed
from gpuint.model.turns import Turns, turns_on

OBJECTIVES = ("cost", "capture")
_PRICES = (1e-280, 1e300)
"""Within these, a gain over a price and a sum of prices stay finite."""


class Problem(Immutable):
    """What to maximise, against whom, and by which means.

    Interdicting an edge adds ``penalty`` to its cost (``inf`` removes it) and multiplies its evasion probability by
    ``1 - detection``. Both are one number or one for each edge, and default to the network's columns. With neither
    given, interdiction removes the edge; with only one given, the other is 0.

    ``objective`` is ``"cost"`` or ``"capture"``. ``interdict`` is ``"edges"``, ``"roads"`` or ``"nodes"``. ``price``
    is one number, one for each candidate, or a mapping from candidate number to price (1 for the rest).
    ``protected`` lists the candidates that may not be chosen, or is a boolean mask. ``protect_connectors`` adds the
    centroid connectors, or among nodes the centroids. ``protect_where`` adds those with a value in a column of the
    network's file, as in ``{"highway": ["motorway", "trunk"]}``. ``standoff`` adds those that touch a node within that
    cost from a source or to a target. With ``spacing``, no trip can get from one member of a plan to another for less
    than that cost.

    With :class:`Turns`, evaders remember the edge they came by.
    """

    def __init__(
        self,
        network: Network,
        evaders: Evader | Iterable[Evader],
        penalty: ArrayLike | None = None,
        detection: ArrayLike | None = None,
        objective: str = "cost",
        interdict: str = "edges",
        *,
        price: ArrayLike | Mapping[int, float] | None = None,
        protected: Iterable[int] | None = None,
        protect_connectors: bool = False,
        protect_where: Mapping[str, Any] | None = None,
        standoff: float | None = None,
        turns: Turns | None = None,
        spacing: float | None = None,
    ) -> None:
        if not isinstance(network, Network):
            raise InputError(f"Expected a Network, not {type(network).__name__}. See Network.from_networkx.")
        if not isinstance(turns, Turns | None):
            raise InputError(f"Expected Turns, such as Turns(u_turn=math.inf), not {type(turns).__name__}.")
        self.network, self.turns = network, turns_on(network, turns)
        self._given = tuple(evaders) if isinstance(evaders, Iterable) else (evaders,)
        self._lams: tuple[dict[float, float], ...] = ()  # what ``with_lam`` has done to those since
        self.evaders = placed(network, self._given, self.turns)
        self.objective = checks.one_of(objective, "objective", OBJECTIVES)
        self.interdict = checks.one_of(interdict, "kind of candidate", KINDS)
        self._candidates = Candidates(network, interdict)

        columns = network.columns
        self.detection = edge_values(
            network, columns.get("detection", 0) if detection is None else detection, "detection"
        )
        default = columns.get("penalty", 0.0 if self.detection.any() else math.inf)
        self.penalty = edge_values(network, default if penalty is None else penalty, "penalty")
        self.price = self._prices(price)
        self.protect_connectors = bool(protect_connectors)
        self._listed = frozen(self._protection(protected))
        self.protect_where, self.standoff = copy.copy(protect_where), standoff
        self.spacing = None if spacing is None else checks.number(spacing, "The spacing", infinite=True)
        self._indexed, self._stops = indexed(network, self.evaders, self.turns)
        self._derived: dict[str, Any] = {}
        self.protected = frozen(reduce(np.logical_or, self._protected_by_rules(), self._listed))
        given = {"penalty": penalty, "detection": detection, "price": price, "protected": protected}
        self._defaulted = [name for name, value in given.items() if value is None]

    @property
    def n_candidates(self) -> int:
        return self._candidates.count

    def candidate(self, *labels: Hashable) -> int:
        """The number of the candidate at this node, or between these two nodes."""
        return self._candidates.find(labels)

    def label(self, candidate: int) -> Any:
        """A candidate in the user's labels: a node, or a ``(tail, head)`` pair."""
        return self._candidates.label(*self._candidates.plan([candidate], "argument"))

    def edges(self, candidate: int) -> list[int]:
        """The numbers of a candidate's edges."""
        return self._candidates.edges(*self._candidates.plan([candidate], "argument"))

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some of the constructor's arguments changed."""
        names = list(inspect.signature(Problem).parameters)
        checks.known_keys(changes, names, "Problem.replace")
        arguments = {name: getattr(self, name) for name in names}
        for name in ("penalty", "detection", "price"):
            if not any(arguments[name].strides):  # one number, which suits any network and kind of candidate
                arguments[name] = arguments[name][0]
        arguments["protected"] = self._listed if self._listed.any() else ()
        arguments.update(dict.fromkeys(self._defaulted), **changes)
        result = Problem(**arguments)
        if "evaders" not in changes:
            vars(result).update(_given=self._given, _lams=self._lams)
        return result

    def with_lam(self, lam: float | Iterable[float] | Mapping[float, float]) -> "Problem":
        """A copy in which every evader that has a ``lam`` has this one.

        Given several, or a mapping from each to its weight, the objective is the weighted mean over them.
        """
        return self._with_lams(weighted(lam, "lam"))

    def _with_lams(self, weights: dict[float, float]) -> "Problem":
        def changed(old: Evader, lam: float, weight: float) -> Evader:
            if isinstance(old.model, FixedChain) and weight == 1:
                return old
            model = old.model if isinstance(old.model, FixedChain) else type(old.model)(lam)
            return Evader(*trip_of(old), model, old.weight * weight, old.reactive)

        result = self.replace(evaders=[changed(old, *each) for old in self.evaders for each in weights.items()])
        vars(result).update(_given=self._given, _lams=(*self._lams, weights))
        return result

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_derived": {}, "_given": self.evaders, "_lams": ()}

    def __repr__(self) -> str:
        return f"<Problem: {self.objective} of {len(self.evaders)} evaders, {self.n_candidates} {self.interdict}>"

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint_with_lam(self, None)

    def _prices(self, price: ArrayLike | Mapping[int, float] | None) -> Floats:
        count = self.n_candidates
        if price is None:
            column = self.network.columns.get("price")
            price = 1.0 if column is None else self._candidates.highest(column, 1.0)
        try:
            if isinstance(price, Mapping):
                array = np.ones(count)
                array[list(self._candidates.plan(price, "mapping of prices"))] = list(price.values())
            else:
                array = np.array(price, np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"Cannot read the prices: {error}") from None
        if array.shape not in ((), (count,)):
            raise InputError(f"Give one price, or one for each of the {count} {self.interdict}, not {array.shape}.")
        bad = np.flatnonzero(~((array > 0) & (array < np.inf)))
        if len(bad):
            raise InputError(
                f"Candidate {bad[0]} has price {array.flat[bad[0]]}. It must be finite and above 0; put a free "
                "candidate in the existing plan, and protect one that cannot be bought."
            )
        if not _PRICES[0] <= array.min() <= array.max() <= _PRICES[1]:
            raise InputError(
                f"The prices run from {array.min():.3g} to {array.max():.3g}, and must lie between {_PRICES[0]:g} and "
                f"{_PRICES[1]:g}. Give them, and the budget, in another unit."
            )
        return np.broadcast_to(frozen(array), count)

    def _protected_by_rules(self) -> Iterator[Bools]:
        if self.protect_connectors:
            yield self._candidates.connectors()
        if self.protect_where is not None:
            yield self._candidates.highest(edges_where(self.network, self.protect_where), 0.0) > 0
        if self.standoff is not None:
            legs = legs_in(self)
            sources, targets = trip_ends(self)
            targets = np.append(
                targets, np.array([node for stop in legs.stops for node in stop.places.nodes], np.int64)
            )
            near = nodes_within(legs, checks.number(self.standoff, "The standoff"), sources, targets)
            if self.interdict == "nodes":
                yield near[: legs.junctions]
            else:
                touching = near[topology(self.network).tail] | near[topology(self.network).head]
                points = (point for stop in legs.stops for point in stop.places.points)
                touching[[way.edge for point in points for way in point.passages]] = True
                yield self._candidates.highest(touching, 0.0) > 0

    def _protection(self, protected: Iterable[int] | None) -> Bools:
        mask = np.zeros(self.n_candidates, bool)
        if protected is None:
            column = self.network.columns.get("protected")
            return mask if column is None else self._candidates.highest(column, 0.0) > 0
        items = np.asarray(list(protected) if isinstance(protected, Iterable) else [protected], dtype=None)
        if items.dtype != bool:
            if items.shape == mask.shape and len(mask) > 2 and np.isin(items, (0, 1)).all():
                raise InputError("protected holds only 0 and 1. For a mask use booleans; for numbers list each once.")
            mask[list(self._candidates.plan(dict.fromkeys(items.flat), "list of protected candidates"))] = True
        elif items.shape == mask.shape:
            mask[:] = items
        else:
            raise InputError(f"A protection mask needs one entry for each of the {len(mask)} {self.interdict}.")
        return mask


def weighted(values: float | Iterable[float] | Mapping[float, float], name: str) -> dict[float, float]:
    """Each value with its weight; they sum to 1."""
    several = isinstance(values, Iterable) and not isinstance(values, str) and getattr(values, "ndim", 1) > 0
    listed: Any = values if several else [values]
    weights: dict[float, float] = {}
    for value, weight in listed.items() if isinstance(listed, Mapping) else ((each, 1.0) for each in listed):
        number = checks.number(value, name, infinite=True)
        weights[number] = weights.get(number, 0.0) + checks.number(weight, f"The weight of {name} {value!r}")
    total = sum(weights.values())
    if not 0 < total < math.inf:
        raise InputError(f"Give at least one {name}, and weights with a finite sum above 0.")
    return {value: weight / total for value, weight in weights.items()}


def mixture(problem: Problem, lams: Iterable[tuple[float, float]]) -> Problem:
    """The problem for pairs of ``lam`` and weight, among which a ``lam`` may repeat."""
    weights: dict[float, float] = {}
    for lam, weight in lams:
        weights[lam] = weights.get(lam, 0.0) + weight
    return problem.with_lam(weights)


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem, not {type(problem).__name__}. Build one: Problem(network, evaders).")


def require_lam(problem: Problem) -> None:
    if all(isinstance(each.evader.model, FixedChain) for each in indexed_evaders(problem)):
        raise InputError("No evader has a lam to choose: a FixedChain has none.")


def derived(problem: Problem) -> dict[str, Any]:
    """What other modules have worked out from it, and can work out again."""
    return problem._derived  # noqa: SLF001


def trip_ends(problem: Problem) -> tuple[Ints, Ints]:
    """The nodes of its legs that are sources and those that are targets, each once and in ascending order."""
    evaders = indexed_evaders(problem)
    return np.unique(np.concatenate([each.sources for each in evaders])), np.unique([each.target for each in evaders])


class Located(NamedTuple):
    nodes: Ints  # for a point on a road, the nearer junction
    xy: Floats


def located_ends(problem: Problem, xy: Floats, scale: Floats | float = 1.0) -> tuple[Located, Located]:
    """The sources and the targets, given where the nodes are drawn: at their coordinates times ``scale``."""
    legs = legs_in(problem)

    def located(ends: Ints) -> Located:
        nodes, points = [ends[ends < legs.junctions]], []
        for end in ends[ends >= legs.junctions].tolist():
            entering = legs.arcs.in_arc[legs.arcs.in_ptr[end] : legs.arcs.in_ptr[end + 1]]
            nodes.append(legs.junction[entering[~legs.ends_early[entering]]])
            points += legs.stops[end - legs.junctions].places.points
        own = np.unique(np.concatenate(nodes))
        at = np.concatenate([xy[own], np.reshape([point.xy for point in points], (-1, 2)) * scale])
        return Located(np.append(own, np.array([point.ends[0] for point in points], np.int64)), at)

    sources, targets = map(located, trip_ends(problem))
    return sources, targets


def areas_in(problem: Problem) -> list[tuple[Area, str]]:
    """Each with its role, which is source or target."""
    trips = (trip_of(each.evader) for each in indexed_evaders(problem))
    ends = ((role, own) for sources, end in trips for role, own in (("source", sources), ("target", targets_in(end))))
    return list(dict.fromkeys((each, role) for role, own in ends for each in own if isinstance(each, Area)))


def legs_in(problem: Problem) -> Legs:
    memory = derived(problem)
    if "legs" not in memory:
        memory["legs"] = legs_of(problem.network, problem._stops)  # noqa: SLF001
    return memory["legs"]


def posed_on(problem: Problem, network: Network) -> Problem:
    """The problem that the same calls would have made from another reading of its network."""
    own = None if problem.turns is turns_on(problem.network, None) else problem.turns
    result = problem.replace(network=network, evaders=made_again(problem._given, network), turns=own)  # noqa: SLF001
    return reduce(Problem._with_lams, problem._lams, result)  # noqa: SLF001


def spacing_of(problem: Problem) -> Spacing:
    memory = derived(problem)
    if "spacing" not in memory:
        memory["spacing"] = Spacing(candidates_of(problem), problem.spacing or 0.0)
    return memory["spacing"]


def candidates_of(problem: Problem) -> Candidates:
    return problem._candidates  # noqa: SLF001


def indexed_evaders(problem: Problem) -> tuple[IndexedEvader, ...]:
    """The evaders that have any weight."""
    return problem._indexed  # noqa: SLF001


def problem_fingerprint(problem: Problem) -> str:
    """A digest of the whole problem. Checkpoints hold it, so its recipe is a stored format."""
    return problem._fingerprint  # noqa: SLF001


def fingerprint_with_lam(problem: Problem, lam: float | None) -> str:
    """The fingerprint that the problem would have with this ``lam``, all else the same to the bit."""
    parts: list[Any] = [
        problem.objective,
        problem.interdict,
        problem.penalty,
        problem.detection,
        problem.price,
        problem.protected,
    ]
    for evader, *numbers in indexed_evaders(problem):
        model = evader.model
        parts += [
            model.name,
            model.probabilities if isinstance(model, FixedChain) else model.lam if lam is None else lam,
        ]
        parts += [evader.reactive, *numbers]
    for (nodes, points), is_target in problem._stops:  # noqa: SLF001
        parts += [is_target, *(tuple(way) for point in points for way in point.passages), *[nodes] * bool(nodes)]
    parts += ["spacing", problem.spacing] * bool(problem.spacing)
    parts += [] if problem.turns is None else ["turns", line_graph(problem.network, problem.turns).fingerprint]
    return digest(network_fingerprint(problem.network), *parts)
