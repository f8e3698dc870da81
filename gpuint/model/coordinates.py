"""Where nodes lie."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpuint._arrays import Floats, frozen
from gpuint._errors import InputError
from gpuint.model.labels import Labels


def locate(labels: Labels, coordinates: Mapping[Any, tuple[float, float]]) -> Floats:
    xy = np.full((len(labels.array), 2), np.nan)
    for label, point in coordinates.items():
        node = labels.find(label)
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
