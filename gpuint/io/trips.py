"""Evaders from a trip table: one for each destination, weighted by demand."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from gpuint import _checks
from gpuint._errors import InputError, warn
from gpuint.io import columns, tntp
from gpuint.io.evaders import Sketch, build_all
from gpuint.io.options import ReadOptions
from gpuint.io.read import detect
from gpuint.io.store import FilePath
from gpuint.io.text import read_bytes, to_utf8
from gpuint.model.evaders import Evader, LeastRisk, Model
from gpuint.model.network import BaseNetwork, provenance, topology
from gpuint.model.problem import can_reach

_COLUMNS = {
    "origin": ("origin", "source", "from", "o"),
    "destination": ("destination", "target", "to", "d"),
    "demand": ("demand", "trips", "flow", "volume", "count", "weight"),
}


def read_trips(
    path: FilePath, network: BaseNetwork, model: Model, *, top: int | None = None, reactive: bool = True
) -> list[Evader]:
    """Read a TNTP trips file, or a table of origin, destination and demand. The heaviest destination comes first.

    ``top`` keeps only that many. Trips that start at their destination or cannot reach it are dropped, with a warning.
    """
    return build_all(
        trip_sketches(path, network, top, isinstance(model, LeastRisk), ReadOptions()), network, model, reactive
    )


def _read(path: FilePath, options: ReadOptions) -> tuple[list[tuple[Any, ...]], Callable[[int], str]]:
    source, data = str(path), read_bytes(path)
    if detect(path, data) == "tntp":
        trips = tntp.trips(to_utf8(data, source, None, labels_matter=False), source)
        return [trip[:3] for trip in trips], lambda row: trips[row][3]
    from gpuint.io.tables import parse_table

    table = parse_table(data, source, list(_COLUMNS.values())[:2], options)
    origin, destination, demand = (columns.require(table.names, source, *each) for each in _COLUMNS.items())
    rows = zip(table.labels(origin), table.labels(destination), table.numbers(demand).tolist(), strict=True)
    return list(rows), table.where


def trip_sketches(
    path: FilePath, network: BaseNetwork, top: int | None, by_risk: bool, options: ReadOptions
) -> list[Sketch]:
    count = None if top is None else _checks.whole(top, "top", least=1)
    trips, where = _read(path, options)
    nodes: dict[Any, int | None] = {}
    demand: dict[int | None, dict[int | None, float]] = defaultdict(lambda: defaultdict(float))
    for row, (origin, destination, flow) in enumerate(trips):
        try:
            _checks.number(flow, "The demand")
            for label in {origin, destination} - nodes.keys() if flow else ():
                # A TNTP zone without links is declared, but is no node of the network.
                linkless = isinstance(label, int) and 0 < label <= provenance(network).get("declared_nodes", 0)
                nodes[label] = topology(network).labels.find(label) if linkless else network.index(label)
        except InputError as error:
            raise InputError(f"{where(row)}: {error}") from None
        if flow:
            demand[nodes[destination]][nodes[origin]] += flow
    sketches, dropped, labels = [], 0.0, topology(network).labels
    for target, origins in demand.items():
        reaches = None if target is None else can_reach(network, target, by_risk=by_risk)
        shares = {}
        for origin, flow in origins.items():
            if reaches is None or origin is None or origin == target or not reaches[origin]:
                dropped += flow
            else:
                shares[labels[origin]] = flow
        if shares and target is not None:
            sketches.append(Sketch(str(path), shares, labels[target], sum(shares.values())))
    if not sketches:
        raise InputError(f"{path} has no trip that can be made on this network. Check that the two belong together.")
    if dropped:
        share = 100 * dropped / math.fsum(trip[2] for trip in trips)
        warn(f"{path}: {share:.3g}% of the demand starts at its destination or cannot reach it, and is dropped.")
    return sorted(sketches, key=lambda sketch: -sketch.weight)[:count]
