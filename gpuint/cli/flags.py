"""The groups of flags that commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def flag(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text)


def switch(name: str, text: str) -> Any:
    return Option(name, help=text)


Texts = list[str] | None
Json = Annotated[bool, switch("--json", "Print one JSON object instead of a table.")]
Plan = Annotated[Texts, flag("NUMBERS", "Candidate numbers, such as 53,19, or a saved result's .json file.")]
At = Annotated[Texts, flag("LABELS", "A candidate by its labels: FROM,TO, or a node. Repeatable.")]


@dataclass
class NetworkFlags:
    network: Annotated[
        Path, Argument(metavar="NETWORK", help="OpenStreetMap, a GIS layer, a table, GraphML, GMNS, DIMACS or TNTP.")
    ]
    cost: Annotated[str | None, flag("COLUMN", "The column of costs; for a map, also length or travel_time.")] = None
    unit_cost: Annotated[bool, switch("--unit-cost", "Give every edge a cost of 1.")] = False
    undirected: Annotated[bool, switch("--undirected", "Each edge runs both ways.")] = False
    direction_column: Annotated[str | None, flag("COLUMN", "The column that says which way each row runs.")] = None
    direction_values: Annotated[
        str | None, flag("MEANINGS", "What its values mean, such as W=forward,A=backward,T=both,P=closed.")
    ] = None
    reverse_cost_column: Annotated[str | None, flag("COLUMN", "The column of costs from head to tail.")] = None
    as_written: Annotated[
        bool, switch("--as-written", "Read every row as written: heed no direction column, and merge no ids.")
    ] = False
    zones: Annotated[Texts, flag("LABELS", "Nodes that nobody passes through, such as 1-387,402. Repeatable.")] = None
    from_column: Annotated[str | None, flag("COLUMN", "The column of the nodes where edges start.")] = None
    to_column: Annotated[str | None, flag("COLUMN", "The column of the nodes where edges end.")] = None
    evasion_column: Annotated[str | None, flag("COLUMN", "The column of evasion probabilities.")] = None
    penalty_column: Annotated[str | None, flag("COLUMN", "The column of penalties.")] = None
    detection_column: Annotated[str | None, flag("COLUMN", "The column of detection probabilities.")] = None
    price_column: Annotated[str | None, flag("COLUMN", "The column of prices.")] = None
    protected_column: Annotated[str | None, flag("COLUMN", "The column that marks protected edges.")] = None
    probability_column: Annotated[str | None, flag("COLUMN", "The column of a fixed chain's probabilities.")] = None
    coordinates: Annotated[Path | None, flag("FILE", "Node positions and zones: a table, .co or TNTP node file.")] = (
        None
    )
    lonlat: Annotated[bool, switch("--lonlat", "The coordinates are longitude and latitude.")] = False
    format: Annotated[
        str | None, flag("NAME", "Such as csv, gpkg or osm, if the file's name does not tell.", "--format")
    ] = None
    encoding: Annotated[str | None, flag("NAME", "The text encoding, such as cp1250.")] = None
    delimiter: Annotated[str | None, flag("CHARACTER", "Between cells: one character, tab or space.")] = None
    decimal: Annotated[str | None, flag("MARK", "The decimal mark: '.' or ','.")] = None
    sheet: Annotated[str | None, flag("NAME", "The workbook's sheet.")] = None
    layer: Annotated[str | None, flag("NAME", "The layer of a GeoPackage or a zip file.")] = None
    crs: Annotated[str | None, flag("SYSTEM", "The coordinate system, such as EPSG:32619.")] = None
    tolerance: Annotated[float | None, flag("METRES", "Join lines whose ends are this near; 0.5 by default.")] = None
    split: Annotated[bool, switch("--split", "Cut lines where others end on them, or share a point.")] = False
    mode: Annotated[str | None, flag("NAME", "Keep the roads for: drive, walk, bike or all.", "--mode")] = None
    turn_restrictions: Annotated[bool, switch("--turn-restrictions", "Heed those of OpenStreetMap.")] = False


@dataclass
class ModelFlags:
    model: Annotated[str, flag("NAME", "least-cost, non-retreating, least-risk or fixed-chain.")] = "least-cost"
    u_turn: Annotated[float | None, flag("COST", "What a U-turn costs; inf forbids it, as suits roads.")] = None
    turns: Annotated[Path | None, flag("FILE", "Costs of turns: from, via, to and cost, or GMNS movements.")] = None
    only_listed_turns: Annotated[
        bool, switch("--only-listed-turns", "At a junction in that file, forbid the turns that it leaves out.")
    ] = False
    routes: Annotated[Path | None, flag("FILE", "Fit lam to these observed routes.")] = None
    route_edges: Annotated[bool, switch("--route-edges", "Its lines list edge numbers, not nodes.")] = False
    fit_u_turn: Annotated[bool, switch("--fit-u-turn", "Fit the cost of a U-turn too.")] = False
    drop_invalid: Annotated[bool, switch("--drop-invalid", "Leave out routes that the model cannot take.")] = False


@dataclass
class EvaderFlags(ModelFlags):
    source: Annotated[Texts, flag("LABEL", "Where evaders start; LABEL=SHARE weights it. Repeatable.")] = None
    target: Annotated[Texts, flag("LABEL", "Where they go. Repeat it for one evader to each.")] = None
    source_near: Annotated[Texts, flag("LON,LAT", "A source by its position; =SHARE weights it. Repeatable.")] = None
    target_near: Annotated[Texts, flag("LON,LAT", "A target by its position. Repeatable.")] = None
    source_in: Annotated[Texts, flag("AREA", "Sources in a GIS file's polygons, or a circle LON,LAT,METRES.")] = None
    target_in: Annotated[Texts, flag("AREA", "A target that is any node in such an area.")] = None
    target_outside: Annotated[Texts, flag("AREA", "Or any node beyond it: the evader must get out.")] = None
    any_target: Annotated[bool, switch("--any-target", "One evader, who goes to whichever target suits it.")] = False
    snap_within: Annotated[float | None, flag("METRES", "How far a position may be from its road; about 1000.")] = None
    evaders: Annotated[Path | None, flag("FILE", "Evaders from a table or TOML file.")] = None
    trips: Annotated[Path | None, flag("FILE", "A trip table or matrix: one evader for each destination.")] = None
    matrix: Annotated[str | None, flag("NAME", "Which matrix of an OMX file.", "--matrix")] = None
    lookup: Annotated[str | None, flag("NAME", "Which of its lookups has the zones' ids.", "--lookup")] = None
    heaviest: Annotated[int | None, flag("N", "Keep only the trip table's N heaviest destinations.")] = None
    lam: Annotated[
        Texts, flag("NUMBERS", "How sharply evaders prefer cheap routes: 0 to inf, in 1/cost. If unsure: 0.1,0.3,1.")
    ] = None
    detour: Annotated[
        Texts, flag("RATIOS", "Pick the lam at which trips cost this times the least; 1.2 by default. Or several.")
    ] = None
    unreactive: Annotated[bool, switch("--unreactive", "Evaders route as if nothing were interdicted.")] = False

    @property
    def by_position(self) -> bool:
        return any((self.source_near, self.target_near, self.source_in, self.target_in, self.target_outside))


@dataclass
class InterdictionFlags:
    interdict: Annotated[str, flag("KIND", "The candidates: edges, roads or nodes.")] = "edges"
    penalty: Annotated[
        float | None, flag("COST", "What interdiction adds to a cost. inf removes, as it does without --detection.")
    ] = None
    detection: Annotated[float | None, flag("CHANCE", "The chance that an interdicted edge detects.")] = None
    existing: Annotated[Texts, flag("NUMBERS", "Candidates already in place, or a saved result's .json file.")] = None
    existing_at: Annotated[Texts, flag("LABELS", "The same by labels: FROM,TO, or a node. Repeatable.")] = None


@dataclass
class ProblemFlags(InterdictionFlags):
    objective: Annotated[str, flag("NAME", "cost or capture.")] = "cost"
    price: Annotated[float | None, flag("NUMBER", "The price of every candidate; 1 by default.")] = None
    protect: Annotated[Texts, flag("NUMBERS", "Candidates that may not be chosen.")] = None
    protect_at: Annotated[Texts, flag("LABELS", "The same by labels: FROM,TO, or a node. Repeatable.")] = None
    protect_where: Annotated[Texts, flag("COLUMN=VALUE", "Never choose such edges. Repeatable.")] = None
    standoff: Annotated[float | None, flag("COST", "Choose nothing within this cost of a source or target.")] = None
    spacing: Annotated[float | None, flag("COST", "Keep the plan's members at least this far apart.")] = None
    protect_connectors: Annotated[bool, switch("--protect-connectors", "Never choose a centroid connector.")] = False


@dataclass
class MachineFlags:
    backend: Annotated[str, flag("NAME", "auto, numpy, numba or cupy.")] = "auto"
    memory: Annotated[str | None, flag("SIZE", "The memory budget, such as 2GB; half the machine's by default.")] = None
    threads: Annotated[int | None, flag("N", "CPU threads; all by default.")] = None


@dataclass
class OutputFlags:
    json: Json = False
    out: Annotated[list[Path] | None, flag("FILE", "Save as .json, .csv, .geojson or .gpkg. Repeatable.")] = None
    plot: Annotated[Path | None, flag("FILE", "Draw the maps and the curve: .png, .svg or .pdf.")] = None
    report: Annotated[Path | None, flag("FILE", "Write an HTML report with a map. It works offline.")] = None
    static_report: Annotated[bool, switch("--static-report", "Give it a picture instead, and no script.")] = False
