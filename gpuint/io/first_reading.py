"""Work that was stored before maps were read as they are now goes on in the reading that it began in."""

import copy
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gpuint.common.errors import GpuintError, silently, warn
from gpuint.io.networks.read import read_again
from gpuint.model.file_details import AS_AT_FIRST, FIRST_READING, READING
from gpuint.model.network import Network, details, is_first_reading, network_fingerprint, provenance
from gpuint.model.problem import Problem, posed_on, problem_fingerprint


def reading_in(record: dict[str, Any]) -> str:
    """That of a checkpoint, a sweep or a result's network. The first has left no mark."""
    return str(record.get("as_of", FIRST_READING))


def _alike(one: Network, other: Network) -> bool:
    turns: Any = [details(each).restrictions for each in (one, other)]
    routes = details(one).forbidden_routes == details(other).forbidden_routes
    return network_fingerprint(one) == network_fingerprint(other) and np.array_equal(*turns) and routes


def _read_as_of(network: Network, release: str) -> Network | None:
    return read_again(network, provenance(network).get("options", {}) | {"as_of": release})


def warn_if_corrected(network: Network, stored: object) -> None:
    """For a network in the first reading: if today's gives another."""
    if is_first_reading(network) and (now := _read_as_of(network, READING)) is not None and not _alike(now, network):
        warn(f"{stored} keeps to its old reading of {provenance(network)['file']}, {AS_AT_FIRST}")


def as_first_posed(problem: Problem, stored: object) -> Problem:
    """What the same calls gave in the first release. That is the problem itself, unless it has been corrected."""
    if is_first_reading(problem.network):
        return problem
    network = _read_as_of(problem.network, FIRST_READING)
    if network is None or _alike(network, problem.network):
        network = copy.copy(problem.network)
        vars(network)["_details"] = replace(details(network), as_of=FIRST_READING)
    then = problem
    with silently(), suppress(GpuintError):
        then = posed_on(problem, network)
    if problem_fingerprint(then) == problem_fingerprint(problem):
        return problem
    warn(f"{stored} keeps to the old reading of its files and positions, {AS_AT_FIRST}")
    return then
