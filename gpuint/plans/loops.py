"""Graph passes that cannot be vectorised. They run as plain Python in one solver, and compiled in the other.

They allocate nothing and use only what Numba compiles, so callers pass the outputs in.
"""

import math

from gpuint.common.arrays import Bools, Floats, Ints


def grow_tree(
    in_ptr: Ints, in_arc: Ints, tail: Ints, allowed: Bools, root: int, parent: Ints, size: Ints, rank: Ints, queue: Ints
) -> None:
    """Span the ``allowed`` arcs towards ``root`` with the fewest hops, and rank the nodes depth first.

    ``parent`` (each node's arc), ``rank`` come in filled with -1 and ``size`` with 0. The subtree of node ``i``
    then has the ranks ``rank[i]:rank[i] + size[i]``.
    """
    queue[0] = root
    size[root] = 1
    first, count = 0, 1
    while first < count:
        node = queue[first]
        first += 1
        for k in range(in_ptr[node], in_ptr[node + 1]):
            arc = in_arc[k]
            if allowed[arc] and size[tail[arc]] == 0:
                size[tail[arc]] = 1
                parent[tail[arc]] = arc
                rank[tail[arc]] = node  # holds the parent node until the last pass
                queue[count] = tail[arc]
                count += 1
    for k in range(count - 1, 0, -1):
        size[rank[queue[k]]] += size[queue[k]]
    rank[root] = 0
    above, free = -1, 0
    for k in range(1, count):  # siblings are neighbours in the queue
        node = queue[k]
        if rank[node] != above:
            above = rank[node]
            free = rank[above] + 1
        rank[node] = free
        free += size[node]


def spread_over_paths(
    nodes: int,
    ptr: Ints,
    head: Ints,
    flow: Floats,
    share: Floats,
    waiting: Ints,
    order: Ints,
    count: Floats,
    power: Ints,
) -> bool:
    """Send each node's ``flow`` evenly over its paths in a DAG, and write what crosses each arc to ``share``.

    The last four arrays are scratch, and come in as zeros. Node ``i`` has ``count[i] * 2**power[i]`` paths,
    which cannot overflow. Returns False if the graph has a cycle.
    """
    done = 0
    for arc in range(ptr[nodes]):
        waiting[head[arc]] += 1
    for node in range(nodes):
        if waiting[node] == 0:
            order[done] = node
            done += 1
    first = 0
    while first < done:
        for arc in range(ptr[order[first]], ptr[order[first] + 1]):
            waiting[head[arc]] -= 1
            if waiting[head[arc]] == 0:
                order[done] = head[arc]
                done += 1
        first += 1
    if done < nodes:
        return False
    for k in range(nodes - 1, -1, -1):
        node, top = order[k], 0
        for arc in range(ptr[node], ptr[node + 1]):
            top = max(top, int(power[head[arc]]))
        total = 0.0 if ptr[node + 1] > ptr[node] else 1.0
        for arc in range(ptr[node], ptr[node + 1]):
            share[arc] = count[head[arc]]
            if power[head[arc]] != top:
                share[arc] = math.ldexp(share[arc], int(power[head[arc]]) - top)
            total += share[arc]
        for arc in range(ptr[node], ptr[node + 1]):
            share[arc] /= total
        if total > 2.0**256:
            total, top = total / 2.0**256, top + 256
        count[node], power[node] = total, top
    for k in range(nodes):
        node = order[k]
        for arc in range(ptr[node], ptr[node + 1]):
            share[arc] *= flow[node]
            flow[head[arc]] += share[arc]
    return True
