"""The options of the readers, and the form of what they find."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from gpuint.common import checks
from gpuint.common.arrays import Bools, Floats, Ints
from gpuint.common.errors import InputError
from gpuint.model.file_details import FIRST_READING, READINGS, Details

LAYER_FORMATS = ("gpkg", "shapefile", "geojson", "flatgeobuf", "parquet", "gdb", "kml")
FORMATS = ("csv", "xlsx", "graphml", "dimacs", "tntp", *LAYER_FORMATS, "osm", "gmns")

DIRECTION_OPTIONS = ("direction", "direction_values", "reverse_cost")


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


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
    direction: str | None = None
    direction_values: str | Mapping[str, str] | None = None
    reverse_cost: str | None = None
    directed: bool | None = None
    as_written: bool | None = None
    zones: Any = None
    geographic: bool | None = None
    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    layer: str | None = None
    crs: str | None = None
    tolerance: float | None = None
    split: bool | None = None
    mode: str | None = None
    turn_restrictions: bool | None = None
    as_of: str | None = None

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            if name in ("directed", "geographic", "as_written", "split", "turn_restrictions"):
                if not isinstance(value, bool):
                    raise InputError(f"The option {name} must be true or false, not {value!r}.")
            elif name == "cost" and not isinstance(value, str):
                checks.number(value, "A cost that is not a column's name")
            elif name == "tolerance":
                checks.number(value, "The tolerance")
            elif name == "crs":
                object.__setattr__(self, name, f"EPSG:{value}" if str(value).isdecimal() else str(value))
            elif name == "zones":
                object.__setattr__(self, name, list(value) if _is_list(value) else [value])
            elif not isinstance(value, str) and not (name == "direction_values" and isinstance(value, Mapping)):
                raise InputError(f"The option {name} must be text, not {value!r}.")
        if self.heeds_no_direction and (self.direction or self.direction_values or self.reverse_cost):
            raise InputError(
                "--undirected and --as-written (directed=, as_written=) leave no say to a column of directions or "
                "of reverse costs. Give one or the other."
            )
        if self.format is not None:
            checks.one_of(self.format, "format", FORMATS)
        if self.mode is not None:
            checks.one_of(self.mode, "mode of travel", ("drive", "walk", "bike", "all"))
        if self.as_of is not None:
            checks.one_of(self.as_of, "release for as_of", READINGS)
        if self.decimal is not None:
            checks.one_of(self.decimal, "decimal mark", (".", ","))

    @property
    def heeds_no_direction(self) -> bool:
        return self.directed is not None or bool(self.as_written)

    @property
    def corrects(self) -> bool:
        """Whether what the first release misread is read rightly."""
        return self.as_of != FIRST_READING

    @classmethod
    def of(cls, options: dict[str, Any], where: str) -> "ReadOptions":
        checks.known_keys(options, [field.name for field in fields(cls)], where)
        return cls(**options)

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def for_other_files(self) -> "ReadOptions":
        """What carries over from the network's file to the tables that come with it."""
        return ReadOptions(encoding=self.encoding, decimal=self.decimal, as_of=self.as_of)

    def refuse(self, source: str, *names: str) -> None:
        """Reject options that mean nothing for a format, rather than ignore them."""
        for name in names:
            if isinstance(getattr(self, name), str | Mapping):
                raise InputError(f"{source} has no {name} column to choose. Leave that option out.")

    def refuse_mode(self, source: str) -> None:
        if self.mode not in (None, "all"):
            raise InputError(
                f"{source} does not say who may use a road, in OpenStreetMap tags or in a column highway, fclass or "
                "allowed_uses, so --mode (mode=) has nothing to go by. Leave it out."
            )

    def refuse_unless(self, source: str, lacking: str, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None and getattr(self, name) is not False:
                raise InputError(f"{source} has no {lacking} for --{name.replace('_', '-')} ({name}=). Leave it out.")


class EdgeList:
    """What a reader found: the arguments of ``Network``, and a way to say ``where`` in the file an edge is."""

    def __init__(self, where: Callable[[int], str] | None, *arguments: Any, **options: Any) -> None:
        self.where, self.arguments, self.options = where, arguments, options
        self.provenance: dict[str, Any] = {}
        self.details = Details()
        self.xy: Floats | None = None  # of the nodes, where the reader has numbered them
        self.turned: Bools | None = None  # where rows have directions: those whose ends were exchanged
        self.rows: Ints | None = None  # where edges are pieces of rows: the row of each
        self.cost_column: int | None = None
        self.node_file: Path | None = None  # one that belongs to it
        self.centroids: Iterable[Any] = ()  # labels, which need not all be in the network
        self.aliases: dict[Any, list[str]] = {}  # other names of nodes
        self.changes: list[str] = []  # how it was read other than as written
        self.notes: list[str] = []  # what was understood, and changed nothing
