// From a plan to each evader's distances, probabilities and chain; see plans/kernels.py and chain/state.py.
#include "evader.cuh"

// One block for each evader. `room` is [evaders, 3 * nodes].
extern "C" __global__ void find_distances(Graph graph, Trips trips, Routes routes, int* room) {
    Evader evader(graph, trips, routes, blockIdx.x);
    int target = trips.target[evader.trip], nodes = (int)graph.nodes, *flags = routes.flags + evader.by_arc;
    double *dist = routes.dist + evader.by_node, *start = routes.start + evader.by_node;
    for (int arc = threadIdx.x; arc < graph.arcs; arc += blockDim.x) {  // as Arcs.permitted
        int head = graph.head[arc];
        flags[arc] = BARRED * (graph.tail[arc] == target || (trips.zone[head] && head != target));
    }
    for (int node = threadIdx.x; node < nodes; node += blockDim.x) start[node] = 0.0;
    __syncthreads();
    for (int k = trips.barred_ptr[target] + threadIdx.x; k < trips.barred_ptr[target + 1]; k += blockDim.x)
        flags[trips.barred[k]] = BARRED;
    __syncthreads();
    const int* plan = routes.trip + 3 * routes.evaders;
    for (int k = routes.trip[3 * evader.number + 1]; k < routes.trip[3 * evader.number + 2]; ++k)
        for (int j = graph.member_ptr[plan[k]] + threadIdx.x; j < graph.member_ptr[plan[k] + 1]; j += blockDim.x)
            flags[graph.member[j]] |= IN_PLAN;

    auto search = [&](auto length, double band, double* value) {
        auto same = [](int node) { return node; };
        for (int node = threadIdx.x; node < nodes; node += blockDim.x) value[node] = node == target ? 0.0 : infinity();
        settle(graph, nodes, same, same, length, band, value, room + 3 * evader.by_node);
    };
    search([&](int arc) { return evader.length(arc); }, trips.band, dist);
    if (trips.use_hops)
        search([&](int arc) { return tight(evader, arc) ? 1.0 : infinity(); }, 0.0, routes.hops + evader.by_node);

    double cut = 0.0, mean = 0.0;
    for (long long k = trips.source_ptr[evader.trip] + threadIdx.x; k < trips.source_ptr[evader.trip + 1]; k += blockDim.x) {
        start[trips.source[k]] = trips.share[k];
        cut += dist[trips.source[k]] < infinity() ? 0.0 : trips.share[k];
        mean += trips.share[k] * dist[trips.source[k]];
    }
    cut = block_sum(cut), mean = block_sum(mean);
    if (threadIdx.x == 0) routes.means[2 * evader.number] = cut, routes.means[2 * evader.number + 1] = mean;
}

// One thread for each evader and node.
extern "C" __global__ void choose_arcs(Graph graph, Trips trips, Routes routes) {
    if (thread_number() >= routes.evaders * graph.nodes) return;
    Evader evader(graph, trips, routes, thread_number() / graph.nodes);
    int node = (int)(thread_number() - evader.by_node);
    double total = 0.0, *prob = routes.prob + evader.by_arc;
    for (int arc = graph.out_ptr[node]; arc < graph.out_ptr[node + 1]; ++arc) {
        if (!trips.fixed) prob[arc] = exp(-reluctance(evader, arc, evader.dist(node)));
        else prob[arc] = trips.taken[evader.trip * ((graph.arcs + 31) / 32) + arc / 32] >> arc % 32 & 1 ? trips.given[arc] : 0.0;
        total += prob[arc];
    }
    for (int arc = graph.out_ptr[node]; arc < graph.out_ptr[node + 1] && total > 0.0; ++arc) prob[arc] /= total;
}

// One thread for each evader and node. Where nothing is lost on any arc, `move` may be the same array as `prob`.
extern "C" __global__ void fill_chain(Graph graph, Trips trips, Routes routes, Chain chain) {
    if (thread_number() >= routes.evaders * graph.nodes) return;
    Evader evader(graph, trips, routes, thread_number() / graph.nodes);
    int node = (int)(thread_number() - evader.by_node);
    double total = 0.0, leak = 0.0, reward = 0.0;
    for (int arc = graph.out_ptr[node]; arc < graph.out_ptr[node + 1]; ++arc) {
        double prob = evader.prob(arc), keep = evader.keep(chain, arc, evader.hit(arc));
        chain.move[evader.by_arc + arc] = prob * keep;
        total += prob, leak += prob * (1.0 - keep), reward += prob * evader.pay(chain, arc, evader.hit(arc));
    }
    chain.leak[thread_number()] = total > 0.0 ? leak : 1.0;
    chain.reward[thread_number()] = node == trips.target[evader.trip] ? chain.at_target : total > 0.0 ? reward : chain.stranded;
}
