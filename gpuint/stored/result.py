"""The result of a solve, and its stored form."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from gpuint.common.errors import InputError
from gpuint.stored import files


@dataclass(frozen=True)
class Step:
    """One member of a plan, with the outcome once it and all before it are in place (None if not computed).

    In the whole plan, ``loss`` is the value that goes if it alone is dropped, and ``share`` its expected crossings in a
    trip. Where the network lies on the earth, ``position`` is its longitude and latitude, and ``direction`` a point of
    the compass or ``"both"``. These four take no part in comparisons, as stored results may lack them.
    """

    index: int
    label: Any
    edges: tuple[int, ...]
    price: float
    value: float | None
    gain: float | None
    cut_off: float | None
    value_of_rest: float | None
    name: str | None = None  # these two come from the network's file
    id: str | None = None
    loss: float | None = field(default=None, compare=False)
    share: float | None = field(default=None, compare=False)
    direction: str | None = field(default=None, compare=False)
    position: tuple[float, float] | None = field(default=None, compare=False)


OPTIONAL = ("name", "id", "loss", "share", "direction", "position")
"""Fields that are written only where some entry has them."""


@dataclass(frozen=True)
class Sensitivity:
    """At one value of ``lam``: the common plan's gain, and that of the plan made for this value alone.

    What an interrupt or the time limit left undone is None.
    """

    lam: float
    detour: float | None
    weight: float
    baseline: float | None = None
    gain: float | None = None
    cut_off: float | None = None
    own_plan: tuple[int, ...] | None = None
    own_gain: float | None = None
    own_cut_off: float | None = None
    own_complete: bool = False

    @property
    def kept(self) -> float | None:
        """The first gain over the second; where evaders are cut off, the ratio of their shares."""
        cutting = math.inf in (self.gain, self.own_gain)
        common, own = (self.cut_off, self.own_cut_off) if cutting else (self.gain, self.own_gain)
        if common is None or own is None:
            return None
        return common / own if own > 0 else 1.0 if common == own else None


class Outcome(NamedTuple):
    value: float
    cut_off: float
    value_of_rest: float


class Member(NamedTuple):
    number: int
    label: Any
    edges: tuple[int, ...]
    price: float
    name: str | None = None
    id: str | None = None
    loss: float | None = None
    share: float | None = None
    direction: str | None = None
    position: tuple[float, float] | None = None


class Facts(NamedTuple):
    algorithm: str
    backend: str
    objective: str
    interdict: str
    budget: float
    existing: tuple[int, ...]
    bound: float | None
    gap: float | None
    complete: bool
    stopped_by: str | None = None  # these four are stored only where they say something
    work_shares: dict[str, float] | None = None
    sensitivity: tuple[Sensitivity, ...] | None = None
    borne_by: dict[str, list[dict[str, Any]]] | None = None


class Result:
    """A plan with its value. It comes from :func:`solve`, :func:`evaluate` or :meth:`load`.

    After Betweenness on a very large network, ``value`` and ``baseline`` are computed only when first read.

    Where ``complete`` is false, ``stopped_by`` is ``"time_limit"`` or ``"interrupt"``. Every value is exact even then,
    but a step whose value there was no time for has None. Where ``auto`` had both a GPU and the CPU to choose from,
    ``work_shares`` maps each backend to its share of the gains, and ``backend`` is the one that did most.
    ``sensitivity`` is None unless it comes from :func:`solve_robust`. With several targets, ``borne_by`` lists the
    ``origins`` and the ``destinations`` that have most of the rise.
    """

    def __init__(
        self,
        facts: Facts,
        members: list[Member],
        outcomes: list[Outcome | None],
        context: Callable[[], dict[str, Any]],
        evaluate: Callable[[int], Outcome] | None = None,
    ) -> None:
        self.algorithm, self.backend, self.objective, self.interdict = facts[:4]
        self.budget, self.existing, self.bound, self.gap, self.complete = facts[4:9]
        self.stopped_by, self.work_shares, self.sensitivity, self.borne_by = facts[9:]
        self._facts, self._members, self._outcomes = facts, members, outcomes
        self._describe, self._evaluate = context, evaluate

    def _outcome(self, size: int) -> Outcome:
        outcome = self._outcomes[size]
        if outcome is None:
            if self._evaluate is None:
                raise InputError("This result was stored without values. Get them from gpuint.evaluate(problem, plan).")
            outcome = self._outcomes[size] = self._evaluate(size)
        return outcome

    @property
    def plan(self) -> tuple[int, ...]:
        """The chosen candidates' numbers, in order. Those of ``existing`` are not among them."""
        return tuple(member.number for member in self._members)

    @property
    def baseline(self) -> float:
        """The objective with only ``existing`` in place."""
        return self._outcome(0).value

    @property
    def value(self) -> float:
        return self._outcome(len(self._members)).value

    @property
    def cut_off(self) -> float:
        """The share of evaders that cannot reach their target."""
        return self._outcome(len(self._members)).cut_off

    @property
    def value_of_rest(self) -> float:
        """The objective among those who can; 0 if there are none."""
        return self._outcome(len(self._members)).value_of_rest

    @property
    def in_every_plan(self) -> tuple[int, ...] | None:
        """The members of the plan that each value's own plan has too; None unless all of those are known."""
        plans = [case.own_plan for case in self.sensitivity or ()]
        if not plans or None in plans:
            return None
        return tuple(member for member in self.plan if all(member in (plan or ()) for plan in plans))

    @property
    def spent(self) -> float:
        return math.fsum(member.price for member in self._members)

    @property
    def steps(self) -> tuple[Step, ...]:
        steps = []
        for member, before, after in zip(self._members, self._outcomes, self._outcomes[1:], strict=False):
            value, cut_off, rest = after or (None, None, None)
            more = {name: getattr(member, name) for name in OPTIONAL}
            steps.append(Step(*member[:4], value, gain_between(before, after), cut_off, rest, **more))
        return tuple(steps)

    @cached_property
    def _context(self) -> dict[str, Any]:
        return files.plain(self._describe())

    @property
    def inputs(self) -> dict[str, Any]:
        """The network, evaders and settings, as stored."""
        return copy.deepcopy(self._context["inputs"])

    @property
    def versions(self) -> dict[str, str]:
        return dict(self._context["versions"])

    def to_dict(self) -> dict[str, Any]:
        """The stored form, in JSON's types. Values that have not been computed are None."""
        first, last = (outcome or (None, None, None) for outcome in (self._outcomes[0], self._outcomes[-1]))
        return files.plain(
            {"format": files.FORMAT, "kind": "result"}
            | dict(zip(_BASELINE, first, strict=True))
            | dict(zip(Outcome._fields, last, strict=True))
            | {key: fact for key, fact in self._facts._asdict().items() if fact or key not in Facts._field_defaults}
            | {"spent": self.spent, "plan": records_of(self.steps)}
            | (
                {"sensitivity": list(map(vars, self.sensitivity)), "in_every_plan": self.in_every_plan}
                if self.sensitivity
                else {}
            )
            | self._context
        )

    def to_json(self) -> str:
        return files.to_json(self.to_dict())

    def to_pandas(self) -> Any:
        """One row for each step."""
        import pandas as pd

        always = [name for name in Step.__annotations__ if name not in OPTIONAL]
        return pd.DataFrame(records_of(self.steps), columns=[*always, *known_fields(self.steps)])

    def save(self, path: files.FilePath) -> None:
        """Write JSON, which :meth:`load` reads back."""
        files.write_text(path, self.to_json() + "\n")

    @classmethod
    def load(cls, path: files.FilePath) -> "Result":
        return _restore(files.read_json(path, "result"), str(path))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Result":
        files.check_kind(data, "result", "The dictionary")
        return _restore(copy.deepcopy(data), "The dictionary")

    def __reduce__(self) -> tuple[Any, ...]:
        return Result.from_dict, (self.to_dict(),)

    def __repr__(self) -> str:
        value = "not computed" if self._outcomes[-1] is None else f"{self.value:.6g}"
        return f"<Result of {self.algorithm} on {self.backend}: plan {list(self.plan)}, value {value}>"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during :func:`solve` or :func:`solve_mixed`. ``result`` holds the best plan so far."""

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.result = result


_BASELINE = ("baseline", "baseline_cut_off", "baseline_value_of_rest")


def gain_between(before: Outcome | None, after: Outcome | None) -> float | None:
    if before is None or after is None:
        return None
    if math.isinf(after.value):
        return math.inf if after.cut_off > before.cut_off else after.value_of_rest - before.value_of_rest
    return after.value - before.value


def known_fields(entries: Sequence[Any], among: Sequence[str] = OPTIONAL) -> list[str]:
    """Those that any of these steps or ranked candidates has."""
    return [name for name in among if any(getattr(entry, name, None) not in (None, "") for entry in entries)]


def records_of(entries: Sequence[Any]) -> list[dict[str, Any]]:
    unknown = set(OPTIONAL) - set(known_fields(entries))
    return [{key: value for key, value in vars(entry).items() if key not in unknown} for entry in entries]


def amended(result: Result, *, sensitivity: list[Sensitivity] | None = None, **inputs: Any) -> Result:
    """The same with a table of sensitivity, or with more inputs on record."""
    facts, members, outcomes, describe, evaluate = (
        vars(result)[f"_{name}"] for name in ("facts", "members", "outcomes", "describe", "evaluate")
    )

    def context() -> dict[str, Any]:
        known = describe()
        return known | {"inputs": known["inputs"] | inputs}

    return Result(
        facts._replace(sensitivity=tuple(sensitivity)) if sensitivity else facts, members, outcomes, context, evaluate
    )


def _case(record: dict[str, Any]) -> Sensitivity:
    known: dict[str, Any] = {key: record[key] for key in Sensitivity.__annotations__}
    known |= {key: float(value) for key, value in known.items() if isinstance(value, str)}  # "inf"
    known["own_plan"] = hashable(known["own_plan"])
    return Sensitivity(**known)


def hashable(label: Any) -> Any:
    """JSON has made lists of tuples."""
    return tuple(map(hashable, label)) if isinstance(label, list) else label


def _member(step: dict[str, Any]) -> Member:
    known: dict[str, Any] = {key: hashable(step.get(key)) for key in OPTIONAL}
    known |= {key: float(known[key]) for key in ("loss", "share") if known[key] is not None}
    return Member(int(step["index"]), hashable(step["label"]), tuple(step["edges"]), float(step["price"]), **known)


def _restore(data: dict[str, Any], where: str) -> Result:
    def outcome(record: dict[str, Any], keys: tuple[str, ...]) -> Outcome | None:
        return None if record[keys[0]] is None else Outcome(*(float(record[key]) for key in keys))

    try:
        numbers = {key: None if data[key] is None else float(data[key]) for key in ("budget", "bound", "gap")}
        fields: dict[str, Any] = {key: (Facts._field_defaults | data)[key] for key in Facts._fields} | numbers
        facts = Facts(**fields)._replace(existing=tuple(map(int, data["existing"])))
        facts = facts._replace(sensitivity=tuple(map(_case, data.get("sensitivity") or ())) or None)
        steps = data["plan"]
        members = list(map(_member, steps))
        outcomes = [outcome(data, _BASELINE), *(outcome(step, Outcome._fields) for step in steps)]
        context = {"inputs": dict(data["inputs"]), "versions": dict(data["versions"])}
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{where} is a damaged result ({type(error).__name__}: {error}). Restore it.") from None
    return Result(facts, members, outcomes, lambda: context)
