"""The paper's test problem, generated."""

import numpy as np

from gpuint.common import checks
from gpuint.model.evaders import Evader, LeastCost
from gpuint.model.network import Network
from gpuint.model.problem import Problem

_SIDE = 10
_SHORTCUTS = 10


def paper_grid(lam: float = 3.0, *, seed: int = 0) -> Problem:
    """A 10 x 10 torus with 10 two-way shortcuts: 420 edges that cost from 0.5 to 1.5, and a penalty of 4.5.

    Two evaders have five sources each. The paper's own draw is unpublished, so ``seed`` picks one like it.
    """
    random, nodes = np.random.default_rng(checks.whole(seed, "The seed")), _SIDE**2
    where = {node: (float(node % _SIDE), float(node // _SIDE)) for node in range(nodes)}
    pairs = [(node, node - node % _SIDE + (node + 1) % _SIDE) for node in range(nodes)]
    pairs += [(node, (node + _SIDE) % nodes) for node in range(nodes)]
    while len(pairs) < 2 * nodes + _SHORTCUTS:
        a, b = random.choice(nodes, 2, replace=False).tolist()
        if (a, b) not in pairs and (b, a) not in pairs:
            pairs.append((a, b))
    ends = np.array(pairs)
    cost = random.uniform(0.5, 1.5, ends.size)
    network = Network(ends.ravel(), ends[:, ::-1].ravel(), cost, coordinates=where, geographic=False)
    evaders = [
        Evader(random.choice(np.delete(np.arange(nodes), target), 5, replace=False), target, LeastCost(lam))
        for target in random.choice(nodes, 2, replace=False)
    ]
    return Problem(network, evaders, penalty=4.5)
