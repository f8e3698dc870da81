"""A command's help: examples, and then its flags by subject. ``solve`` first shows only those of a first visit."""

from typing import Any

from typer import Context, Exit
from typer.core import TyperCommand

_TRIP = "--source-near -122.30,37.80 --target-near -122.29,37.81 --u-turn inf"
EXAMPLES = {
    "solve": [
        f"gpuint solve city.osm.pbf {_TRIP} \\",
        "    --penalty 500 --standoff 300 --spacing 200 --budget 5 --report map.html",
        "gpuint solve roads.csv --trips trips.csv --u-turn inf --penalty 10 --budget 5 --out plan.json",
    ],
    "roster": [f"gpuint roster city.osm.pbf {_TRIP} \\", "    --penalty 500 --budget 5 --days 30 --out roster.csv"],
    "evaluate": ["gpuint evaluate roads.csv --trips trips.csv --u-turn inf --penalty 10 --plan plan.json"],
    "rank": [f"gpuint rank city.osm.pbf {_TRIP} \\", "    --penalty 500 --out gains.gpkg"],
    "fit": ["gpuint fit roads.csv --routes routes.csv --fit-u-turn"],
    "sweep": ["gpuint sweep sweep.toml --out results --plot curves.png"],
}
SUBJECTS = {
    "Who travels": "source_near target_near snap_within source target source_in target_in target_outside any_target "
    "evaders trips heaviest matrix lookup",
    "How they choose their way": "u_turn detour lam model unreactive turns only_listed_turns",
    "Observed routes": "routes route_edges fit_u_turn drop_invalid",
    "What interdiction does": "penalty detection objective interdict price existing existing_at",
    "Where it may not go": "standoff spacing protect_where protect protect_at protect_connectors",
    "Output": "report static_report out plot json",
    "Costs and directions": "cost unit_cost undirected direction_column direction_values reverse_cost_column "
    "as_written zones",
    "Map files": "mode turn_restrictions layer tolerance split crs coordinates lonlat",
    "Other columns": "from_column to_column evasion_column penalty_column detection_column price_column "
    "protected_column probability_column",
    "Reading files": "format encoding delimiter decimal sheet",
    "The machine": "backend memory threads scheduler checkpoint",
}
"""A command's other flags, which are its own, come first."""
_FIRST_FLAGS = "budget source_near target_near trips u_turn penalty standoff spacing report out"
_MORE = """\
gpuint solve --help-all lists every flag: for nodes by their labels, several exits, areas, sensors, how evaders
choose their way, time limits, checkpoints, and files that need explaining."""


def print_all_flags(ctx: Context, asked: bool) -> None:
    if asked:
        ctx.meta["all flags"] = True
        print(ctx.get_help())
        raise Exit


class BySubject(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        if self.name not in EXAMPLES:
            super().format_options(ctx, formatter)
            return
        with formatter.section("Examples" if self.name == "solve" else "Example"):
            for line in EXAMPLES[self.name]:
                formatter.write(f"  {line}\n")
        records = {each.name: record for each in self.get_params(ctx) if (record := each.get_help_record(ctx))}
        if self.name == "solve" and not ctx.meta.get("all flags"):
            with formatter.section("For a first solve"):
                formatter.write_dl([records[name] for name in ("network", *_FIRST_FLAGS.split()) if name in records])
            formatter.write_paragraph()
            formatter.write_text(_MORE)
            return
        groups = {
            subject: [records.pop(name) for name in names.split() if name in records]
            for subject, names in SUBJECTS.items()
        }
        for subject, rows in ({self.name.capitalize(): list(records.values())} | groups).items():
            if rows:
                with formatter.section(subject):
                    formatter.write_dl(rows)
