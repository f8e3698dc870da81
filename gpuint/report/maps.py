"""One map of a network with its traffic, sources, targets and plan."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from gpuint.common.arrays import Floats, Ints
from gpuint.model.areas import rings_of
from gpuint.model.geography import edge_shapes
from gpuint.model.network import details, topology
from gpuint.model.problem import Problem, areas_in, located_ends
from gpuint.model.shapes import Shapes
from gpuint.report.layout import positions, stretch
from gpuint.report.traffic import Traffic
from gpuint.report.words import printable

PLAN, EXISTING, SOURCE, TARGET = "#d7301f", "#7a0177", "#1a9850", "#fdb515"
COLOURS = LinearSegmentedColormap.from_list("traffic", colormaps["Blues"](np.linspace(0.25, 1, 16)))

_NAMED_UP_TO = 60
_LETTER_WIDTH, _LINE_HEIGHT = 0.031, 0.055  # as shares of half the view
_NUMBERED_UP_TO = 60
"""More names or numbers than this hide the roads."""
_BACKGROUND_EDGES = 400_000
_TRAFFIC_EDGES = 60_000
_VECTOR_EDGES = 20_000
"""More lines than these add nothing that a page can show, and make the file slow to draw and to open."""


class Map:
    """Both panels share one view and one scale, so that they can be compared."""

    def __init__(self, problem: Problem, traffic: Traffic) -> None:
        network = problem.network
        self._network, self._traffic, self._nodes = network, traffic, problem.interdict == "nodes"
        self._xy = positions(network)
        self._lines: Any = np.stack([self._xy[topology(network).tail], self._xy[topology(network).head]], axis=1)
        sources, targets = located_ends(problem, self._xy, stretch(network))
        self._sources, self._targets, self._ends = sources.xy, targets.xy, [*targets.nodes, *sources.nodes]
        self._rings = [
            (ring * stretch(network), role) for area, role in areas_in(problem) for ring in rings_of(area, network)
        ]
        busiest = np.maximum(traffic.traffic_before, traffic.traffic_after)
        self.scale = PowerNorm(0.5, 0, float(busiest.max()) or 1.0)
        self._small = network.n_nodes <= _NAMED_UP_TO
        focus = self._xy
        if network.n_edges > 2_000:  # on a large network, show only where something happens
            active = (busiest > 0.01 * busiest.max()) | (traffic.step > 0)
            focus = np.concatenate([self._lines[active].reshape(-1, 2), self._sources, self._targets])
        focus = self._xy if np.isnan(focus).all() else focus
        low, high = np.nanmin(focus, axis=0), np.nanmax(focus, axis=0)
        self._centre, self._reach = (low + high) / 2, 0.56 * (float((high - low).max()) or 1.0)
        self._aside = np.zeros((network.n_edges if network.n_edges <= 2_000 else 0, 2))
        if network.directed and network.n_edges <= 2_000:  # keep right, so that both directions show
            along = self._lines[:, 1] - self._lines[:, 0]
            right = along[:, ::-1] * [1, -1] / np.maximum(np.hypot(*along.T), 1e-300)[:, None]
            right[network.two_way] = 0.0
            self._aside = right * self._reach * (0.012 if self._small else 0.006)
            self._lines = self._lines + self._aside[:, None]
        self._curved = network.coordinates is not None and details(network).shapes() is not None

    def _shapes(self, edges: Ints) -> Shapes:
        shapes = edge_shapes(self._network, edges)
        aside = np.repeat(self._aside[edges], shapes.sizes, axis=0) if len(self._aside) else 0.0
        return shapes._replace(xy=shapes.xy * stretch(self._network) + aside)

    def _drawn(self, edges: Ints) -> Any:
        """A line for each edge, with a gap between its parts."""
        if not self._curved:
            return self._lines[edges]
        ptr, xy, starts = self._shapes(edges)
        return [
            np.insert(xy[a:b], np.flatnonzero(starts[a:b])[1:], np.nan, 0) if b - a > 3 else xy[a:b]
            for a, b in pairwise(ptr.tolist())
        ]

    def draw(self, axes: Any, title: str, visits: Floats, spots: Floats | None) -> None:
        """``spots`` are where the plan's numbers point; without them the plan is left out."""
        axes.set(title=title, aspect="equal", xticks=[], yticks=[])
        axes.set_xlim(self._centre[0] - self._reach, self._centre[0] + self._reach)
        axes.set_ylim(self._centre[1] - self._reach, self._centre[1] + self._reach)
        axes.spines[:].set_color("0.85")
        near = np.flatnonzero((np.abs(self._lines - self._centre) < 1.3 * self._reach).all(axis=2).any(axis=1))
        seen = self._drawn(near[:: len(near) // _BACKGROUND_EDGES + 1])
        raster, thin = len(seen) > _VECTOR_EDGES, len(seen) > 2_000
        axes.add_collection(LineCollection(seen, colors="0.84", linewidths=0.35 if thin else 0.7, rasterized=raster))
        busy = np.argsort(visits)[-_TRAFFIC_EDGES:]
        busy = busy[visits[busy] > 1e-3 * (self.scale.vmax or 1.0)]
        share = np.asarray(self.scale(visits[busy]))
        widths = 0.3 + (3.2 if thin else 4.5) * share
        style: dict[str, Any] = {"capstyle": "round", "zorder": 2, "rasterized": len(busy) > _VECTOR_EDGES}
        axes.add_collection(LineCollection(self._drawn(busy), colors=COLOURS(share), linewidths=widths, **style))
        marked = [(self._traffic.existing, EXISTING)] + [(self._traffic.step > 0, PLAN)] * (
            spots is not None and not self._nodes
        )
        for edges, colour in marked:
            axes.add_collection(
                LineCollection(
                    self._drawn(np.flatnonzero(edges)), colors=colour, linewidths=3, capstyle="round", zorder=3
                )
            )
        for ring, role in self._rings:
            axes.plot(*ring.T, color=SOURCE if role == "source" else TARGET, linestyle="--", linewidth=1.5, zorder=3)
        self._draw_nodes(axes)
        if spots is not None:
            axes.scatter(*spots.T, s=70 if self._nodes else 0, c=PLAN, zorder=4.5)
            self._number(axes, spots[:_NUMBERED_UP_TO])

    def spots(self, plan: tuple[int, ...]) -> Floats:
        if self._nodes:
            return self._xy[list(plan)]
        edges = [int(np.argmax(self._traffic.step == k + 1)) for k in range(len(plan))]
        return self._shapes(np.array(edges, int)).middles() if self._curved else self._lines[edges].mean(axis=1)

    def _draw_nodes(self, axes: Any) -> None:
        crowded = len(self._sources) + len(self._targets) > 40
        size, common = 14 if crowded and not self._small else 55, {"edgecolors": "black", "linewidths": 0.6}
        if self._small:
            axes.scatter(*self._xy.T, s=10, c="0.45", zorder=4)
        if self._small and not details(self._network).made_up_nodes:
            self._name_nodes(axes)
        axes.scatter(*self._sources.T, s=size, c=SOURCE, zorder=5, **common)
        axes.scatter(*self._targets.T, s=3.5 * size, c=TARGET, marker="*", zorder=5, **common)

    def _name_nodes(self, axes: Any) -> None:
        """Sources and targets are named first. Other names are left out where they would hide a name or a node."""
        ends, unit = self._ends, self._xy / self._reach
        style = {
            "size": 8,
            "ha": "center",
            "parse_math": False,
            "path_effects": [withStroke(linewidth=2.5, foreground="w")],
        }
        written: list[tuple[Floats, float]] = []
        for node in dict.fromkeys([*ends, *range(len(unit))]):
            name = printable(topology(self._network).labels[node])[:18]
            centre, half = unit[node] + [0, _LINE_HEIGHT], _LETTER_WIDTH * len(name) / 2
            hides_name = any((np.abs(centre - other) < [half + its, _LINE_HEIGHT]).all() for other, its in written)
            hides_node = (np.abs(unit - centre) < [half, _LINE_HEIGHT / 2]).all(axis=1).any()
            if not hides_name and (node in ends or not hides_node):
                written.append((centre, half))
                axes.annotate(name, self._xy[node], (0, 7), textcoords="offset points", zorder=6, **style)

    def _number(self, axes: Any, spots: Floats) -> None:
        """Put each number on the first free place of a spiral around its spot, with a line back to it."""
        gap = 0.095 * self._reach
        turn = np.arange(150)
        spiral = (
            gap * (1.1 + 0.03 * turn)[:, None] * np.column_stack([np.cos(2.4 * turn + 0.3), np.sin(2.4 * turn + 0.3)])
        )
        nodes = np.concatenate([self._sources[:40], self._targets[:40], self._xy[: None if self._small else 0]])
        taken = np.nan_to_num(np.concatenate([spots, nodes]), nan=np.inf)
        for number, spot in enumerate(spots, 1):
            if np.isnan(spot).any():
                continue
            places = spot + spiral
            room = np.linalg.norm(places[:, None] - taken, axis=2).min(axis=1)
            room[(np.abs(places - self._centre) > self._reach - gap / 2).any(axis=1)] = 0
            place = places[np.argmax(np.minimum(room, gap))]
            taken = np.vstack([taken, place])
            axes.plot(*np.transpose([spot, place]), color=PLAN, linewidth=0.9, marker="o", markersize=3.5, zorder=7)
            badge = {"boxstyle": "circle,pad=0.22", "facecolor": PLAN, "edgecolor": "white"}
            axes.text(
                *place,
                str(number),
                color="white",
                size=9,
                weight="bold",
                ha="center",
                va="center",
                bbox=badge,
                zorder=8,
            )

    def legend(self) -> list[Line2D]:
        dot: dict[str, Any] = {"linestyle": "", "markeredgecolor": "black", "markeredgewidth": 0.6}
        handles = [
            Line2D([], [], color=SOURCE, marker="o", markersize=8, label="Source", **dot),
            Line2D([], [], color=TARGET, marker="*", markersize=14, label="Target", **dot),
            Line2D([], [], color=PLAN, linewidth=3, label="Plan, numbered in order"),
        ]
        return handles + [Line2D([], [], color=EXISTING, linewidth=3, label="Already in place")] * bool(
            self._traffic.existing.any()
        )
