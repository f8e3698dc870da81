"""Small awkward problems: zero costs, ties, parallel edges, loops, zones, closed and two-way edges, dead ends."""

from hypothesis import assume, note
from hypothesis import strategies as st

import gpuint
from gpuint.doctor import reference
from tests.support import INF, quietly

COSTS = (1, 0, 0.1, 0.2, 0.3, 1, 2, 0.7, 3.5, INF)
EXTREME_COSTS = (1, 0, 1e-8, 3e-8, 0.1, 0.2, 0.3, 1e4, 1e9)
LAMS = (1, 0, 0.3, 4, 30, INF)
MODELS = ("least-cost", "non-retreating", "least-risk", "fixed-chain", "unreactive")


def _each(draw, values, count):
    return draw(st.lists(st.sampled_from(values), min_size=count, max_size=count))


@st.composite
def networks(draw, costs=COSTS, most=7):
    """Most nodes have a way to node 0, so that long routes are common."""
    count = draw(st.integers(3, most))
    node = st.integers(0, count - 1)
    ends = [(k, draw(st.integers(max(0, k - 2), k - 1))) for k in range(1, count)]
    ends = draw(st.permutations(ends + draw(st.lists(st.tuples(node, node), min_size=count - 1, max_size=2 * count))))
    cost, evasion = _each(draw, costs, len(ends)), _each(draw, (1, 1, 0.9, 0.5, 0.25, 0.99, 0), len(ends))
    kind, options = draw(st.integers(0, 5)), {"zones": draw(st.lists(node, max_size=1))}
    options["directed"] = _each(draw, (True, False), len(ends)) if kind > 3 else kind < 3
    options |= {"reverse_cost": _each(draw, costs, len(ends))} if kind == 5 else {}
    return quietly(gpuint.Network, *zip(*ends, strict=True), cost, evasion, **options)


@st.composite
def evaders(draw, network, name, lams):
    lam, target = draw(st.sampled_from(lams)), draw(st.sampled_from([0, 0, 1, 2]))
    kinds = {"least-cost": gpuint.LeastCost, "non-retreating": gpuint.NonRetreating, "least-risk": gpuint.LeastRisk}
    if name == "fixed-chain":
        model = gpuint.FixedChain(_each(draw, (1, 0.5, 0.2, 3), network.n_edges))
    else:
        model = (kinds.get(name) or draw(st.sampled_from(list(kinds.values()))))(lam)
    tails, heads, evasion = network.tails.tolist(), network.heads.tolist(), [*network.evasion] * 2
    ends = zip(tails + heads, heads + tails, [*network.cost, *network.reverse_cost], evasion, strict=True)
    ends = [(a, b) for a, b, cost, evasion in ends if cost < INF and (evasion or type(model) is not gpuint.LeastRisk)]
    able = set(reference.least(target, [(a, b, 1) for a, b in ends if b == target or b not in network.zones])) - {
        target
    }
    assume(able)
    shares = st.sampled_from([1, 2, 5])
    sources = draw(st.dictionaries(st.sampled_from(sorted(able, reverse=True)), shares, min_size=1, max_size=3))
    return gpuint.Evader(sources, target, model, draw(shares), reactive=name != "unreactive")


@st.composite
def problems(draw, model=None, objective=None, interdict=None, removal=None, costs=COSTS, lams=LAMS, most=7):
    """What is not given is drawn; without ``model``, evaders may differ in theirs."""
    network = draw(networks(costs, most))
    names = (
        [model] * draw(st.integers(1, 2)) if model else draw(st.lists(st.sampled_from(MODELS), min_size=1, max_size=3))
    )
    finite = tuple(cost for cost in costs if cost < INF)
    removal = draw(st.booleans()) if removal is None else removal
    problem = gpuint.Problem(
        network,
        [draw(evaders(network, name, lams)) for name in names],
        _each(draw, (INF, INF, INF, 1) if removal else finite, network.n_edges),
        _each(draw, (0.5, 0, 0.1, 0.9, 1), network.n_edges),
        objective or draw(st.sampled_from(["cost", "capture"])),
        interdict or draw(st.sampled_from(["edges", "roads", "nodes"])),
    )
    edges = (
        network.tails,
        network.heads,
        network.cost,
        network.reverse_cost,
        network.evasion,
        problem.penalty,
        problem.detection,
    )
    note(f"{network} zones {network.zones} {problem.evaders}\n{list(zip(*(e.tolist() for e in edges), strict=True))}")
    return problem


def plans(problem, most=2):
    return st.lists(st.integers(0, problem.n_candidates - 1), max_size=most, unique=True)


@st.composite
def turn_rules(draw, network):
    tails, heads, both = network.tails.tolist(), network.heads.tolist(), network.two_way.tolist()
    pairs = {*zip(tails, heads, strict=True)} | {(b, a) for a, b, two in zip(tails, heads, both, strict=True) if two}
    triples = sorted((a, b, d) for a, b in pairs for c, d in pairs if b == c)
    costs = st.sampled_from([INF, 0, 0.1, 2])
    table = draw(st.dictionaries(st.sampled_from(triples), costs, max_size=3)) if triples else {}
    turns = gpuint.Turns(draw(costs), table, only_listed=draw(st.integers(0, 5)) == 5)
    note(f"{turns} {table} {turns.only_listed}")
    return turns


@st.composite
def problems_with_turns(draw, model=None, **options):
    model = model or draw(st.sampled_from([name for name in MODELS if name != "fixed-chain"]))
    problem = draw(problems(model, **{"most": 5} | options))
    turns = draw(turn_rules(problem.network))
    try:
        return problem.replace(turns=turns)
    except gpuint.InputError as error:
        assume("Forbidden turns cut" not in str(error))
        raise
