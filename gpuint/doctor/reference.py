"""The model, computed slowly and plainly in 200-digit arithmetic. It shares no code with the solver.

It reads only a problem's public data, and suits networks of a few dozen edges.
"""

import math
from collections.abc import Iterable
from decimal import Decimal, localcontext
from typing import Any, NamedTuple

from gpuint.model.evaders import Evader, FixedChain, LeastRisk, NonRetreating
from gpuint.model.problem import Problem


class Arc(NamedTuple):
    edge: int
    tail: Any
    head: Any
    backward: bool
    cost: float  # under the plan; inf if removed
    evasion: Decimal
    length: float  # as the evader sees it


class Answer(NamedTuple):
    cut: float
    total: float  # the chance of capture, or the expected cost with those cut off counted as 0
    visits: list[float]


def evaluate(problem: Problem, plan: Iterable[int] = ()) -> Answer:
    plan, weights = list(plan), sum(evader.weight for evader in problem.evaders)
    cut, total, visits = 0.0, 0.0, [0.0] * problem.network.n_edges
    with localcontext(prec=200):
        for evader in problem.evaders:
            own = _evaluate(problem, evader, arcs_of(problem, evader, plan))
            cut += evader.weight / weights * own.cut
            total += evader.weight / weights * own.total
            visits = [old + evader.weight / weights * new for old, new in zip(visits, own.visits, strict=True)]
    return Answer(cut, total, visits)


def arcs_of(problem: Problem, evader: Evader, plan: list[int]) -> list[Arc]:
    network, arcs, roads = problem.network, [], list[set[Any]]()
    nodes, zones = network.nodes.tolist(), network.zones.tolist()
    for edge, ends in enumerate(zip(network.tails.tolist(), network.heads.tolist(), strict=True)):
        roads += [] if set(ends) in roads else [set(ends)]
        for backward, (tail, head) in enumerate([ends, ends[::-1]] if network.two_way[edge] else [ends]):
            number = {"edges": edge, "roads": roads.index(set(ends)), "nodes": nodes.index(head)}[problem.interdict]
            cost = float((network.reverse_cost if backward else network.cost)[edge])
            free = cost, evasion = cost, Decimal(float(network.evasion[edge]))
            if number in plan:
                cost += float(problem.penalty[edge])
                evasion *= 1 - Decimal(float(problem.detection[edge]))
            length, chance = (cost, evasion) if evader.reactive else free
            if isinstance(evader.model, LeastRisk) and length < math.inf:
                length = -math.log(chance) if chance else math.inf
            if length < math.inf and tail not in (head, evader.target) and (head == evader.target or head not in zones):
                arcs.append(Arc(edge, tail, head, bool(backward), cost, evasion, length))
    return arcs if problem.turns is None else _with_turns(problem.turns, evader, arcs)


def _with_turns(turns: Any, evader: Evader, arcs: list[Arc]) -> list[Arc]:
    """Steps between states. A source and the target keep their labels; the state after an arc is that arc."""
    listed = {(i, j, k): cost for i, j, k, cost in turns.table}
    closed = {j for _, j, _ in listed} if turns.only_listed else set()
    steps = [(arc.tail, arc, 0.0) for arc in arcs if arc.tail in evader.sources]
    for before, arc in ((before, arc) for before in arcs for arc in arcs if before.head == arc.tail):
        usual = math.inf if arc.tail in closed else turns.u_turn if arc.head == before.tail else 0.0
        steps.append((before, arc, listed.get((before.tail, arc.tail, arc.head), usual)))
    return [
        arc._replace(
            tail=state,
            head=arc.head if arc.head == evader.target else arc,
            cost=arc.cost + turn,
            length=arc.length + (0.0 if isinstance(evader.model, LeastRisk) else turn),
        )
        for state, arc, turn in steps
        if turn < math.inf
    ]


def least(target: Any, steps: list[tuple[Any, Any, float]]) -> dict[Any, float]:
    """Bellman-Ford. Nodes that cannot reach the target are left out."""
    best = {target: 0.0}
    for _ in steps:
        before = dict(best)
        for tail, head, length in steps:
            if head in best and length + best[head] < best.get(tail, math.inf):
                best[tail] = length + best[head]
        if best == before:
            break
    return best


