"""What a result records of each member of its plan, so that the same road is found in a rearranged file."""

from collections.abc import Iterable
from typing import Any

from gpuint.model.identity import digest
from gpuint.model.network import Network, details, topology
from gpuint.model.problem import Problem
from gpuint.stored import files

Record = dict[str, Any]


def marks_of(network: Network, edges: list[int]) -> list[Record]:
    """What tells parallel edges apart: the owner's id, and a digest of their values."""
    ids, columns = details(network).ids, [network.cost, network.evasion, *network.columns.values()]
    return [
        {"id": own or None, "values": digest(*(float(column[edge]) for column in columns))[:16]}
        for edge, own in zip(edges, ids.at(edges) if ids else [None] * len(edges), strict=True)
    ]


def describe_members(problem: Problem, numbers: Iterable[int]) -> list[Record]:
    network, numbers = problem.network, list(numbers)
    records: list[Record] = [{"index": number, "label": problem.label(number)} for number in numbers]
    if problem.interdict == "edges":
        pairs = [(int(topology(network).tail[edge]), int(topology(network).head[edge])) for edge in numbers]
        parallel = topology(network).edges_between(pairs)
        for record, pair, marks in zip(records, pairs, marks_of(network, numbers), strict=True):
            record |= marks | {"two_way": bool(network.two_way[record["index"]]), "parallel": len(parallel[pair]) > 1}
    classes = details(network).attributes.get("highway") if problem.interdict != "nodes" else None
    for record in records if classes is not None else ():
        record["class"] = classes and classes.at(problem.edges(record["index"])[:1])[0]
    if details(network).made_up_nodes and network.coordinates is not None:
        for record in records:
            nodes = [record["label"]] if problem.interdict == "nodes" else record["label"]
            record["positions"] = network.coordinates[[network.index(node) for node in nodes]]
    return files.plain(records)
