// The rows of the chain that a candidate changes: first counted, then written. One block for each pair.
#include "common.cuh"

__device__ inline bool row_changes(const View& view, int node) {
    for (int arc = view.graph.out_ptr[node]; arc < view.graph.out_ptr[node + 1]; ++arc) {
        if (view.hit(arc) && view.all.prob[view.by_arc + arc] > 0.0) return true;
        if (view.all.reacts && fabs(view.reluctance(arc) - view.reluctance(arc, false)) > SAME) return true;
    }
    return false;
}

// A node outside the range is looked at once: for its first arc that is interdicted or enters the range.
__device__ inline bool speaks_for_tail(const View& view, int arc) {
    int tail = view.graph.tail[arc];
    if (view.inside(tail)) return false;
    for (int other = view.graph.out_ptr[tail]; other < arc; ++other)
        if (view.hit(other) || view.inside(view.graph.head[other])) return false;
    return true;
}

// Visits this thread's share of the rows that may have changed: the range, the nodes with an arc into it, and the
// tails of the candidate's arcs.
template <class Visit> __device__ inline void for_each_suspect(const View& view, Visit visit) {
    const Graph& graph = view.graph;
    int size = view.last - view.first, base = graph.member_ptr[view.candidate];
    for (int item = threadIdx.x; item < size + graph.member_ptr[view.candidate + 1] - base; item += blockDim.x) {
        int own = item < size ? view.node_at(view.first + item) : -1;
        int begin = own >= 0 ? graph.in_ptr[own] - 1 : 0, end = own >= 0 ? graph.in_ptr[own + 1] : 1;
        for (int k = begin; k < end; ++k) {
            int node = own;
            if (own < 0 || k > begin) {
                int arc = own >= 0 ? graph.in_arc[k] : graph.member[base + item - size];
                if ((own < 0 && view.inside(graph.head[arc])) || !speaks_for_tail(view, arc)) continue;
                node = graph.tail[arc];
            }
            visit(node);
        }
    }
}

// Whether a node's distance or hops no longer follow from its arcs.
__device__ inline bool drifted(const View& view, int node) {
    double least = infinity(), fewest = infinity();
    for (int arc = view.graph.out_ptr[node]; arc < view.graph.out_ptr[node + 1]; ++arc) {
        least = fmin(least, view.length(arc) + view.dist(view.graph.head[arc]));
        if (view.tight(arc)) fewest = fmin(fewest, 1.0 + view.hops(view.graph.head[arc]));
    }
    return view.hops(node) > 0.0 && (least > view.dist(node) * (1.0 + DRIFT) || fewest != view.hops(node));
}

// Writes the pair's cut and rise, and its summary: the changed rows, their arcs, and what the gain still needs.
extern "C" __global__ void find_rows(Graph graph, Evaders evaders, Pairs pairs, Results results) {
    View view(graph, evaders, pairs, blockIdx.x);
    double rows = 0.0, entries = 0.0, visits = 0.0, cut = 0.0, rise = 0.0;
    bool spoiled = false;
    for_each_suspect(view, [&](int node) {
        if (view.inside(node)) {
            double growth = view.dist(node) - view.dist(node, false), share = evaders.start[view.by_node + node];
            if (growth < infinity()) rise += share * growth;
            else cut += share;
        } else if (evaders.use_hops && evaders.reacts) {
            spoiled |= drifted(view, node);
        }
        if (!row_changes(view, node)) return;
        rows += 1.0;
        entries += graph.out_ptr[node + 1] - graph.out_ptr[node];
        visits += evaders.visits[view.by_node + node];
    });
    rows = block_reduce(rows).sum, entries = block_reduce(entries).sum, visits = block_reduce(visits).sum;
    if (view.first < view.last) cut = block_reduce(cut).sum, rise = block_reduce(rise).sum;
    spoiled = __syncthreads_or(spoiled);
    if (threadIdx.x != 0) return;
    int* summary = pairs.summary + 3LL * blockIdx.x;
    summary[0] = (int)rows, summary[1] = (int)entries;
    summary[2] = spoiled ? 2 : visits > 0.0;  // 0 nothing, 1 a solve, 2 the host
    results.cut[results.offset + view.index] = cut, results.rise[results.offset + view.index] = rise;
}

