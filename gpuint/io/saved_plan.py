"""Finding a saved plan's candidates in a network whose rows may have moved."""

from typing import Any

import numpy as np

from gpuint.common.errors import InputError, notify, warn
from gpuint.io.first_reading import reading_in
from gpuint.io.networks.read import read_again
from gpuint.io.options import DIRECTION_OPTIONS
from gpuint.model.candidates import Candidates
from gpuint.model.crs import metres_per_unit
from gpuint.model.geography import edge_shapes
from gpuint.model.network import OLD_READING, Network, details, network_fingerprint, provenance, topology
from gpuint.model.problem import Problem, candidates_of, require_problem
from gpuint.stored.members import Record, marks_of
from gpuint.stored.result import Result, hashable

_FIRST_FORMATS = ("csv", "xlsx", "graphml", "dimacs", "tntp")
_MOVED_METRES = 1.0
"""A node lies at the first of the ends that were joined in it, which can change with the order of the rows."""


def find_plan(problem: Problem, result: Result) -> tuple[int, ...]:
    """The numbers in this problem of a result's ``existing`` and then of its ``plan``.

    Candidates are found by their nodes, and parallel edges by their ids or else their values. So the network's rows
    may have been reordered, added to or given new costs. Where that leaves a doubt, it raises :class:`InputError`.
    """
    require_problem(problem)
    if not isinstance(result, Result):
        raise InputError(f"Expected a Result, not {type(result).__name__}. See Result.load.")
    return plan_in(problem, result, "The result")


def plan_in(problem: Problem, result: Result, source: str) -> tuple[int, ...]:
    if result.interdict != problem.interdict:
        raise InputError(f"{source} is a plan of {result.interdict}, and this problem has {problem.interdict}.")
    network, inputs, numbers = problem.network, result.inputs, (*result.existing, *result.plan)
    then = inputs["network"]
    same = then["fingerprint"] == network_fingerprint(network)
    if same and ("members" not in inputs or (details(network).ids is None and not details(network).made_up_nodes)):
        return numbers
    if not same and "reading" in provenance(network) and "reading" not in then and _as_written(network, then):
        warn(f"{source}: its plan was chosen, and its numbers were computed, under {OLD_READING}.")
    reread = not same and (reading_in(then), then.get("options")) != (
        details(network).as_of,
        provenance(network).get("options"),
    )
    unchanged = network if same else _as_then(network, then) if reread else None
    if unchanged is not None and not same and details(network).rows is not None:
        return _carried(problem, unchanged, numbers, source)
    records = inputs.get("members") or [{"index": number} for number in result.existing] + [
        {"index": step.index, "label": step.label, "parallel": None} for step in result.steps
    ]
    if then.get("options", {}).get("cost") != provenance(network).get("options", {}).get("cost"):
        records = [record | {"values": None} for record in records]  # equal costs would be a coincidence
    try:
        found = _find_all(problem, [_relabelled(network, record) for record in records])
    except InputError as error:
        if unchanged is None:
            raise InputError(
                f"{source} was made on other rows or costs, and {error} Name the candidates by their labels "
                f"(--at, --existing-at), or if no row has moved, by number: {','.join(map(str, numbers))}."
            ) from None
        return _carried(problem, unchanged, numbers, source)
    return _told(found, numbers, source, problem.interdict)


def _told(found: tuple[int, ...], numbers: tuple[int, ...], source: str, kind: str) -> tuple[int, ...]:
    if found != numbers:
        notify(f"{source}: the network has changed, so its {kind} were found again under new numbers.")
    return found


def _fitting(network: Network, then: dict[str, Any], **more: Any) -> Network | None:
    again = read_again(network, then.get("options", {}) | {"as_of": reading_in(then)} | more)
    return again if again is not None and network_fingerprint(again) == then["fingerprint"] else None


def _as_written(network: Network, then: dict[str, Any]) -> bool:
    """Whether the result comes from before columns of directions were heeded."""
    plain = "reading" not in then and not then.get("options", {}).keys() & set(DIRECTION_OPTIONS)
    return plain and then.get("format") in _FIRST_FORMATS and _fitting(network, then, as_written=True) is not None


def _as_then(network: Network, then: dict[str, Any]) -> Network | None:
    """The network's file read as for the result, if that gives the result's very network: then no row has moved."""
    return _fitting(network, then) or _fitting(network, then, as_written=True)


def _carried(problem: Problem, old: Network, numbers: tuple[int, ...], source: str) -> tuple[int, ...]:
    """From another reading of the same file, by the rows or ways that edges come from."""
    before, now, found = Candidates(old, problem.interdict), candidates_of(problem), list[int | None]()
    for number in numbers:
        if problem.interdict == "nodes":
            found.append(_same_node(old, number, problem.network))
        else:
            edges = (_same_edge(old, edge, problem.network) for edge in before.edges(number))
            found.append(next((int(now.of_edges[edge]) for edge in edges if edge is not None), None))
    if lost := [number for number, new in zip(numbers, found, strict=True) if new is None]:
        names = (
            own["name"] or own["id"] or before.label(k) for k, own in zip(lost, before.described(lost), strict=True)
        )
        warn(
            f"{source}: {len(lost)} of its {problem.interdict} are closed or no longer there as the file is now read, "
            f"and are left out: {', '.join(map(repr, names))}."
        )
    return _told(tuple(dict.fromkeys(each for each in found if each is not None)), numbers, source, problem.interdict)


