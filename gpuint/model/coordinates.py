"""Where nodes lie."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gpuint.common.arrays import Floats, frozen
from gpuint.common.errors import InputError, notify
from gpuint.model.labels import Labels, folded


def find_nodes(labels: Labels, names: Iterable[Any]) -> list[int | None]:
    """The nodes that a node file lists. A name may differ in case or spacing, where that leaves no doubt."""
    names = list(names)
    nodes = [labels.find(name) for name in names]
    if labels.array.dtype == object and None in nodes:
        unlisted, unknown = defaultdict(list), defaultdict(list)
        for node in set(range(len(labels.array))) - set(nodes):
            unlisted[folded(labels[node])].append(node)
        for row in (row for row, node in enumerate(nodes) if node is None):
            unknown[folded(names[row])].append(row)
        near = [(*rows, *unlisted[name]) for name, rows in unknown.items() if len(rows) == len(unlisted[name]) == 1]
        for row, node in near:
            nodes[row] = node
        if near:
            example = f"{names[near[0][0]]!r} for {labels[near[0][1]]!r}"
            notify(f"{len(near)} names of nodes were matched in spite of their case or spacing, such as {example}.")
    return nodes


def locate(labels: Labels, coordinates: Mapping[Any, tuple[float, float]]) -> Floats:
    xy = np.full((len(labels.array), 2), np.nan)
    for node, (label, point) in zip(find_nodes(labels, coordinates.keys()), coordinates.items(), strict=True):
        if node is not None:
            try:
                x, y = point
                xy[node] = float(x), float(y)
            except (TypeError, ValueError):
                raise InputError(f"Node {label!r} has the coordinates {point!r}. Give two numbers.") from None
    xy[~np.isfinite(xy).all(axis=1)] = np.nan
    if np.isnan(xy).all():
        raise InputError(f"The coordinates place no node of the network, whose labels look like {labels[0]!r}.")
    return frozen(xy)


def looks_geographic(xy: Floats, *, stated: bool = False) -> bool:
    """Drawing units also fit the range of degrees, but they are whole, or lie around (0, 0), which is open sea."""
    known = xy[~np.isnan(xy).any(axis=1)]
    if (np.abs(known) > [180, 90]).any():
        return False
    return stated or bool((known != known.round()).any() and np.hypot(*known.T).min() > 4.5)
