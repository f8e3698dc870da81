"""What a sweep gives back: one tidy row for each run."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpuint.report import canvas
from gpuint.report.curves import plot_curves
from gpuint.stored.files import FORMAT, FilePath
from gpuint.stored.result import Result, known_fields
from gpuint.sweep.job import Point

_MEASURES = ("baseline", "value", "cut_off", "value_of_rest", "bound", "gap", "spent", "complete", "backend")
COLUMNS = ("run", *Point._fields[2:], "objective", "status", *_MEASURES, "plan", "error", "format")


@dataclass(frozen=True)
class Sweep:
    """``rows`` are those of the CSV file ``table``, in the order of the grid."""

    table: Path
    rows: list[dict[str, Any]]

    @property
    def failed(self) -> list[dict[str, Any]]:
        return [row for row in self.rows if row["status"] == "failed"]

    def result(self, run: str) -> Result:
        """The whole result of the run named in a row."""
        return Result.load(self.table.parent / "runs" / f"{run}.json")

    def to_pandas(self) -> Any:
        import pandas as pd

        return pd.DataFrame(self.rows, columns=list(self.rows[0]))

    def plot(self, path: FilePath | None = None) -> Any:
        """Draw value against budget and return the Matplotlib figure. With ``path``, save it too."""
        figure = plot_curves(self.rows)
        if path is not None:
            canvas.save(figure, path)
        return figure


def make_row(point: Point, objective: str, result: Result | None, error: str | None, named: bool) -> dict[str, Any]:
    """If ``named``, it ends with the names and the ids of the plan's members."""
    status = "ok" if result else "failed" if error else "pending"
    known = point._asdict() | {"objective": objective, "status": status, "error": error, "format": FORMAT}
    if result:
        known |= {name: getattr(result, name) for name in _MEASURES} | {"plan": " ".join(map(str, result.plan))}
        known |= {
            f"plan_{field}s": " | ".join(getattr(step, field) or "" for step in result.steps)
            for field in known_fields(result.steps, ("name", "id"))
        }
        lams = {float(evader["lam"]) for evader in result.inputs["evaders"] if "lam" in evader}
        if point.lam is None and len(lams) == 1:
            known["lam"] = lams.pop()
    return {name: known.get(name) for name in COLUMNS + ("plan_names", "plan_ids") * named}
