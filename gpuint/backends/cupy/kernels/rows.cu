// The rows of the chain that a candidate changes: first counted, then written.
//
// A candidate has one slot for each node of its range, each arc into the range, and each of its own arcs. A slot
// ends up holding a changed row's node, or -1.

__device__ bool row_changes(const View& view, const Chain& chain, int node) {
    for (int arc = view.graph.out_ptr[node]; arc < view.graph.out_ptr[node + 1]; ++arc) {
        if (view.hit(arc) && chain.prob[arc] > 0.0) return true;
        if (view.routes.reacts && fabs(view.reluctance(arc) - view.routes.reluctance[arc]) > SAME) return true;
    }
    return false;
}

// A node outside the range is looked at once: for its first arc that is interdicted or enters the range.
__device__ bool speaks_for_tail(const View& view, int arc) {
    int tail = view.graph.tail[arc];
    if (view.inside(tail)) return false;
    for (int other = view.graph.out_ptr[tail]; other < arc; ++other)
        if (view.hit(other) || view.inside(view.graph.head[other])) return false;
    return true;
}

// Whether a node's distance or hops no longer follow from its arcs.
__device__ bool drifted(const View& view, int node) {
    double least = infinity(), fewest = infinity();
    for (int arc = view.graph.out_ptr[node]; arc < view.graph.out_ptr[node + 1]; ++arc) {
        least = fmin(least, view.length(arc) + view.dist(view.graph.head[arc]));
        if (view.slack(arc) == 0.0) fewest = fmin(fewest, 1.0 + view.hops(view.graph.head[arc]));
    }
    return view.hops(node) > 0.0 && (least > view.dist(node) * (1.0 + DRIFT) || fewest != view.hops(node));
}

struct Tally { double rows, entries, visits, cut, rise, spoiled; };

__device__ int examine(const View& view, const Chain& chain, int node, Tally& tally) {
    if (view.routes.use_hops && !view.inside(node) && drifted(view, node)) tally.spoiled += 1.0;
    if (!row_changes(view, chain, node)) return -1;
    tally.rows += 1.0;
    tally.entries += view.graph.out_ptr[node + 1] - view.graph.out_ptr[node];
    tally.visits += chain.visits[node];
    if (view.inside(node) && view.dist(node) == infinity()) tally.cut += chain.start[node];
    return node;
}

// One block for each candidate. Its summary is the six sums of Tally.
extern "C" __global__ void find_rows(Graph graph, Routes routes, Chain chain, Batch batch) {
    View view(graph, routes, batch, blockIdx.x);
    int* slots = batch.slot + batch.slot_ptr[blockIdx.x];
    Tally tally = {};
    for (int rank = view.first + threadIdx.x; rank < view.last; rank += blockDim.x) {
        int node = routes.order[rank];
        if (view.dist(node) < infinity()) tally.rise += chain.start[node] * (view.dist(node) - routes.dist[node]);
        int* slot = slots + (batch.slot_at[rank] - batch.slot_at[view.first]);
        *slot++ = examine(view, chain, node, tally);
        for (int k = graph.in_ptr[node]; k < graph.in_ptr[node + 1]; ++k) {
            int arc = graph.in_arc[k];
            *slot++ = speaks_for_tail(view, arc) ? examine(view, chain, graph.tail[arc], tally) : -1;
        }
    }
    slots += batch.slot_at[view.last] - batch.slot_at[view.first];
    int base = graph.member_ptr[view.candidate], members = graph.member_ptr[view.candidate + 1] - base;
    for (int k = threadIdx.x; k < members; k += blockDim.x) {
        int arc = graph.member[base + k];
        bool look = !view.inside(graph.head[arc]) && speaks_for_tail(view, arc);
        slots[k] = look ? examine(view, chain, graph.tail[arc], tally) : -1;
    }
    const double parts[6] = {tally.rows, tally.entries, tally.visits, tally.cut, tally.rise, tally.spoiled};
    for (int k = 0; k < 6; ++k) {
        double total = block_sum(parts[k]).total;
        if (threadIdx.x == 0) batch.summary[6LL * blockIdx.x + k] = total;
    }
}

// Writes one new row, and returns its share of the first-order gain.
__device__ double write_row(const View& view, const Chain& chain, const Changes& out, long long row) {
    int node = out.node[row], base = view.graph.out_ptr[node], degree = view.graph.out_ptr[node + 1] - base;
    double* move = out.move + out.entry[row];
    double total = 0.0, leak = 0.0, reward = 0.0, residual = 0.0;
    for (int k = 0; k < degree; ++k) {
        move[k] = view.routes.reacts ? exp(-view.reluctance(base + k)) : chain.prob[base + k];
        total += move[k];
    }
    if (total == 0.0) {
        leak = 1.0;
        reward = chain.stranded;
    }
    for (int k = 0; k < degree; ++k) {
        int arc = base + k;
        double prob = view.routes.reacts && total > 0.0 ? move[k] / total : move[k];
        double keep = view.hit(arc) ? chain.keep_hit[arc] : chain.keep[arc];
        move[k] = __dmul_rn(prob, keep);  // never fused with the subtraction below, so that no change is exactly 0
        leak += prob * (1.0 - keep);
        reward += prob * (view.hit(arc) ? chain.pay_hit[arc] : chain.pay[arc]);
        residual += (move[k] - chain.move[arc]) * chain.togo[view.graph.head[arc]];
    }
    out.leak[row] = leak;
    out.reward[row] = reward;
    out.residual[row] = reward - chain.reward[node] + residual;
    return chain.visits[node] * out.residual[row];
}

// One block for each candidate. Each thread takes a run of slots, so the rows keep their order.
extern "C" __global__ void write_rows(Graph graph, Routes routes, Chain chain, Batch batch, Changes out) {
    View view(graph, routes, batch, blockIdx.x);
    long long base = batch.slot_ptr[blockIdx.x], slots = batch.slot_ptr[blockIdx.x + 1] - base;
    long long begin = base + slots * threadIdx.x / blockDim.x, end = base + slots * (threadIdx.x + 1) / blockDim.x;
    double rows = 0.0, entries = 0.0, gain = 0.0;
    for (long long k = begin; k < end; ++k) {
        int node = batch.slot[k];
        if (node < 0) continue;
        rows += 1.0;
        entries += graph.out_ptr[node + 1] - graph.out_ptr[node];
    }
    long long row = out.row_ptr[blockIdx.x] + (long long)block_sum(rows).before;
    long long entry = out.entry_ptr[blockIdx.x] + (long long)block_sum(entries).before;
    for (long long k = begin; k < end; ++k) {
        int node = batch.slot[k];
        if (node < 0) continue;
        out.node[row] = node;
        out.entry[row] = entry;
        gain += write_row(view, chain, out, row++);
        entry += graph.out_ptr[node + 1] - graph.out_ptr[node];
    }
    gain = block_sum(gain).total;
    if (threadIdx.x == 0) out.gain[blockIdx.x] = gain;
}
