// The terms of the derivative by a coverage; see chain/derivative.py.
#include "sums.cuh"

__device__ inline double flow_into(const Evader& evader, const Chain& chain, int arc) {
    return chain.visits[evader.by_node + evader.graph.tail[arc]] * evader.prob(arc);
}

__device__ inline double pull_of(const Evader& evader, const Chain& chain, int arc) {
    const double* togo = chain.togo + evader.by_node;
    double after = evader.pay(chain, arc, evader.hit(arc)) + evader.keep(chain, arc, evader.hit(arc)) * togo[evader.graph.head[arc]];
    return evader.lam * flow_into(evader, chain, arc) * (togo[evader.graph.tail[arc]] - after);
}

// One block for each evader. `running` is [evaders, nodes + 1]: the pulls into all nodes of a lower rank.
extern "C" __global__ void accumulate_pulls(Graph graph, Trips trips, Routes routes, Chain chain, Trees trees, double* running) {
    Evader evader(graph, trips, routes, blockIdx.x);
    double before = 0.0, *own = running + blockIdx.x * (graph.nodes + 1);
    int ranks = trees.size[evader.by_node + trips.target[evader.trip]];
    if (threadIdx.x == 0) own[0] = 0.0;
    for (int first = 0; first < ranks; first += blockDim.x) {
        int rank = first + threadIdx.x, node = rank < ranks ? trees.order[evader.by_node + rank] : -1;
        double pull = 0.0;
        for (int j = node < 0 ? 0 : graph.in_ptr[node]; node >= 0 && j < graph.in_ptr[node + 1]; ++j)
            pull += pull_of(evader, chain, graph.in_arc[j]);
        Scanned<double> sum = running_sum(pull);
        if (node >= 0) own[rank + 1] = before + sum.before + pull;
        before += sum.all;
    }
}

// One thread for each arc. `sums` is [2, arcs]. Unless the evaders shift, `trees` and `running` are not read.
extern "C" __global__ void sum_derivative_terms(
    Graph graph, Trips trips, Routes routes, Chain chain, Trees trees, const double* running, long long captures,
    long long shifts, double* sums) {
    if (thread_number() >= graph.arcs) return;
    int arc = (int)thread_number();
    sums[arc] = weighted_sum(trips, routes, 0, routes.evaders, [&](long long e) {
        Evader evader(graph, trips, routes, e);
        return flow_into(evader, chain, arc) * (captures ? 1.0 - chain.togo[evader.by_node + graph.head[arc]] : 1.0);
    });
    sums[graph.arcs + arc] = !shifts ? 0.0 : weighted_sum(trips, routes, 0, routes.evaders, [&](long long e) {
        Evader evader(graph, trips, routes, e);
        long long tail = evader.by_node + graph.tail[arc];
        if (trees.parent[tail] != arc) return pull_of(evader, chain, arc);
        const double* below = running + e * (graph.nodes + 1) + trees.rank[tail];
        return pull_of(evader, chain, arc) + (below[trees.size[tail]] - below[0]);
    });
}
