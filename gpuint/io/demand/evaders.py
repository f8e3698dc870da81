"""Evaders from TOML files and from tables."""

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from gpuint.common import checks
from gpuint.common.errors import InputError
from gpuint.io.demand import positions
from gpuint.io.input_files import read_bytes
from gpuint.io.options import ReadOptions
from gpuint.io.tables import columns
from gpuint.io.toml import read_toml, tables
from gpuint.model.evaders import GUIDED_MODELS, Evader, FixedChain, Model
from gpuint.model.network import Network, topology
from gpuint.model.places import AnyOf
from gpuint.model.trips import anchored, is_label
from gpuint.stored.files import FilePath

if TYPE_CHECKING:
    from gpuint.io.tables.table import Table

MODELS = (*GUIDED_MODELS, FixedChain.name)
_KEYS = ("name", "sources", "target", *positions.KEYS, "weight", "model", "lam", "reactive", "probabilities")
_SOURCES, _TARGETS = ("source", "sources", "origin", "from"), ("target", "destination", "to", "anytarget")
_OPTIONAL = {
    "evader": ("evader", "name"),
    "share": ("share",),
    "weight": ("weight", "demand"),
    "model": ("model",),
    "lam": ("lam", "lambda"),
    "reactive": ("reactive",),
}


class Sketch(NamedTuple):
    """An evader as a file or the command line describes it. What is None is left to the defaults."""

    where: str
    sources: Any
    target: Any
    weight: Any = 1.0
    model: Any = None
    lam: Any = None
    reactive: Any = None
    probabilities: Any = None

    def limited(self, within: float | None) -> "Sketch":
        """With this limit on snapping its positions."""
        return self._replace(
            sources=positions.limited(self.sources, within), target=positions.limited(self.target, within)
        )

    def model_name(self, default: str) -> str:
        names = {columns.key(name): name for name in MODELS}
        given = self.model or (default if self.probabilities is None else FixedChain.name)
        return checks.one_of(names.get(columns.key(str(given)), given), "model", MODELS)

    def build(self, network: Network, model: str, lam: float | None, reactive: bool) -> Evader:
        try:
            if not isinstance(self.reactive, bool | None):
                raise InputError(f"reactive must be true or false, not {self.reactive!r}.")
            chosen, labels = self._model(network, model, lam), topology(network).labels
            shares: dict[Any, float] = defaultdict(float)
            given = Evader(self.sources, None, chosen).sources
            named = [label for label in given if is_label(label)]
            own = dict(zip(named, labels.array[labels.indices(named, "source")].tolist(), strict=True))
            for label, share in given.items():
                shares[own.get(label, label)] += share
            target = labels[labels.index(self.target, "target")] if is_label(self.target) else self.target
            reactive = reactive if self.reactive is None else self.reactive
            return anchored(network, Evader(shares, target, chosen, self.weight, reactive))
        except InputError as error:
            raise InputError(f"{self.where}: {error}" if self.where else str(error)) from None

    def _model(self, network: Network, default: str, lam: float | None) -> Model:
        name = self.model_name(default)
        if name == FixedChain.name:
            given = network.columns.get("probability") if self.probabilities is None else self.probabilities
            if given is None:
                raise InputError("A fixed chain needs probabilities. Name their column with --probability-column.")
            return FixedChain(given)
        lam = lam if self.lam is None else as_number(self.lam)
        if lam is None:
            raise InputError("This evader has no lam. Give it one, or give a default (--lam, or a model in Python).")
        return GUIDED_MODELS[name](lam)


def as_number(value: Any) -> Any:
    """Lets ``"inf"`` stand for ``inf``, as it does in stored JSON."""
    return math.inf if isinstance(value, str) and value.strip().lower() == "inf" else value


def read_evaders(
    path: FilePath, network: Network, model: Model | None = None, *, reactive: bool = True
) -> list[Evader]:
    """Read evaders from a TOML file or a table. ``model`` and ``reactive`` serve those that state none."""
    return build_all(sketches_in(path, ReadOptions()), network, model, reactive)


def build_all(sketches: list[Sketch], network: Network, model: Model | None, reactive: bool) -> list[Evader]:
    if isinstance(model, FixedChain):
        sketches = [each if each.model else each._replace(probabilities=model.probabilities) for each in sketches]
    elif not isinstance(model, Model | None):
        raise InputError(f"Expected a model such as LeastCost(0.5), not {model!r}.")
    name, lam = getattr(model, "name", MODELS[0]), getattr(model, "lam", None)
    return [sketch.build(network, name, lam, reactive) for sketch in sketches]