def classify(target: Any, arcs: list[Arc]) -> list[tuple[Arc, float, bool]]:
    """Each usable arc with its slack (0 if tight), and whether it leads closer."""
    d = least(target, [(arc.tail, arc.head, arc.length) for arc in arcs])
    slack = {arc: arc.length + d[arc.head] - d[arc.tail] for arc in arcs if arc.head in d}
    slack = {arc: extra if extra > 1e-12 * d[arc.tail] else 0.0 for arc, extra in slack.items()}
    hops = least(target, [(arc.tail, arc.head, 1.0) for arc, extra in slack.items() if extra == 0])
    return [
        (
            arc,
            extra,
            d[arc.tail] - d[arc.head] > 1e-12 * d[arc.tail] or (extra == 0 and hops[arc.head] < hops[arc.tail]),
        )
        for arc, extra in slack.items()
    ]


def choices(evader: Evader, arcs: list[Arc]) -> dict[Arc, Decimal]:
    model, weight = evader.model, {}
    for arc, slack, closer in classify(evader.target, arcs):
        if isinstance(model, FixedChain):
            given = model.probabilities[arc.edge]
            weight[arc] = Decimal(float(given[int(arc.backward)] if given.ndim else given))
        elif closer or not isinstance(model, NonRetreating):
            weight[arc] = Decimal(math.exp(-model.lam * slack) if slack else 1)
    weight = {arc: each for arc, each in weight.items() if each}
    return {
        arc: each / sum(weight[other] for other in weight if other.tail == arc.tail) for arc, each in weight.items()
    }


def _solve(
    nodes: list[Any], moves: Iterable[tuple[Any, Any, Decimal]], given: dict[Any, Decimal]
) -> dict[Any, Decimal]:
    """Solve ``u[i] = given[i] + sum(p * u[j] for the moves (i, j, p))`` by Gauss-Jordan elimination."""
    rows = [[Decimal(i == j) for j in nodes] + [given.get(i, Decimal(0))] for i in nodes]
    for i, j, p in moves:
        rows[nodes.index(i)][nodes.index(j)] -= p
    for k in range(len(nodes)):
        rows[k] = [entry / rows[k][k] for entry in rows[k]]
        for i in range(len(nodes)):
            if i != k and rows[i][k]:
                rows[i] = [entry - rows[i][k] * own for entry, own in zip(rows[i], rows[k], strict=True)]
    return {node: row[-1] for node, row in zip(nodes, rows, strict=True)}


def _evaluate(problem: Problem, evader: Evader, arcs: list[Arc]) -> Answer:
    chance = choices(evader, arcs)
    nodes = list(dict.fromkeys([evader.target, *evader.sources, *(end for arc in chance for end in arc[1:3])]))
    start = {source: Decimal(share) for source, share in evader.sources.items()}
    passing = {arc: p for arc, p in chance.items() if arc.cost < math.inf}
    visits = _solve(nodes, [(arc.head, arc.tail, p) for arc, p in passing.items()], start)
    stranded = sum(share for source, share in start.items() if all(arc.tail != source for arc in chance))
    cut = stranded + sum(visits[arc.tail] * p for arc, p in chance.items() if arc not in passing)
    if problem.objective == "cost":
        arrives = _solve(nodes, [(arc.tail, arc.head, p) for arc, p in passing.items()], {evader.target: Decimal(1)})
        total = sum(
            (visits[arc.tail] * p * Decimal(arc.cost) * arrives[arc.head] for arc, p in passing.items()), Decimal(0)
        )
    else:
        unseen = _solve(nodes, [(arc.head, arc.tail, p * arc.evasion) for arc, p in passing.items()], start)
        caught = (unseen[arc.tail] * p * (1 - arc.evasion if arc in passing else 1) for arc, p in chance.items())
        total = sum(caught, Decimal(stranded))
    crossings = [0.0] * problem.network.n_edges
    for arc, p in passing.items():
        crossings[arc.edge] += float(visits[arc.tail] * p)
    return Answer(float(cut), float(total), crossings)
