"""From flags to a problem."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

from gpuint.algorithms.journal import begun_in_first_reading
from gpuint.analysis.fit import Fit, Wanted, bare_problem, sketches_of
from gpuint.analysis.robust import Case, mixture_of
from gpuint.cli.flags import EvaderFlags, InterdictionFlags, ModelFlags, NetworkFlags, ProblemFlags, Texts
from gpuint.cli.lam import LamFinder, values_in
from gpuint.cli.streams import say
from gpuint.common.errors import InputError, warn
from gpuint.io.demand import positions
from gpuint.io.demand.evaders import Sketch, sketches_in
from gpuint.io.demand.routes import routes_in
from gpuint.io.demand.scenario import Behaviour, make_problem
from gpuint.io.demand.trip_tables import read_demand
from gpuint.io.demand.trips import trip_sketches
from gpuint.io.first_reading import warn_if_corrected
from gpuint.io.networks.node_files import sibling_nodes
from gpuint.io.networks.read import read_network
from gpuint.io.networks.turn_tables import turns_for
from gpuint.io.options import ReadOptions
from gpuint.io.saved_plan import plan_in
from gpuint.mixed.solve import require_mixable
from gpuint.model.areas import Area
from gpuint.model.file_details import FIRST_READING
from gpuint.model.network import COLUMNS, Network, details, topology
from gpuint.model.places import AnyOf
from gpuint.model.problem import Problem, require_lam
from gpuint.model.turns import Turns
from gpuint.report import words
from gpuint.stored import files
from gpuint.stored.result import Result, amended


class Task(NamedTuple):
    problem: Problem  # with several cases, their mixture
    existing: list[int]
    alone: Problem  # the same, before they are mixed
    cases: list[Case]  # empty unless there are several values of lam
    fit: dict[str, Any] | None

    def on_record(self, result: Result) -> Result:
        return amended(result, fit=self.fit) if self.fit else result


def load(
    file: NetworkFlags, who: EvaderFlags, what: ProblemFlags, finder: LamFinder, *, draws: bool, mixable: bool = False
) -> Task:
    """A network's node file is looked for only if the command ``draws``."""
    lams, detours = values_in(who.lam, "--lam"), values_in(who.detour, "--detour")
    if who.routes is not None and (lams or detours):
        raise InputError("--routes fits lam, so --lam and --detour have no say. Leave out one or the other.")
    as_of = FIRST_READING if begun_in_first_reading(finder.checkpoint) else None
    network, fit, figures = _network(file, draws or who.by_position, as_of), None, None
    warn_if_corrected(network, f"The checkpoint {finder.checkpoint}")
    if who.routes is not None:
        fit, figures = fitted(network, file, who, what, finder, reactive=not who.unreactive)
        say(" ".join([f"Fitted to {who.routes}:", *words.fit_summary(figures)]))
        lams = {fit.lam: 1.0}
    elif who.fit_u_turn or who.drop_invalid or who.route_edges:
        raise InputError("--fit-u-turn, --drop-invalid and --route-edges are about observed routes. Add --routes FILE.")
    turns = turns_for(network, who.u_turn, who.turns, who.only_listed_turns) if fit is None else fit.turns
    nobody = not (who.source or who.target or who.by_position or who.evaders or who.trips or who.heaviest)
    sketches = sketches_of(fit) if fit and nobody else _sketches(who, network, _options(file, network), turns)
    if (len(lams) > 1 or fit) and any(sketch.lam is not None for sketch in sketches):
        raise InputError(f"{who.evaders} gives evaders a lam of their own. Delete it, so that they take this one.")
    behaviour = Behaviour(who.model, next(iter(lams), None), next(iter(detours), None), not who.unreactive)
    names = ("penalty", "detection", "objective", "interdict", "price", "protect_connectors", "standoff", "spacing")
    settings = {name: getattr(what, name) for name in names} | {
        "turns": turns,
        "protect_where": _rules(what.protect_where),
    }
    if what.protect_connectors and not network.connectors.any():
        warn(f"{file.network} has no centroid connectors to protect. If it has zones, list them with --zones.")
    cases = [Case(lam, None, weight) for lam, weight in lams.items() if len(lams) > 1]

    def protecting(problem: Problem) -> Problem:
        more = candidates(problem, what.protect, what.protect_at)
        return problem.replace(protected=sorted({*problem.protected.nonzero()[0].tolist(), *more})) if more else problem

    def lam_of(problem: Problem, detour: float) -> float:
        problem = protecting(problem)
        if mixable:  # before the search for lam, which can be long
            require_mixable(problem)
        try:
            cases.extend(finder.cases(problem, detours) if len(detours) > 1 else ())
            return cases[0].lam if cases else finder(problem, detour)
        except InputError as error:
            default = "" if detours else f"Without --lam or --detour, the detour is {detour}. "
            raise InputError(f"{default}{error}") from None

    problem = protecting(make_problem(network, sketches, behaviour, lam_of, **settings))
    if what.standoff is not None or what.protect_where:
        count = f"{problem.protected.sum():,} of {problem.n_candidates:,} {problem.interdict} are protected"
        say(f"Warning: {count}. Lower --standoff, or protect less." if problem.protected.all() else f"{count}.")
    if cases:
        require_lam(problem)
    mixed = mixture_of(problem, cases) if cases else problem
    return Task(mixed, candidates(problem, what.existing, what.existing_at), problem, cases, figures)