// Writes one new row, and returns its share of the estimate that chain.step.Gains defines. `at_source` is the most that
// a source's distance has grown, or negative if the growth is not taken out.
__device__ inline double write_row(const View& view, const Changes& out, long long row, double at_source) {
    const Evaders& all = view.all;
    int node = out.node[row], base = view.graph.out_ptr[node], degree = view.graph.out_ptr[node + 1] - base;
    double* move = out.move + out.entry[row];
    double total = 0.0, leak = 0.0, reward = 0.0, residual = 0.0, onward = 0.0;
    for (int k = 0; k < degree; ++k) {
        move[k] = all.reacts ? exp(-view.reluctance(base + k)) : all.prob[view.by_arc + base + k];
        total += move[k];
    }
    if (total == 0.0) leak = 1.0, reward = all.stranded;
    for (int k = 0; k < degree; ++k) {
        int arc = base + k;
        double prob = all.reacts && total > 0.0 ? move[k] / total : move[k];
        double keep = view.hit(arc) ? all.keep_hit[arc] : all.keep[arc];
        move[k] = __dmul_rn(prob, keep);  // never fused with the subtraction below, so that no change is exactly 0
        leak += prob * (1.0 - keep);
        reward += prob * (view.hit(arc) ? all.pay_hit : all.pay)[view.evader * all.pay_stride + arc];
        residual += (move[k] - all.move[view.by_arc + arc]) * all.togo[view.by_node + view.graph.head[arc]];
        if (at_source >= 0.0 && prob > 0.0) onward += prob * view.growth(view.graph.head[arc]);
    }
    out.leak[row] = leak;
    out.reward[row] = reward;
    out.residual[row] = reward - all.reward[view.by_node + node] + residual;
    double visits = all.visits[view.by_node + node], growth = view.growth(node);
    if (at_source < 0.0) return visits * out.residual[row];
    if (growth > at_source) visits *= exp(-all.lam[view.evader] * (growth - at_source));
    return visits > 0.0 ? visits * (out.residual[row] + onward - growth) : 0.0;
}

// Writes the changed rows, and the estimate; or NaN where an `exact` gain is left to the host.
extern "C" __global__ void write_rows(
    Graph graph, Evaders evaders, Pairs pairs, Results results, Changes out, long long exact) {
    View view(graph, evaders, pairs, blockIdx.x);
    double rows = 0.0, entries = 0.0, gain = 0.0, at_source = 0.0;
    for_each_suspect(view, [&](int node) {
        if (evaders.start[view.by_node + node] > 0.0) at_source = fmax(at_source, view.growth(node));
        if (row_changes(view, node)) rows += 1.0, entries += graph.out_ptr[node + 1] - graph.out_ptr[node];
    });
    if (!exact) at_source = block_reduce(at_source).largest;
    if (exact || !evaders.takes_out_growth || evaders.lam[view.evader] == 0.0 || at_source == infinity()) at_source = -1.0;
    long long row = out.row_ptr[blockIdx.x] + (long long)block_reduce(rows).before;
    long long entry = out.entry_ptr[blockIdx.x] + (long long)block_reduce(entries).before;
    for_each_suspect(view, [&](int node) {
        if (!row_changes(view, node)) return;
        out.node[row] = node, out.entry[row++] = entry;
        entry += graph.out_ptr[node + 1] - graph.out_ptr[node];
    });
    __syncthreads();  // the rows are listed
    for (row = out.row_ptr[blockIdx.x] + threadIdx.x; row < out.row_ptr[blockIdx.x + 1]; row += blockDim.x)
        gain += write_row(view, out, row, at_source);
    gain = block_reduce(gain).sum;
    if (at_source >= 0.0) gain += results.rise[results.offset + view.index];
    if (threadIdx.x == 0)
        results.total[results.offset + view.index] = exact && pairs.summary[3LL * blockIdx.x + 2] ? not_a_number() : gain;
}