def sketches_in(path: FilePath, options: ReadOptions) -> list[Sketch]:
    if Path(path).name.lower().removesuffix(".gz").endswith(".toml"):
        data = read_toml(path)
        checks.known_keys(data, ("evader",), str(path))
        return from_tables(tables(data, "evader", str(path)), str(path), Path(path).parent)
    from gpuint.io.tables.parse import parse_table

    return _from_rows(
        parse_table(
            read_bytes(path), str(path), [[*_SOURCES, *positions.MARKS[0]], [*_TARGETS, *positions.MARKS[1]]], options
        )
    )


def from_tables(records: list[dict[str, Any]], source: str, folder: Path) -> list[Sketch]:
    sketches = []
    for number, record in enumerate(records, 1):
        where = f"{source}, evader {number}"
        checks.known_keys(record, _KEYS, where)
        record = positions.in_record(record, where, folder)
        if "sources" not in record or "target" not in record:
            raise InputError(f"{where} needs both sources and a target.")
        sketches.append(Sketch(where, **{name: value for name, value in record.items() if name != "name"}))
    return sketches


def _places(table: "Table", side: int, role: str, known: tuple[str, ...]) -> tuple[list[Any], list[int]]:
    """Labels, or else positions; and their columns."""
    if columns.find(table.names, table.source, role, known) is None and (found := positions.in_columns(table, side)):
        return found
    column = columns.require(table.names, table.source, role, known)
    return table.labels(column), [column]


def _items(cell: str) -> list[str]:
    return re.split(r"\s*[;,|]\s*" if re.search("[;,|]", cell) else r"\s+", cell)


def _from_rows(table: "Table") -> list[Sketch]:
    """Rows with the same evader, or without that column the same target and model, are one evader's sources."""
    names, source = table.names, table.source
    (origins, used), (targets, more) = _places(table, 0, "source", _SOURCES), _places(table, 1, "target", _TARGETS)
    found = {role: columns.find(names, source, role, known) for role, known in _OPTIONAL.items()}
    columns.refuse_misspelt(names, source, {*used, *more, *found.values()}, list(_OPTIONAL))
    data: dict[str, list[Any]] = {"target": targets}
    for role, column in found.items():
        if column is not None:
            texts, values = table.texts(column), None
            if role in ("share", "weight", "lam"):
                cure = ": this source's share beside the others, such as 1 in every row for equal shares"
                values = table.numbers(column, None if role == "share" else 0.0, quietly=True, cure=cure).tolist()
            values = table.flags(column).tolist() if role == "reactive" else values or texts
            data[role] = [value if text else None for text, value in zip(texts, values, strict=True)]
    listed = columns.key(names[used[0]]) == "sources"
    labels = [_items(cell) if listed else [cell] for cell in origins]
    if columns.key(names[more[0]]) == "anytarget":
        data["target"] = [AnyOf(_items(cell)) for cell in targets]
    groups = defaultdict(list)
    for row in range(len(labels)):
        roles = (
            ["evader"]
            if "evader" in data
            else [role for role in ("target", "model", "lam", "reactive") if role in data]
        )
        groups[row if listed and "evader" not in data else tuple(data[role][row] for role in roles)].append(row)
    return [_merge(table, rows, labels, data) for rows in groups.values()]


def _merge(table: "Table", rows: list[int], labels: list[list[Any]], data: dict[str, list[Any]]) -> Sketch:
    where = table.where(rows[0])
    per_row = "weight" in data and "share" not in data and "evader" not in data  # then a weight is a row's demand
    settings = {}
    for role in data.keys() - {"evader", "share"} - ({"weight"} if per_row else set()):
        given = {data[role][row] for row in rows} - {None}
        if len(given) > 1:
            raise InputError(f"{where}: this evader's rows differ in {role}. Make them agree, or name two evaders.")
        if given:
            settings[role] = given.pop()
    shares: dict[str, float] = defaultdict(float)
    for row in rows:
        share = data["weight" if per_row else "share"][row] if per_row or "share" in data else len(labels[row])
        if share is None or not 0 <= share < math.inf:
            raise InputError(f"{table.where(row)}: a share or weight must be a finite number, 0 or more. Correct it.")
        for label in labels[row]:
            shares[label] += share / len(labels[row])
    return Sketch(where, dict(shares), **settings | ({"weight": sum(shares.values())} if per_row else {}))
