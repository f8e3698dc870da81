"""A mixed plan, and its stored form."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpuint.common import checks
from gpuint.common.arrays import Floats
from gpuint.common.errors import InputError
from gpuint.stored import files
from gpuint.stored.result import hashable, known_fields, records_of
from gpuint.stored.rounding import draw_day

_KIND = "mixed plan"
_SAMPLED_DAYS = 1000


@dataclass(frozen=True)
class Site:
    """A candidate that is staffed on a share of the days, its ``coverage``. The other fields are those of a step."""

    index: int
    label: Any
    edges: tuple[int, ...]
    price: float
    coverage: float
    share: float
    name: str | None = None
    id: str | None = None
    direction: str | None = None
    position: tuple[float, float] | None = None


@dataclass(frozen=True)
class Roster:
    seed: int
    days: tuple[tuple[int, ...], ...]
    value: float | None  # the exact mean over those days, unless there was no time for it


@dataclass(frozen=True)
class MixedResult:
    """How often to staff each place. It comes from :func:`solve_mixed` or :meth:`load`.

    ``places`` has those with any coverage, the most frequent first. No coverage within the budget exceeds ``bound``,
    which is None where none is known. ``fixed_plan`` is what :func:`solve` finds for the same budget, and
    ``fixed_value`` its value; beside an optimum, they are computed when first read.
    """

    objective: str
    interdict: str
    backend: str
    budget: float
    n_candidates: int
    existing: tuple[int, ...]
    places: tuple[Site, ...] = field(repr=False)
    baseline: float
    value: float
    bound: float | None
    _find_fixed: Callable[[], tuple[tuple[int, ...], float]] = field(repr=False, compare=False)
    stopped_by: str | None
    inputs: dict[str, Any] = field(repr=False)
    versions: dict[str, str] = field(repr=False)
    roster: Roster | None = field(default=None, repr=False)  # that which the command drew

    @cached_property
    def _fixed(self) -> tuple[tuple[int, ...], float]:
        return self._find_fixed()

    @property
    def fixed_plan(self) -> tuple[int, ...]:
        return self._fixed[0]

    @property
    def fixed_value(self) -> float:
        return self._fixed[1]

    def __reduce__(self) -> tuple[Any, ...]:
        return MixedResult.from_dict, (self.to_dict(),)

    @property
    def complete(self) -> bool:
        return self.stopped_by is None

    @property
    def plan(self) -> tuple[int, ...]:
        """The places' numbers."""
        return tuple(site.index for site in self.places)

    @property
    def coverage(self) -> Floats:
        """For each candidate the share of days on which it is interdicted: 1 for those that exist."""
        shares = np.zeros(self.n_candidates)
        shares[[*self.existing, *self.plan]] = [1.0] * len(self.existing) + [site.coverage for site in self.places]
        return shares

    @property
    def spent(self) -> float:
        """On the average day."""
        return math.fsum(site.price * site.coverage for site in self.places)

    def draw(self, days: int, seed: int = 0) -> list[tuple[int, ...]]:
        """A plan within the budget for each day, beside the existing one. No day depends on another.

        Frequencies tend to the coverage. With unequal prices, or a budget that buys no whole number of places, a last
        place is left out on days when it does not fit. Whoever knows the ``seed`` knows the roster, so choose your own.
        """
        random, plan = np.random.default_rng(checks.whole(seed, "The seed")), self.plan
        shares, price = (np.array([getattr(site, name) for site in self.places]) for name in ("coverage", "price"))
        drawn = (draw_day(shares, price, self.budget, random) for _ in range(checks.whole(days, "The number of days")))
        return [tuple(sorted(plan[place] for place in day)) for day in drawn]

    def lost_to_rounding(self) -> float:
        """The share of the planned spending that draws leave unspent, as estimated from a thousand days."""
        price = {site.index: site.price for site in self.places}
        each, *others = set(price.values()) or {1.0}
        if not others and each * math.ceil(self.spent / each - 1e-6) <= self.budget * (1 + 1e-12):
            return 0.0
        spent = sum(price[place] for plan in self.draw(_SAMPLED_DAYS) for place in plan)
        return max(0.0, 1 - spent / _SAMPLED_DAYS / self.spent)

    def to_dict(self) -> dict[str, Any]:
        """The stored form, in JSON's types."""
        own = {"places": records_of(self.places), "roster": self.roster and vars(self.roster)}
        told = {name: getattr(self, name) for name in ("fixed_plan", "fixed_value", "complete", "spent", *_fields())}
        return files.plain({"format": files.FORMAT, "kind": _KIND} | told | own)

    def to_json(self) -> str:
        return files.to_json(self.to_dict())

    def to_pandas(self) -> Any:
        """One row for each place."""
        import pandas as pd

        columns = dict.fromkeys(["index", "label", "edges", "price", "coverage", "share", *known_fields(self.places)])
        return pd.DataFrame(records_of(self.places), columns=list(columns))

    def save(self, path: files.FilePath) -> None:
        """Write JSON, which :meth:`load` reads back."""
        files.write_text(path, self.to_json() + "\n")

    @classmethod
    def load(cls, path: files.FilePath) -> "MixedResult":
        return _restore(files.read_json(path, _KIND), str(path))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "MixedResult":
        files.check_kind(data, _KIND, "The dictionary")
        return _restore(copy.deepcopy(data), "The dictionary")


def _fields() -> list[str]:
    return [name for name in MixedResult.__annotations__ if not name.startswith("_")]


def _restore(data: dict[str, Any], where: str) -> MixedResult:
    def number(value: Any) -> Any:
        return None if value is None else float(value)

    try:
        known = {name: data[name] for name in _fields()}
        known |= {name: number(known[name]) for name in ("budget", "baseline", "value", "bound")}
        fixed = tuple(map(int, data["fixed_plan"])), float(data["fixed_value"])
        known |= {"existing": tuple(map(int, known["existing"])), "_find_fixed": lambda: fixed}
        sites = (
            {name: hashable(each[name]) for name in Site.__annotations__ if name in each} for each in known["places"]
        )
        known["places"] = tuple(Site(**each) for each in sites)
        result = MixedResult(**known)
        if not 0 <= result.coverage.min() <= result.coverage.max() <= 1:
            raise ValueError("a coverage is no share")
        roster = known["roster"]
        return replace(
            result, roster=roster and Roster(roster["seed"], hashable(roster["days"]), number(roster["value"]))
        )
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"{where} is a damaged mixed plan ({type(error).__name__}: {error}). Restore it.") from None
