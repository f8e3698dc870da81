"""From flags to a problem."""

import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from gpuint._errors import InputError, warn
from gpuint.algorithms.result import Result
from gpuint.cli.flags import EvaderFlags, NetworkFlags, ProblemFlags, Texts
from gpuint.io import store
from gpuint.io.demand import read_demand
from gpuint.io.evaders import Sketch, sketches_in
from gpuint.io.nodes import sibling_nodes
from gpuint.io.options import ReadOptions
from gpuint.io.read import read_network
from gpuint.io.saved_plan import plan_in
from gpuint.io.scenario import Behaviour, make_problem
from gpuint.io.trips import trip_sketches
from gpuint.model.network import COLUMNS, BaseNetwork, topology
from gpuint.model.problem import Problem


class Task(NamedTuple):
    problem: Problem
    existing: list[int]


def load(
    file: NetworkFlags,
    who: EvaderFlags,
    what: ProblemFlags,
    find_lam: Callable[[Problem, float], float],
    *,
    draws: bool,
) -> Task:
    """A network's node file is looked for only if the command ``draws``."""
    network = _network(file, draws)
    sketches = _sketches(who, network, ReadOptions(encoding=file.encoding, decimal=file.decimal))
    behaviour = Behaviour(who.model, who.lam, who.detour, not who.unreactive)
    names = ("penalty", "detection", "objective", "interdict", "price", "protect_connectors")
    settings = {name: getattr(what, name) for name in names}
    if what.protect_connectors and not network.connectors.any():
        warn(f"{file.network} has no centroid connectors to protect. If it has zones, list them with --zones.")

    def protecting(problem: Problem) -> Problem:
        more = candidates(problem, what.protect, what.protect_at)
        return problem.replace(protected=sorted({*problem.protected.nonzero()[0].tolist(), *more})) if more else problem

    def lam_of(problem: Problem, detour: float) -> float:
        problem = protecting(problem)
        try:
            return find_lam(problem, detour)
        except InputError as error:
            default = f"Without --lam or --detour, the detour is {detour}. " if who.detour is None else ""
            raise InputError(f"{default}{error}") from None

    problem = protecting(make_problem(network, sketches, behaviour, lam_of, **settings))
    return Task(problem, candidates(problem, what.existing, what.existing_at))


def _network(file: NetworkFlags, draws: bool) -> BaseNetwork:
    if file.unit_cost and file.cost is not None:
        raise InputError("Give --cost or --unit-cost, not both.")
    options: dict[str, Any] = {
        name: getattr(file, f"{name}_column") for name in ("evasion", *COLUMNS, "direction", "reverse_cost")
    }
    options |= {
        name: getattr(file, name)
        for name in ("format", "encoding", "delimiter", "decimal", "sheet", "direction_values")
    }
    return read_network(
        file.network,
        1 if file.unit_cost else file.cost,
        coordinates=file.coordinates or (sibling_nodes(file.network) if draws else None),
        tail=file.from_column,
        head=file.to_column,
        directed=False if file.undirected else None,
        as_written=file.as_written or None,
        zones=file.zones or None,
        geographic=file.lonlat or None,
        **options,
    )


def _sketches(who: EvaderFlags, network: BaseNetwork, options: ReadOptions) -> list[Sketch]:
    ways = [bool(who.source or who.target), who.evaders is not None, who.trips is not None]
    if sum(ways) != 1 or bool(who.source) != bool(who.target):
        raise InputError("Say who travels, in one way: --source and --target, or --evaders FILE, or --trips FILE.")
    if who.trips is not None:
        return trip_sketches(read_demand(who.trips, options), network, who.heaviest, who.model == "least-risk")
    if who.heaviest is not None:
        raise InputError("--heaviest picks destinations from a trip table. Add --trips FILE, or leave it out.")
    if who.evaders is not None:
        return sketches_in(who.evaders, options)
    shares: dict[str, float] = defaultdict(float)
    for text in who.source or ():
        if text.endswith("=") and topology(network).labels.find(text) is None:
            raise InputError(f"The source {text!r} has an empty share. Write {text}1, or leave out the = sign.")
        weighted = topology(network).labels.find(text) is None and re.fullmatch(r"(.*)=(\d*\.?\d+(?:e-?\d+)?)", text)
        label, share = (weighted[1], float(weighted[2])) if weighted else (text, 1.0)
        shares[label] += share
    return [Sketch("", shares, target) for target in who.target or ()]


def candidates(problem: Problem, numbers: Texts, labels: Texts) -> list[int]:
    found = [candidate for text in numbers or () for candidate in _numbered(problem, text)]
    return found + [_labelled(problem, text) for text in labels or ()]


def _numbered(problem: Problem, text: str) -> list[int]:
    if Path(text).suffix.lower() == ".json":
        store.note_input(text)
        return list(plan_in(problem, Result.load(text), text))
    if not re.fullmatch(r"[0-9,\s]*", text) or re.search(r"[0-9]{19}", text):
        raise InputError(f"{text!r} is not a list of candidate numbers such as 53,19. For labels, see --help.")
    return [int(part) for part in text.replace(",", " ").split()]


def _labelled(problem: Problem, text: str) -> int:
    if problem.interdict == "nodes":
        return problem.candidate(text)
    pairs = [(text[: comma.start()], text[comma.end() :]) for comma in re.finditer(",", text)]
    known = [pair for pair in pairs if all(topology(problem.network).labels.find(end) is not None for end in pair)]
    if not pairs or len(known) > 1:
        raise InputError(f"Cannot tell the two ends in {text!r}. Write FROM,TO, or give the candidate's number.")
    return problem.candidate(*(known or pairs)[0])
