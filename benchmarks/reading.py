"""Reading a large network, against ``pandas.read_csv`` on the same file."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

import gpuint
from benchmarks import cases
from benchmarks.measure import alone, brief, peak_mb, seconds, table


def write(folder: Path, edges: float) -> dict[str, tuple[Path, dict[str, Any]]]:
    """Each file, with the options that pandas needs for it."""
    network = cases.grid(edges)
    numbered = pa.table({"source": network.tails + 1, "target": network.heads + 1, "cost": network.cost.round(4)})
    names = {end: pc.binary_join_element_wise("n", numbered[end].cast(pa.string()), "") for end in ("source", "target")}
    ways = pa.array(np.where((network.tails + network.heads) % 7 < 2, "yes", "no"))  # both directions are listed
    files = {
        "CSV": ("source,target,cost", numbered, ",", "edges.csv"),
        "CSV, text labels": ("source,target,cost", pa.table(names | {"cost": numbered["cost"]}), ",", "named.csv"),
        "CSV, with `oneway`": ("source,target,cost,oneway", numbered.append_column("oneway", ways), ",", "ways.csv"),
        "DIMACS": (
            f"p sp {network.n_nodes} {network.n_edges}",
            numbered.add_column(0, "a", pa.repeat("a", len(numbered))),
            " ",
            "edges.gr",
        ),
    }
    for header, data, delimiter, name in files.values():
        with open(folder / name, "wb") as file:
            file.write(f"{header}\n".encode())
            csv.write_csv(data, file, csv.WriteOptions(include_header=False, delimiter=delimiter, quoting_style="none"))
    dimacs = {"sep": " ", "skiprows": 1, "header": None}
    return {kind: (folder / name, dimacs if kind == "DIMACS" else {}) for kind, (*_, name) in files.items()}


def row(kind: str, path: Path, options: dict[str, Any]) -> list[str]:
    gpuint.read_network(path)
    memory = peak_mb()
    turns = [
        (seconds(lambda: gpuint.read_network(path)), seconds(lambda: pd.read_csv(path, **options))) for _ in range(5)
    ]
    ours, theirs = np.median(turns, axis=0)
    return [
        kind,
        f"{path.stat().st_size / 1e6:.0f} MB",
        f"{brief(theirs)} s",
        f"{brief(ours)} s",
        f"{ours / theirs:.2f}x",
        f"{memory:,.0f} MB",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=float, default=1e7)
    with tempfile.TemporaryDirectory() as folder:
        files = alone(write, Path(folder), parser.parse_args().edges)
        heading = ["file", "size", "pandas", "gpuint", "ratio", "peak memory"]
        table(heading, (alone(row, kind, *file) for kind, file in files.items()))


if __name__ == "__main__":
    main()