def _rules(texts: Texts) -> dict[str, list[str]] | None:
    rules = defaultdict(list)
    for text in texts or ():
        column, equals, value = text.partition("=")
        if not (column and equals):
            raise InputError(f"Cannot read --protect-where {text!r}. Write COLUMN=VALUE, such as highway=motorway.")
        rules[column.strip()].append(value)
    return dict(rules) or None


def _options(file: NetworkFlags, network: Network) -> ReadOptions:
    return ReadOptions(encoding=file.encoding, decimal=file.decimal, as_of=details(network).as_of)


def fitted(
    network: Network | None,
    file: NetworkFlags,
    how: ModelFlags,
    what: InterdictionFlags,
    finder: LamFinder,
    *,
    reactive: bool = True,
) -> tuple[Fit, dict[str, Any]]:
    """The routes were taken under the existing plan, if the evaders react."""
    if how.routes is None:
        raise InputError("Name the file of observed routes with --routes FILE.")
    if how.fit_u_turn and how.u_turn is not None:
        raise InputError("Give --u-turn or --fit-u-turn, not both.")
    network = network or _network(file, False)
    setting = bare_problem(network, penalty=what.penalty, detection=what.detection, interdict=what.interdict)
    plan = candidates(setting, what.existing, what.existing_at) if reactive else []
    wanted = Wanted(
        how.model, turns_for(network, how.u_turn, how.turns, how.only_listed_turns), how.fit_u_turn, how.drop_invalid
    )
    if plan:
        say("The routes are taken to have been observed with the existing plan in place.")
    return finder.fit(setting, plan, routes_in(how.routes, how.route_edges, _options(file, network)), wanted)


def _network(file: NetworkFlags, draws: bool, as_of: str | None = None) -> Network:
    if file.unit_cost and file.cost is not None:
        raise InputError("Give --cost or --unit-cost, not both.")
    options: dict[str, Any] = {
        name: getattr(file, f"{name}_column") for name in ("evasion", *COLUMNS, "direction", "reverse_cost")
    }
    options |= {
        name: getattr(file, name)
        for name in (
            "format",
            "encoding",
            "delimiter",
            "decimal",
            "sheet",
            "direction_values",
            "layer",
            "crs",
            "tolerance",
            "mode",
        )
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
        split=file.split or None,
        turn_restrictions=file.turn_restrictions or None,
        as_of=as_of,
        **options,
    )


def _sketches(who: EvaderFlags, network: Network, options: ReadOptions, turns: Turns | None) -> list[Sketch]:
    starts = bool(who.source or who.source_near or who.source_in)
    ends = bool(who.target or who.target_near or who.target_in or who.target_outside)
    if who.any_target and not ends:
        raise InputError(
            "--any-target joins the targets of --target, --target-near and --target-in. Name them, or leave it out."
        )
    if sum([starts or ends, who.evaders is not None, who.trips is not None]) != 1 or starts != ends:
        raise InputError(
            "Say who travels, in one way: --source and --target (or --source-near and --target-near, or areas), "
            "or --evaders FILE, or --trips FILE."
        )
    if who.trips is not None:
        demand = read_demand(who.trips, options, who.matrix, who.lookup).limited(who.snap_within)
        return trip_sketches(demand, network, who.heaviest, who.model == "least-risk", turns)
    if who.matrix or who.lookup:
        raise InputError("--matrix and --lookup choose within an OMX file. Add --trips FILE, or leave them out.")
    if who.heaviest is not None:
        raise InputError("--heaviest picks destinations from a trip table. Add --trips FILE, or leave it out.")
    if who.evaders is not None:
        return [sketch.limited(who.snap_within) for sketch in sketches_in(who.evaders, options)]
    shares: dict[Any, float] = defaultdict(float)
    for text in who.source or ():
        if text.endswith("=") and topology(network).labels.find(text) is None:
            raise InputError(f"The source {text!r} has an empty share. Write {text}1, or leave out the = sign.")
        weighted = topology(network).labels.find(text) is None and re.fullmatch(r"(.*)=(\d*\.?\d+(?:e-?\d+)?)", text)
        label, share = (weighted[1], float(weighted[2])) if weighted else (text, 1.0)
        shares[label] += share
    for place, share in (positions.in_text(text, "--source-near") for text in who.source_near or ()):
        shares[place] += share
    targets: list[Any] = [
        *(who.target or ()),
        *(positions.in_text(text, "--target-near")[0] for text in who.target_near or ()),
    ]
    targets += [*map(Area, who.target_in or ()), *(Area(text, outside=True) for text in who.target_outside or ())]
    shares |= dict.fromkeys(map(Area, who.source_in or ()), 1.0)
    return [
        Sketch("", shares, each).limited(who.snap_within) for each in ([AnyOf(targets)] if who.any_target else targets)
    ]


def candidates(problem: Problem, numbers: Texts, labels: Texts) -> list[int]:
    found = [candidate for text in numbers or () for candidate in _numbered(problem, text)]
    return found + [_labelled(problem, text) for text in labels or ()]


def _numbered(problem: Problem, text: str) -> list[int]:
    if Path(text).suffix.lower() == ".json":
        files.note_input(text)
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
