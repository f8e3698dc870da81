"""Finding columns by the names that people give them."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Sequence

from gpuint.common.errors import InputError
from gpuint.common.text import excerpt

Names = Sequence[str]

_SPELLINGS = {
    "metres": "m|meters?|metres?",
    "kilometres": "kms?|kilomet(?:er|re)s?",
    "feet": "ft|foot|feet",
    "miles": "mi|miles?",
    "seconds": "s|secs?|seconds?",
    "minutes": "mins?|minutes?",
    "hours": "h|hrs?|hours?",
}


def key(name: str) -> str:
    """A name without case, punctuation or a unit in brackets: ``Travel Time (min)`` is ``traveltime``."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]", "", re.sub(r"[(\[][^()\[\]]*[)\]]\s*$", "", folded))


def unit_named(word: str) -> str | None:
    return next((unit for unit, names in _SPELLINGS.items() if re.fullmatch(names, word.strip().lower())), None)


def unit_in(column: str) -> str | None:
    """As in ``length_km``, ``Time (min)`` or ``miles``."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", column)
    return unit_named(words[-1]) if words and (len(words) > 1 or len(words[0]) > 1) and "per" not in words else None


def listing(names: Names) -> str:
    shown = [excerpt(name) for name in names if name]
    return f"The columns are: {', '.join(shown[:40])}{', ...' if len(shown) > 40 else ''}."


def find(names: Names, where: str, role: str, known: Names, chosen: str | None = None, flag: str = "") -> int | None:
    """The column that the user chose, or else the only one with a known name; None if there is none."""
    if chosen is None:
        found = [k for k, name in enumerate(names) if key(name) in known]
    else:
        found = [k for k, name in enumerate(names) if name == chosen]
        found = found or [k for k, name in enumerate(names) if key(name) == key(chosen) != ""]
        if not found:
            raise InputError(f"{where} has no column {chosen!r} to use as the {role}. {listing(names)}")
    if len(found) > 1:
        rivals = [names[k] for k in found]
        cure = f"Choose one with {flag}." if flag and len(set(rivals)) == len(rivals) else "Rename all but one."
        raise InputError(f"{where} has several possible {role} columns: {', '.join(map(excerpt, rivals))}. {cure}")
    return found[0] if found else None


def require(names: Names, where: str, role: str, known: Names, chosen: str | None = None, flag: str = "") -> int:
    column = find(names, where, role, known, chosen, flag)
    if column is None:
        cure = f"Name it with {flag}" if flag else f"Call it {known[0]!r}"
        raise InputError(f"{where} has no {role} column. {listing(names)} {cure}.")
    return column


def refuse_misspelt(names: Names, where: str, used: Collection[int | None], optional: Names) -> None:
    """An optional column with a slip in its name would otherwise be ignored in silence."""
    for k, name in enumerate(names):
        if k not in used and (close := difflib.get_close_matches(key(name), optional, 1, 0.8)):
            raise InputError(f"{where} has a column {excerpt(name)}. Rename it to {close[0]!r}, or to something else.")
