"""A batch: some evaders of one kind, which the engine works on together."""

import copy
import math
from collections.abc import Hashable, Sequence

import numpy as np

from gpuint.chain.arc_data import ArcData, ArcValues
from gpuint.chain.step import TIGHT, Rule
from gpuint.common.arrays import Bools, Floats, Ints
from gpuint.common.errors import InputError
from gpuint.common.lazy import lazy
from gpuint.model.evaders import FixedChain, LeastRisk, NonRetreating
from gpuint.model.network import topology
from gpuint.model.trips import IndexedEvader


def kind_of(indexed: IndexedEvader) -> Hashable:
    """Evaders may share a batch if this is the same for them."""
    model = indexed.evader.model
    return id(model) if isinstance(model, FixedChain) else (model.name, indexed.evader.reactive, math.isinf(model.lam))


class Batch:
    def __init__(self, data: ArcData, evaders: Sequence[IndexedEvader]) -> None:
        self.data, self.arcs, self.evaders = data, data.arcs, evaders
        model, self.reacts = evaders[0].evader.model, evaders[0].evader.reactive
        self.fixed = model if isinstance(model, FixedChain) else None
        self.forward_only, self.by_risk = isinstance(model, NonRetreating), isinstance(model, LeastRisk)
        self.target = np.array([each.target for each in evaders], np.int32)
        self.weight = np.array([each.weight for each in evaders])
        self.lam = np.array([getattr(each.evader.model, "lam", 0.0) for each in evaders])

    def __len__(self) -> int:
        return len(self.evaders)

    def select(self, which: list[int]) -> "Batch":
        """Some of the evaders, in which one may stand several times."""
        batch = Batch(self.data, [self.evaders[evader] for evader in which])
        batch.lam = self.lam[which]
        return batch

    def single(self, evader: int) -> "Batch":
        return self.select([evader])

    def with_lam(self, lam: float | None) -> "Batch":
        if lam is None or self.fixed is not None:
            return self
        batch = copy.copy(self)
        batch.lam = np.full(len(self), lam)
        return batch

    def covered(self, coverage: Floats) -> "Batch":
        """The same evaders, for whom every arc that is hit has its effects times its candidate's coverage."""
        taken, batch = {} if self.fixed is None else {"taken": self.taken}, copy.copy(self)
        vars(batch).pop("use_hops", None)
        vars(batch).update(taken, data=self.data.covered(coverage))
        return batch

    def on_least_cost_paths(self) -> "Batch":
        """The same evaders, taking just the tight arcs that lead closer."""
        batch = Batch(self.data, self.evaders)
        batch.fixed, batch.forward_only, batch.lam = None, True, np.full(len(self), np.inf)
        return batch

    def by_least_cost(self) -> "Batch":
        """The same trips, routed on cost whatever the model."""
        batch = Batch(self.data, self.evaders)
        batch.fixed, batch.forward_only, batch.by_risk = None, False, False
        return batch

    @property
    def lengths(self) -> ArcValues:
        return self.data.risk if self.by_risk else self.data.cost

    @property
    def pays_length(self) -> bool:
        """Whether the objective is the length that they route on, under whatever plan."""
        return self.data.problem.objective == "cost" and self.reacts and not self.by_risk

    @property
    def shifts(self) -> bool:
        """Whether their probabilities change gradually with the lengths."""
        return self.reacts and not math.isinf(self.lam[0])

    @property
    def acyclic(self) -> bool:
        return self.forward_only or math.isinf(self.lam[0])

    @lazy
    def use_hops(self) -> bool:
        """Whether some arc is so short that, under some plan, it could be tight and yet gain no distance."""
        if not self.forward_only:
            return False
        free, hit = self.lengths
        return bool(free.min() <= 4 * TIGHT * np.where(np.isfinite(hit), hit, free).sum())

    @property
    def rule(self) -> Rule:
        switches = self.forward_only, self.use_hops, self.reacts, self.acyclic
        return Rule(self.target, self.lam, self.lengths.hit, *switches, len(self))

    @lazy
    def sources(self) -> tuple[Ints, Ints, Floats]:
        """The evader, node and share of every source."""
        evader = np.repeat(np.arange(len(self)), [len(each.sources) for each in self.evaders])
        node, share = np.concatenate([each.sources for each in self.evaders]), [each.shares for each in self.evaders]
        return evader, node, np.concatenate(share)

    def start(self) -> Floats:
        (evader, node, share), result = self.sources, np.zeros((len(self), self.arcs.nodes))
        result[evader, node] = share
        return result

    def by_place(self, per_node: Floats) -> tuple[Floats, Floats]:
        """Each evader's mean over its sources, laid out by those, and again at its target."""
        by_source, by_target = self.start() * per_node, np.zeros(per_node.shape)
        by_target[np.arange(len(self)), self.target] = self.mean_at_sources(per_node)
        return by_source, by_target

    def mean_at_sources(self, per_node: Floats | Bools) -> Floats:
        evader, node, share = self.sources
        return np.bincount(evader, share * per_node[evader, node], len(self))

    def seen_length(self, hit: Bools) -> Floats:
        """Each arc's length as these evaders see it, wherever they are bound."""
        return self.lengths.under(hit) if self.reacts else self.lengths.free

    def length(self, hit: Bools) -> Floats:
        """The same for each evader, with ``inf`` where it may not go."""
        permitted = np.array([self.arcs.permitted(target) for target in self.target.tolist()])
        return np.where(permitted, self.seen_length(hit), np.inf)

    def given_weights(self) -> Floats:
        """A fixed chain's unnormalised probabilities."""
        return np.where(np.unpackbits(self.taken, 1, len(self.arcs), "little"), self.given, 0.0)

    @property
    def given(self) -> Floats:
        assert self.fixed is not None
        given = self.fixed.probabilities
        return self.data.by_arc(*(given.T if given.ndim == 2 else [given]))

    @lazy
    def taken(self) -> Ints:
        """A bit for each arc that a fixed chain takes. Parts that it never visits are dropped; a trap is an error."""
        arcs, labels, given, rows = self.arcs, topology(self.data.problem.network).labels, self.given > 0, []
        for each in self.evaders:
            usable = arcs.permitted(each.target)
            taken = usable & arcs.reaching(each.target, usable)[arcs.head] & given
            visited = arcs.reached(each.sources, taken)
            trapped = np.flatnonzero(visited & ~arcs.reaching(each.target, taken))
            if len(trapped):
                nodes = trapped[trapped < len(labels.array)]
                place = f"get to node {labels[nodes[-1]]!r}" if len(nodes) else "start on a road"
                raise InputError(
                    f"The FixedChain can {place} but never from there to its target "
                    f"{each.evader.target!r}. Give a path between them probabilities above 0."
                )
            rows.append(np.packbits(taken & visited[arcs.tail], bitorder="little"))
        return np.array(rows)
