"""Where to draw each node."""

import math
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpuint.common.arrays import Floats
from gpuint.model.network import Network, topology

_PIVOTS = 30
_REFINED_UP_TO = 300
_REFINEMENTS = 200
"""Refining is quadratic in the nodes; these keep it to about a second."""


def stretch(network: Network) -> Floats:
    """What gives its coordinates their true proportions."""
    latitude = np.nanmean(np.asarray(network.coordinates)[:, 1]) if network.geographic else 0.0
    return np.array([math.cos(math.radians(latitude)), 1.0])


def positions(network: Network) -> Floats:
    """The network's coordinates at true proportions, or else a layout in which distances resemble hop counts."""
    size = (network.n_nodes, network.n_nodes)
    links = csr_array((np.ones(network.n_edges), (topology(network).tail, topology(network).head)), size)
    links = ((links + links.T) > 0).astype(np.float64)
    if network.coordinates is None:
        return _lay_out(links)
    xy = network.coordinates * stretch(network)
    missing = np.isnan(xy[:, 0])
    if missing.any():  # such a node sits on the nearest one that has a place
        nearest = csgraph.dijkstra(links, indices=np.flatnonzero(~missing), min_only=True, return_predecessors=True)[2]
        xy[missing & (nearest >= 0)] = xy[nearest[missing & (nearest >= 0)]]
    return xy


def _lay_out(links: Any) -> Floats:
    """Pivot multidimensional scaling, which is linear in the size; small networks are then relaxed."""
    nodes = links.shape[0]
    pivots, nearest = [0], np.full(nodes, np.inf)
    rows = []
    for _ in range(min(nodes, _PIVOTS)):
        hops = csgraph.dijkstra(links, indices=pivots[-1])
        rows.append(hops)
        nearest = np.minimum(nearest, hops)
        pivots.append(int(nearest.argmax()))
    squares = _capped(np.array(rows).T) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    strength, axes = np.linalg.eigh(squares.T @ squares)
    xy = squares @ (axes[:, :-3:-1] / np.maximum(strength[:-3:-1], 1e-12) ** 0.25)
    if nodes > _REFINED_UP_TO:
        return xy
    xy = xy + np.random.default_rng(0).normal(0, 0.05, xy.shape)
    hops = _capped(csgraph.dijkstra(links))
    weight = 1 / np.where(hops > 0, hops, np.inf) ** 2
    for _ in range(_REFINEMENTS):  # stress majorisation, damped
        apart = xy[:, None] - xy[None]
        wanted = xy[None] + apart * (hops / np.maximum(np.linalg.norm(apart, axis=2), 1e-9))[..., None]
        xy = 0.2 * xy + 0.8 * (weight[..., None] * wanted).sum(axis=1) / weight.sum(axis=1, keepdims=True)
    return xy


def _capped(hops: Floats) -> Floats:
    """Separate components are drawn a little further apart than any connected nodes."""
    return np.where(np.isinf(hops), hops[np.isfinite(hops)].max() + 1, hops)
