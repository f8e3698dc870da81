"""The options of the readers, and the form of what they find."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

from gpuint import _checks
from gpuint._errors import InputError

FORMATS = ("csv", "xlsx", "graphml", "dimacs", "tntp")


@dataclass(frozen=True)
class ReadOptions:
    cost: str | float | None = None
    tail: str | None = None
    head: str | None = None
    evasion: str | None = None
    penalty: str | None = None
    detection: str | None = None
    price: str | None = None
    protected: str | None = None
    probability: str | None = None
    directed: bool | None = None
    geographic: bool | None = None
    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            if name in ("directed", "geographic"):
                if not isinstance(value, bool):
                    raise InputError(f"The option {name} must be true or false, not {value!r}.")
            elif name == "cost" and not isinstance(value, str):
                _checks.number(value, "A cost that is not a column's name")
            elif not isinstance(value, str):
                raise InputError(f"The option {name} must be text, not {value!r}.")
        if self.format is not None:
            _checks.one_of(self.format, "format", FORMATS)
        if self.decimal is not None:
            _checks.one_of(self.decimal, "decimal mark", (".", ","))

    @classmethod
    def of(cls, options: dict[str, Any], where: str) -> "ReadOptions":
        _checks.known_keys(options, [field.name for field in fields(cls)], where)
        return cls(**options)

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def for_other_files(self) -> "ReadOptions":
        """What carries over from the network's file to the tables that come with it."""
        return ReadOptions(encoding=self.encoding, decimal=self.decimal)

    def refuse(self, source: str, *names: str) -> None:
        """Reject options that mean nothing for a format, rather than ignore them."""
        for name in names:
            if isinstance(getattr(self, name), str):
                raise InputError(f"{source} has no {name} column to choose. Leave that option out.")


class EdgeList:
    """What a reader found: the arguments of ``Network``, and a way to say ``where`` in the file an edge is."""

    def __init__(self, where: Callable[[int], str] | None, *arguments: Any, **options: Any) -> None:
        self.where, self.arguments, self.options = where, arguments, options
        self.provenance: dict[str, Any] = {}
