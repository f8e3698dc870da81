"""Arrays as short text, which ``map.js`` unpacks."""

import base64
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from gpuint.common.arrays import Array, Floats, expand
from gpuint.common.text import printable

_DIGITS = np.frombuffer(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", np.uint8)
_BITS = 5


def whole(values: Array) -> str:
    """Integers below 2^50, by their differences. A difference of 0 is followed by the number of those in a row.

    The sign is a number's lowest bit. Each digit of base 64 holds five bits, the lowest first, and says if more follow.
    """
    steps = np.diff(np.asarray(values, np.int64), prepend=0)
    starts = np.flatnonzero((steps != 0) | np.append(True, steps[:-1] != 0)[: len(steps)])
    signed = np.where(steps[starts] < 0, -2 * steps[starts] - 1, 2 * steps[starts])
    pairs = np.column_stack([signed, np.diff(starts, append=len(steps))])
    numbers = pairs[np.column_stack([np.ones(len(signed), bool), signed == 0])]
    size = np.maximum(1, -(-np.frexp(numbers)[1] // _BITS)).astype(np.int64)
    which, place = expand(np.zeros_like(size), size)
    digits = (numbers[which] >> (_BITS * place)) % (1 << _BITS) + (1 << _BITS) * (place < size[which] - 1)
    return _DIGITS[digits].tobytes().decode()


def floats(values: Floats) -> str:
    return base64.b64encode(values.astype("<f4").tobytes()).decode()


def texts(items: Iterable[Any]) -> str | list[str]:
    """Ids that are all numbers are packed as such."""
    listed = list(map(printable, items))
    are_numbers = listed and all(re.fullmatch(r"0|-?[1-9][0-9]{0,14}", each) for each in listed)
    return whole(np.array(listed, np.int64)) if are_numbers else listed
