// Which pairs are wanted, as in chain/wanted_pairs.py, and the lists of them that the other kernels work through.
#include "pairs.cuh"

// What a visit to a node counts for. None counts for more than enough, or a trap would take the running sum's digits.
__device__ inline double visit_weight(const Evader& evader, const Chain& chain, int node, double least) {
    double value = chain.value[evader.number], visits = chain.visits[evader.by_node + node];
    if (evader.start(node) > 0.0) return 2.0 * least;
    return fmin(visits * larger(1.0, value > 0.0 ? chain.togo[evader.by_node + node] / value : 0.0), 2.0 * least);
}

// Writes the sum of a term over the nodes before each rank, and after the last.
template <class Term> __device__ inline void sum_along_tree(const Evader& evader, const Trees& trees, Term term, double* running) {
    int ranks = trees.size[evader.by_node + evader.trips.target[evader.trip]];
    double sum = 0.0;
    for (int low = 0; low <= ranks; low += blockDim.x) {
        int rank = low + threadIdx.x;
        Scanned<double> part = running_sum(rank < ranks ? term(trees.order[evader.by_node + rank]) : 0.0);
        if (rank <= ranks) running[rank] = sum + part.before;
        sum += part.all;
    }
    __syncthreads();  // the sums are written
}

// The distances that a candidate's arcs in the tree have behind them.
__device__ inline int repairs_of(const Pair& pair) {
    const Graph& graph = pair.graph;
    long long sum = 0;
    for (int k = graph.member_ptr[pair.candidate]; k < graph.member_ptr[pair.candidate + 1]; ++k) {
        long long at = pair.before.by_node + graph.tail[graph.member[k]];
        sum += pair.trees.parent[at] == graph.member[k] ? pair.trees.size[at] : 0;
    }
    return (int)smaller<long long>(sum, pair.range.last - pair.range.first);
}

// One block for each evader. Writes to `repairs` [evaders, asked] those of each pair, or -1 for one that is visited less
// than `least`; and to `totals` each evader's sum. `room` is [evaders, nodes + 1].
extern "C" __global__ void want_pairs(
    Graph graph, Trips trips, Routes routes, Trees trees, Chain chain, Pairs pairs, double least, double* room,
    int* repairs, double* totals) {
    Evader evader(graph, trips, routes, pairs.first + blockIdx.x);
    double total = 0.0, *running = room + blockIdx.x * (graph.nodes + 1);
    sum_along_tree(evader, trees, [&](int node) { return visit_weight(evader, chain, node, least); }, running);
    for (int position = threadIdx.x; position < pairs.asked; position += blockDim.x) {
        Pair pair(graph, trips, routes, trees, pairs, (int)(blockIdx.x * pairs.asked + position));
        double near = running[pair.range.last] - running[pair.range.first];
        for (int k = graph.member_ptr[pair.candidate]; k < graph.member_ptr[pair.candidate + 1]; ++k)
            near += visit_weight(evader, chain, graph.tail[graph.member[k]], least);
        repairs[pair.index] = near >= least ? repairs_of(pair) : -1;
        total += larger(repairs[pair.index], 0);
    }
    total = block_sum(total);
    if (threadIdx.x == 0) totals[blockIdx.x] = total;
}

// One block, for the evader `which`, counted from pairs.first. Writes to `promise` [2, asked] each candidate's traffic,
// and the value that its range steers. `running` is room for nodes + 1 numbers.
extern "C" __global__ void rate_pairs(
    Graph graph, Trips trips, Routes routes, Trees trees, Chain chain, Pairs pairs, long long which, double* running,
    double* promise) {
    Evader evader(graph, trips, routes, pairs.first + which);
    const double* togo = chain.togo + evader.by_node;
    auto crossings = [&](int arc) { return chain.visits[evader.by_node + graph.tail[arc]] * evader.prob(arc); };
    auto steered = [&](int node) {
        double sum = 0.0;
        for (int j = graph.in_ptr[node]; j < graph.in_ptr[node + 1]; ++j) {
            int arc = graph.in_arc[j];
            double onward = evader.pay(chain, arc, evader.hit(arc)) + evader.keep(chain, arc, evader.hit(arc)) * togo[node];
            sum -= crossings(arc) * (onward - togo[graph.tail[arc]]);
        }
        return sum;
    };
    sum_along_tree(evader, trees, steered, running);
    for (int position = threadIdx.x; position < pairs.asked; position += blockDim.x) {
        Pair pair(graph, trips, routes, trees, pairs, (int)(which * pairs.asked + position));
        double traffic = 0.0;
        for (int k = graph.member_ptr[pair.candidate]; k < graph.member_ptr[pair.candidate + 1]; ++k)
            traffic += crossings(graph.member[k]);
        promise[position] = traffic, promise[pairs.asked + position] = running[pair.range.last] - running[pair.range.first];
    }
}

// Whether an evader that does not react would have arrived over one of the candidate's arcs that are removed.
__device__ inline bool blocks(const Pair& pair, const Chain& chain) {
    const Graph& graph = pair.graph;
    for (int k = graph.member_ptr[pair.candidate]; k < graph.member_ptr[pair.candidate + 1]; ++k) {
        int arc = graph.member[k];
        double crossings = chain.visits[pair.before.by_node + graph.tail[arc]] * chain.move[pair.before.by_arc + arc];
        if (crossings * chain.pay_hit[arc] > 0.0 && chain.arrives[pair.before.by_node + graph.head[arc]] > 0.0) return true;
    }
    return false;
}

// One thread for each pair. `repairs` is from want_pairs, if `limited`. With no `short_up_to`, all are to be eliminated.
extern "C" __global__ void list_pairs(
    Graph graph, Trips trips, Routes routes, Trees trees, Chain chain, Pairs pairs, const int* repairs, long long limited,
    long long short_up_to) {
    if (thread_number() >= pairs.evaders * pairs.asked || (limited && repairs[thread_number()] < 0)) return;
    Pair pair(graph, trips, routes, trees, pairs, (int)thread_number());
    if (pairs.only_cut && !blocks(pair, chain)) return;
    add_to_list(pairs, !short_up_to ? TO_ELIMINATE : pair.range.size() <= short_up_to ? SHORT_RANGES : LONG_RANGES, pair.index);
}
