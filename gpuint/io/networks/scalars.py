"""Single numbers in formats that hold little else."""

import math
import re

from gpuint.common.errors import InputError
from gpuint.common.text import excerpt

_INTEGER = re.compile(r"[+-]?[0-9]{1,18}").fullmatch


def integer(text: str, where: str) -> int:
    if not _INTEGER(text):
        raise InputError(f"{where}: {excerpt(text)} is not a whole number of up to 18 digits. Correct it.")
    return int(text)


def real(text: str, where: str) -> float:
    try:
        value = float(text) if text.isascii() and "_" not in text else math.nan
    except ValueError:
        value = math.nan
    if math.isnan(value) or (math.isinf(value) and "inf" not in text.lower()):
        raise InputError(f"{where}: {excerpt(text)} is not a number. Correct it, and use a decimal point.")
    return value