def _same_node(old: Network, node: int, network: Network) -> int | None:
    record: Record = {"label": topology(old).labels[node]}
    if details(old).made_up_nodes and old.coordinates is not None:
        record["positions"] = old.coordinates[[node]]
    try:
        return _node(network, _relabelled(network, record)["label"])
    except InputError:
        return None


def _same_edge(old: Network, edge: int, network: Network) -> int | None:
    """Of the pieces of its row, the one that holds its middle."""
    was, rows = (np.arange(each.n_edges) if (own := details(each).rows) is None else own for each in (old, network))
    pieces = np.flatnonzero(rows == was[edge])
    if len(pieces) < 2:
        return int(pieces[0]) if len(pieces) else None
    middle, shapes = edge_shapes(old, np.array([edge])).middles()[0], edge_shapes(network, pieces)
    start, step = shapes.xy[:-1], np.diff(shapes.xy, axis=0)
    share = np.clip(((middle - start) * step).sum(axis=1) / np.maximum((step**2).sum(axis=1), 1e-300), 0, 1)
    apart = np.where(shapes.starts[1:], np.inf, np.hypot(*(start + share[:, None] * step - middle).T))
    return int(pieces[np.searchsorted(shapes.ptr, apart.argmin(), "right") - 1])


def _node(network: Network, label: Any) -> int:
    node = topology(network).labels.find(hashable(label))
    if node is None:
        raise InputError(f"its node {label!r} is no longer in the network.")
    return node


def _relabelled(network: Network, record: Record) -> Record:
    """Nodes that a reader numbered are known by their positions alone."""
    xy, nodes = network.coordinates if "positions" in record else None, []
    if xy is None:
        if "positions" in record or details(network).made_up_nodes:
            raise InputError("the nodes of only one of the two have ids.")
        return record
    scale = np.ones(2) if network.crs is None else metres_per_unit(network.crs, np.nanmedian(xy, axis=0))
    for x, y in record["positions"]:
        apart = np.nan_to_num(np.hypot(*((xy - [x, y]) * scale).T), nan=np.inf)
        if apart.min() > (_MOVED_METRES if network.crs else 1e-6 * np.nanmax(np.ptp(xy, axis=0))):
            raise InputError(f"no node lies at {x:.8g},{y:.8g} any more.")
        nodes.append(topology(network).labels[int(apart.argmin())])
    return record | {"label": nodes if len(nodes) > 1 else nodes[0]}


def _find_all(problem: Problem, records: list[Record]) -> tuple[int, ...]:
    network = problem.network
    if not all("label" in record for record in records):
        raise InputError("it holds only row numbers for what was already in place.")
    if problem.interdict == "nodes":
        return tuple(_node(network, record["label"]) for record in records)
    pairs = [(_node(network, record["label"][0]), _node(network, record["label"][1])) for record in records]
    between, found = topology(network).edges_between(pairs), list[int]()
    for record, pair in zip(records, pairs, strict=True):
        if not between[pair] and not (problem.interdict == "roads" and between[pair[::-1]]):
            raise InputError("no edge leads from {!r} to {!r} any more.".format(*record["label"]))
        if problem.interdict == "roads":
            found.append(problem.candidate(*network.nodes[list(pair)].tolist()))
        else:
            found.append(_among(network, record, between[pair], found))
    return tuple(dict.fromkeys(found))


def _among(network: Network, record: Record, edges: list[int], taken: list[int]) -> int:
    """An id that only counts the rows may have been made anew, so it is the last resort."""
    if len(edges) == 1 and not record["parallel"]:
        return edges[0]
    marks = dict(zip(edges, marks_of(network, edges), strict=True))
    counts = all(mark["id"] == str(edge) for edge, mark in marks.items()) or all(
        mark["id"] == str(edge + 1) for edge, mark in marks.items()
    )
    left, matched = edges, list[str]()
    for name in ("values", "id") if counts else ("id", "values"):
        if alike := [edge for edge in left if record.get(name) is not None and marks[edge][name] == record[name]]:
            left, matched = alike, [*matched, name]
        elif name == "id" and not counts and record.get("id") and all(mark["id"] for mark in marks.values()):
            break  # the ids that remain are those of other roads
    free = [edge for edge in left if edge not in taken]
    if not free or not matched or (len(left) > 1 and "values" not in matched):
        raise InputError(
            "nothing tells which of the parallel edges from {!r} to {!r} it means.".format(*record["label"])
        )
    return record["index"] if record["index"] in free else free[0]
