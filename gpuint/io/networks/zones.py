"""Zones that the user lists."""

import re
from typing import Any

import numpy as np

from gpuint.common.errors import InputError
from gpuint.model.labels import Labels, whole_number


def listed_zones(labels: Labels, given: list[Any]) -> list[Any]:
    """Each entry is a label, or text like ``1-387,402``. A range takes those of its numbers that are nodes."""
    nodes: list[int] = []
    for entry in given:
        several = isinstance(entry, str) and labels.find(entry) is None
        for part in filter(str.strip, entry.split(",")) if several else [entry]:
            span = (
                several and labels.find(part) is None and re.fullmatch(r"\s*(\d+)\s*(?:-|\u2013|\.\.)\s*(\d+)\s*", part)
            )
            nodes += _within(labels, int(span[1]), int(span[2])) if span else [labels.index(part, "zone")]
    return labels.array[nodes].tolist()


def _within(labels: Labels, low: int, high: int) -> list[int]:
    if labels.array.dtype == object:
        numbers = (whole_number(str(label)) for label in labels.array.tolist())
        nodes = [node for node, number in enumerate(numbers) if number is not None and low <= number <= high]
    else:
        nodes = np.flatnonzero((labels.array >= low) & (labels.array <= high)).tolist()
    if not nodes:
        raise InputError(f"No node has a number from {low} to {high}; one label is {labels[0]!r}. Correct the zones.")
    return nodes
