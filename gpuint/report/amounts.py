"""Numbers with their units."""

import math
from typing import Any, NamedTuple

from gpuint.stored.mixed import MixedResult
from gpuint.stored.result import Result

_SYMBOLS = {"metres": "m", "kilometres": "km", "feet": "ft", "miles": "mi", "minutes": "min", "hours": "h"}
_NOISE = 1e-9
"""Values are right to this share, so a smaller difference between two is none."""


def number(value: Any) -> str:
    if value is None:
        return "-"
    value = float(value)
    return f"{value:,.6g}" if not 1e5 <= abs(value) < 1e15 else f"{value:,.0f}"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def crossings(share: float | None) -> str:
    return "-" if share is None else "0" if share < _NOISE else "<0.001" if share < 5e-4 else f"{share:,.3f}"


def _duration(seconds: float) -> str:
    if abs(seconds) < 59.95:
        return f"{seconds:.3g} s"
    minutes, rest = divmod(round(abs(seconds)), 60)
    hours = f"{minutes // 60:,} h {minutes % 60}" if minutes >= 60 else minutes
    return f"{'-' * (seconds < 0)}{hours} min" + f" {rest} s" * bool(rest)


def cost(value: Any, unit: str | None) -> str:
    if value is None or unit is None or not math.isfinite(value := float(value)):
        return number(value)
    if unit == "seconds":
        return _duration(value)
    return f"{value:,.0f} {_SYMBOLS[unit]}" if abs(value) >= 1000 else f"{value:.4g} {_SYMBOLS[unit]}"


class Amounts(NamedTuple):
    """How the values of one result are written."""

    objective: str
    unit: str | None  # of the network's costs
    size: float = 0.0  # of the values, beside which a difference can be noise

    @classmethod
    def of(cls, result: Result | MixedResult) -> "Amounts":
        values = [step.value_of_rest for step in result.steps] if isinstance(result, Result) else [result.value]
        size = max((value for value in values if value and value < math.inf), default=0.0)
        return cls(result.objective, result.inputs["network"].get("unit"), size)

    def value(self, value: float | None) -> str:
        return cost(value, self.unit) if self.objective == "cost" or value is None else percent(value)

    def change(self, value: float | None) -> str:
        return "0" if value is not None and abs(value) <= _NOISE * self.size else self.value(value)
