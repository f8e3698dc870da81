"""The networks and evaders that the benchmarks run on."""

import math
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import gpuint

REAL = {
    "Sioux Falls": "SiouxFalls_net.tntp",
    "Anaheim": "Anaheim_net.tntp",
    "Berlin": "berlin-mitte-center_net.tntp",
    "Munich": "munich_net.tntp",
    "Chicago sketch": "ChicagoSketch_net.tntp",
    "Hessen": "Hessen-Asym_net.tntp",
    "Rome": "rome99.gr",
    "Austin": "Austin_net.tntp",
    "Chicago regional": "ChicagoRegional_net.tntp",
    "Sydney": "Sydney_net.tntp",
}
TABLES = {
    "Anaheim": "Anaheim",
    "Berlin-Mitte": "berlin-mitte-center",
    "Winnipeg": "Winnipeg",
    "Chicago Sketch": "ChicagoSketch",
    "Berlin-Center": "berlin-center",
}


def data_file(name: str) -> Path:
    if "GPUINT_DATA" not in os.environ:
        raise SystemExit(f"Set GPUINT_DATA to the folder that holds {name}; see docs/performance.md.")
    return Path(os.environ["GPUINT_DATA"]) / name


def table_files(name: str) -> tuple[Path, Path]:
    """The network and the trips: of a city in ``TABLES``, or of the TNTP files with this stem."""
    stem = TABLES.get(name, name)
    return data_file(f"{stem}_net.tntp"), data_file(f"{stem}_trips.tntp")


def trip_table(name: str, sharpness: float = 1.5, **options: Any) -> gpuint.Problem:
    """``lam`` is ``sharpness`` over the median cost; the penalty is 4.5 medians."""
    roads, trips = table_files(name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gpuint.GpuintWarning)
        network = gpuint.read_network(roads)
        unit = median_cost(network)
        evaders = gpuint.read_trips(trips, network, gpuint.LeastCost(sharpness / unit))
    return gpuint.Problem(network, evaders, **{"penalty": 4.5 * unit} | options)


def real(name: str) -> gpuint.Network:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gpuint.GpuintWarning)
        return gpuint.read_network(data_file(REAL[name]))


def two_way(tails: np.ndarray, heads: np.ndarray, unit: bool) -> gpuint.Network:
    cost = 1.0 if unit else np.random.default_rng(0).uniform(0.5, 1.5, 2 * len(tails))
    return gpuint.Network(np.concatenate([tails, heads]), np.concatenate([heads, tails]), cost)


def grid(edges: float, *, unit: bool = False) -> gpuint.Network:
    """A square grid of two-way streets with about this many directed edges."""
    side = int(np.ceil(0.5 + np.sqrt(edges / 4 + 0.25)))
    node = np.arange(side * side).reshape(side, side)
    return two_way(np.append(node[:, :-1], node[:-1]), np.append(node[:, 1:], node[1:]), unit)


def scale_free(edges: float) -> gpuint.Network:
    """Preferential attachment: each new node links to the nodes at two random ends of earlier links."""
    links = int(edges) // 2
    new = np.arange(links) // 2 + 1
    end = (np.random.default_rng(0).random(links) * 4 * (new - 1)).astype(np.int64)
    old = np.where(end % 2, -1, new[end // 2])  # an odd end is where an earlier link went, not yet known
    old[:2] = 0
    while (unknown := np.flatnonzero(old < 0)).size:
        old[unknown] = old[end[unknown] // 2]
    return two_way(new, old, False)


def median_cost(network: gpuint.Network) -> float:
    return float(np.median(network.cost[(network.cost > 0) & np.isfinite(network.cost)]))


def problem_on(network: gpuint.Network, sharpness: float = 1.0, evaders: int = 1, **options: Any) -> gpuint.Problem:
    """Five random sources to an evader. ``lam`` is ``sharpness`` over the median cost; the penalty is 4.5 medians."""
    random, unit, chosen = np.random.default_rng(0), median_cost(network), []
    while len(chosen) < evaders:
        *sources, target = random.choice(network.nodes, 6, replace=False).tolist()
        evader = gpuint.Evader(sources, target, gpuint.LeastCost(sharpness / unit))
        try:
            gpuint.Problem(network, evader)
        except gpuint.InputError:  # a source with no route
            continue
        chosen.append(evader)
    return gpuint.Problem(network, chosen, **{"penalty": 4.5 * unit} | options)


def penalty_grid(side: int, diagonals: bool, seed: int) -> gpuint.Problem:
    """The usual test of shortest-path interdiction, crossed from left to right, with whole costs and penalties to 10.

    Edges run right and down; with ``diagonals`` also up, and diagonally forward. Those of source and target are free.
    """
    node, random = np.arange(side * side).reshape(side, side), np.random.default_rng(seed)
    pairs = [(node[:, :-1], node[:, 1:]), (node[:-1], node[1:])]
    if diagonals:
        pairs += [(node[1:], node[:-1]), (node[:-1, :-1], node[1:, 1:]), (node[1:, :-1], node[:-1, 1:])]
    tails, heads = (np.concatenate([pair[end].ravel() for pair in pairs]) for end in (0, 1))
    cost, penalty = np.pad(random.integers(1, 11, (2, len(tails))), ((0, 0), (0, 2 * side)))
    source, target = np.full((2, side), [[node.size], [node.size + 1]])
    network = gpuint.Network(np.r_[tails, source, node[:, -1]], np.r_[heads, node[:, 0], target], cost)
    evader = gpuint.Evader(node.size, node.size + 1, gpuint.LeastCost(math.inf))
    return gpuint.Problem(network, evader, penalty=penalty, protected=np.flatnonzero(penalty == 0))
