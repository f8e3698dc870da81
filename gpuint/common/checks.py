"""Checks of single arguments, with messages that name the argument and the cure."""

import difflib
import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any

from gpuint.common.errors import InputError


def number(value: Any, name: str, *, positive: bool = False, infinite: bool = False) -> float:
    """``value`` as a float that is at least 0."""
    result = math.nan
    if isinstance(value, (float, numbers.Real)) and not isinstance(value, bool):
        try:
            result = float(value)
        except OverflowError:
            result = math.inf
    if not result >= 0 or (positive and result == 0) or (math.isinf(result) and not infinite):
        kind = "a number" if infinite else "a finite number"
        raise InputError(f"{name} must be {kind} {'above 0' if positive else 'of 0 or more'}, not {value!r}.")
    return result


def whole(value: Any, name: str, *, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    return int(value)


def one_of(value: Any, name: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"Unknown {name} {value!r}. Choose from: {', '.join(options)}.")
    return value


def known_keys(keys: Iterable[str], known: Collection[str], where: str) -> None:
    for key in keys:
        if key not in known:
            close = difflib.get_close_matches(str(key), known, 1)
            hint = f"Did you mean {close[0]!r}?" if close else f"The keys are: {', '.join(known)}."
            raise InputError(f"{where}: unknown key {key!r}. {hint}")
