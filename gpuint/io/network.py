"""The public network class: the model's data, with the converters that need a reader."""

from collections.abc import Hashable, Iterable
from typing import Any

from gpuint._errors import EdgeError, InputError
from gpuint.io import objects
from gpuint.io.options import EdgeList
from gpuint.model.network import BaseNetwork, provenance


class Network(BaseNetwork):
    """A multigraph whose edges are numbered from 0 in input order.

    ``tails`` and ``heads`` hold any hashable labels. ``cost`` and ``evasion`` are one number or one for each edge;
    without ``cost`` it is ``-ln(evasion)``, and without ``evasion`` that is 1. A cost of ``inf`` closes the edge.
    ``nodes`` fixes the order of nodes and may add isolated ones. Only an evader bound for it may enter one of
    ``zones``. ``coordinates`` maps labels to ``(x, y)``, and ``geographic`` says whether those are longitude and
    latitude (by default: if they look like it). ``columns`` holds ``penalty``, ``detection``, ``price`` or
    ``protected`` for each edge, which a :class:`Problem` uses unless told otherwise, and a fixed chain's
    ``probability``.

    >>> Network(["a", "b"], ["b", "c"], [1.5, 2.0])
    <Network: 3 nodes, 2 directed edges>
    """

    @staticmethod
    def from_networkx(graph: Any, cost: str | float | None = "weight", evasion: str | None = None) -> "Network":
        """Convert any of the four NetworkX graph classes. ``cost`` names an attribute, or is one number for all."""
        return build(objects.from_networkx(graph, cost, evasion))

    @staticmethod
    def from_pandas(frame: Any, **options: Any) -> "Network":
        """Convert an edge list. It takes the column options of :func:`read_network`, and ``directed``."""
        return build(objects.from_pandas(frame, **options))

    @staticmethod
    def from_scipy(matrix: Any, *, directed: bool = True, nodes: Iterable[Hashable] | None = None) -> "Network":
        """Convert a square sparse matrix of costs. Every stored entry is an edge, zeros included."""
        return build(objects.from_scipy(matrix, directed, nodes))

    def to_networkx(self) -> Any:
        """A ``MultiDiGraph`` or ``MultiGraph`` whose edge keys are the edge numbers."""
        return objects.to_networkx(self, {})

    def to_pandas(self) -> Any:
        """One row for each edge, indexed by edge number."""
        return objects.to_pandas(self)


def build(edges: EdgeList) -> Network:
    """Make the network, and say where in its file a bad edge is."""
    try:
        network = Network(*edges.arguments, **edges.options)
    except EdgeError as error:
        if edges.where is None:
            raise
        raise InputError(f"{edges.where(error.edge)}: {error}") from None
    provenance(network).update(edges.provenance)
    return network
