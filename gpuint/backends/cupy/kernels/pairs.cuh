// A *pair* is an evader and a candidate. A block repairs its distances, and finds and rebuilds the rows that change.
#pragma once
#include "evader.cuh"

// The pairs of some evaders from `first` on. A pair's index is (evader - first) * asked + position.
struct Pairs {
    const int* candidate;  // [asked]
    double* gains;         // [evaders, 3, asked] cut, total and rise, as in chain.step.Gains; zeros at first
    int* listed;           // [3, evaders * asked] those with a short range, with a long one, and those to eliminate
    int* counts;           // [3]
    long long first; long long evaders; long long asked;
    long long takes_out_growth;
    long long only_cut;    // the chain is that of being blocked, and its gain is the pair's cut
};

enum { SHORT_RANGES, LONG_RANGES, TO_ELIMINATE };

// Each block's room for a pair with up to `nodes` in its range or changed, and up to `arcs` out of those changed.
struct Workspace {
    double* dist; double* hops; double* residual;  // [blocks, nodes]; hops only if use_hops
    int* lists;                                    // [blocks, 3 * nodes]
    double* move;                                  // [blocks, arcs]
    long long nodes; long long arcs;
};

__device__ inline void add_to_list(const Pairs& pairs, int list, int index) {
    pairs.listed[list * pairs.evaders * pairs.asked + atomicAdd(pairs.counts + list, 1)] = index;
}

// The ranks whose distance a candidate can change: from `first` up to `last`, but for a gap between two of its subtrees.
struct Range {
    int first, last, gap_first, gap_last;

    __device__ Range(const Evader& evader, const Trees& trees, int candidate) {
        const Graph& graph = evader.graph;
        auto for_each_subtree = [&](auto visit) {
            bool uniform = evader.lam == 0.0 && !evader.trips.forward_only;  // such a walk notices only removal
            for (int k = graph.member_ptr[candidate]; evader.trips.reacts && k < graph.member_ptr[candidate + 1]; ++k) {
                int arc = graph.member[k];
                long long at = evader.by_node + graph.tail[arc];
                double longer = evader.trips.length_hit[arc];
                if (trees.parent[at] == arc && longer != evader.length(arc) && (longer == infinity() || !uniform))
                    visit(trees.rank[at], trees.rank[at] + trees.size[at]);
            }
        };
        first = (int)graph.nodes, last = 0;
        for_each_subtree([&](int low, int high) { first = smaller(first, low), last = larger(last, high); });
        gap_first = first = smaller(first, last), gap_last = last;
        for_each_subtree([&](int low, int high) {  // a road's two directions lie on either side of the middle
            if (low - first <= last - low) gap_first = larger(gap_first, high);
            else gap_last = smaller(gap_last, low);
        });
        gap_first = smaller(gap_first, gap_last);
    }

    __device__ int size() const { return gap_first - first + last - gap_last; }
    __device__ int slot(int rank) const {
        if (rank < gap_first) return rank < first ? -1 : rank - first;
        return rank < gap_last || rank >= last ? -1 : rank - first - (gap_last - gap_first);
    }
    __device__ int rank(int slot) const { return first + slot + (first + slot < gap_first ? 0 : gap_last - gap_first); }
};

// The network as an evader sees it once the candidate is interdicted.
struct Pair {
    const Graph& graph;
    const Trips& trips;
    const Trees& trees;
    Evader before;
    int index, candidate;
    Range range;
    double lam;
    double *new_dist, *new_hops, *gains;

    __device__ Pair(const Graph& g, const Trips& t, const Routes& routes, const Trees& all, const Pairs& pairs, int i)
        : graph(g), trips(t), trees(all), before(g, t, routes, pairs.first + i / (int)pairs.asked), index(i),
          candidate(pairs.candidate[i % (int)pairs.asked]), range(before, all, candidate), lam(before.lam),
          new_dist(nullptr), new_hops(nullptr), gains(pairs.gains + i + 2 * (before.number - pairs.first) * pairs.asked) {}

    __device__ int slot(int node) const { return range.slot(trees.rank[before.by_node + node]); }
    __device__ int node_at(int slot) const { return trees.order[before.by_node + range.rank(slot)]; }
    __device__ bool inside(int node) const { return slot(node) >= 0; }
    __device__ bool hit(int arc) const { return graph.owner[arc] == candidate; }
    __device__ double length(int arc) const {
        return hit(arc) ? larger(trips.length_hit[arc], before.length(arc)) : before.length(arc);
    }
    __device__ double dist(int node) const { return inside(node) ? new_dist[slot(node)] : before.dist(node); }
    __device__ double hops(int node) const {
        return trips.use_hops && inside(node) ? new_hops[slot(node)] : before.hops(node);
    }
    __device__ double growth(int node) const { return inside(node) ? new_dist[slot(node)] - before.dist(node) : 0.0; }
};

// One thread writes a pair's exact gain, or NaN to have it solved from scratch.
__device__ inline void record_gain(const Pairs& pairs, double* gains, double gain) {
    const double least = 2.2250738585072014e-308;  // whoever would have come is cut off, however rarely
    if (pairs.only_cut) gains[0] = gain < least ? least : gain;
    else gains[pairs.asked] = gain;
}

// Starts each node of the range on its best arc out of it, and searches inward from those.
__device__ inline void repair(Pair& pair, const Workspace& room) {
    const Graph& graph = pair.graph;
    int size = pair.range.size();
    auto search = [&](auto length, auto outside, double band, double* value) {
        for (int k = threadIdx.x; k < size; k += blockDim.x) {
            double best = infinity();
            for (int node = pair.node_at(k), arc = graph.out_ptr[node]; arc < graph.out_ptr[node + 1]; ++arc)
                if (!pair.inside(graph.head[arc])) best = smaller(best, length(arc) + outside(graph.head[arc]));
            value[k] = best;
        }
        settle(graph, size, [&](int node) { return pair.slot(node); }, [&](int slot) { return pair.node_at(slot); }, length,
               band, value, room.lists + blockIdx.x * 3 * room.nodes);
    };
    if (!size) return;
    pair.new_dist = room.dist + blockIdx.x * room.nodes;
    search([&](int arc) { return pair.length(arc); }, [&](int node) { return pair.before.dist(node); }, pair.trips.band,
           pair.new_dist);
    if (!pair.trips.use_hops) return;
    pair.new_hops = room.hops + blockIdx.x * room.nodes;
    search([&](int arc) { return tight(pair, arc) ? 1.0 : infinity(); }, [&](int node) { return pair.before.hops(node); },
           0.0, pair.new_hops);
}

__device__ inline bool row_changes(const Pair& pair, int node) {
    double now = pair.dist(node), was = pair.before.dist(node);
    for (int arc = pair.graph.out_ptr[node]; arc < pair.graph.out_ptr[node + 1]; ++arc) {
        if (pair.hit(arc) && pair.before.prob(arc) > 0.0) return true;
        if (pair.trips.reacts && fabs(reluctance(pair, arc, now) - reluctance(pair.before, arc, was)) > SAME) return true;
    }
    return false;
}

// Whether a node's distance or hops no longer follow from its arcs.
__device__ inline bool drifted(const Pair& pair, int node) {
    double least = infinity(), fewest = infinity();
    for (int arc = pair.graph.out_ptr[node]; arc < pair.graph.out_ptr[node + 1]; ++arc) {
        least = smaller(least, pair.length(arc) + pair.dist(pair.graph.head[arc]));
        if (tight(pair, arc)) fewest = smaller(fewest, 1.0 + pair.hops(pair.graph.head[arc]));
    }
    return pair.hops(node) > 0.0 && (least > pair.dist(node) * (1.0 + DRIFT) || fewest != pair.hops(node));
}

// A node outside the range is looked at once: for its first arc that is interdicted or enters the range.
__device__ inline bool speaks_for_tail(const Pair& pair, int arc) {
    int tail = pair.graph.tail[arc];
    if (pair.inside(tail)) return false;
    for (int other = pair.graph.out_ptr[tail]; other < arc; ++other)
        if (pair.hit(other) || pair.inside(pair.graph.head[other])) return false;
    return true;
}

// The rows that an item may change. A node of the range stands for itself and for those with an arc into it; after
// those come the candidate's arcs, for their tails.
template <class Visit> __device__ inline void for_each_suspect(const Pair& pair, int item, Visit visit) {
    const Graph& graph = pair.graph;
    int size = pair.range.size(), own = item < size ? pair.node_at(item) : -1;
    int begin = own >= 0 ? graph.in_ptr[own] - 1 : 0, end = own >= 0 ? graph.in_ptr[own + 1] : 1;
    for (int k = begin; k < end; ++k) {
        int node = own;
        if (own < 0 || k > begin) {
            int arc = own >= 0 ? graph.in_arc[k] : graph.member[graph.member_ptr[pair.candidate] + item - size];
            if ((own < 0 && pair.inside(graph.head[arc])) || !speaks_for_tail(pair, arc)) continue;
            node = graph.tail[arc];
        }
        visit(node);
    }
}

// A pair's changed rows, in its block's workspace.
struct Changes {
    int *node, *entry;        // [rows] the row, and where it starts in move
    double *move, *residual;  // [entries], [rows]
    int rows, entries;
    bool fits;                // if not, only the counts are right
    bool visited;             // whether the evader ever comes to any of them
    bool spoiled;             // whether a distance outside the range has moved
    double rise, at_source;   // the sources' mean growth, and the most
};

// Repairs the distances, lists the rows, and writes the pair's cut and rise.
__device__ inline Changes find_changes(Pair& pair, const Chain& chain, const Pairs& pairs, const Workspace& room) {
    const Graph& graph = pair.graph;
    const long long ROW = 1LL << 32;  // rows and their entries are counted in one number
    __syncthreads();                  // the last pair is done with the workspace
    repair(pair, room);
    int *nodes = room.lists + blockIdx.x * 3 * room.nodes, *entries = nodes + room.nodes;
    int items = pair.range.size() + graph.member_ptr[pair.candidate + 1] - graph.member_ptr[pair.candidate];
    double cut = 0.0, rise = 0.0, at_source = 0.0;
    long long listed = 0;
    bool spoiled = false, visited = false;
    for (int low = 0; low < items; low += blockDim.x) {
        int item = low + threadIdx.x;
        long long mine = 0;
        if (item < items) for_each_suspect(pair, item, [&](int node) {
            if (!pair.inside(node)) {
                spoiled |= pair.trips.use_hops && pair.trips.reacts && drifted(pair, node);
            } else if (double share = pair.before.start(node); share > 0.0) {
                double growth = pair.growth(node);
                at_source = larger(at_source, growth);
                if (growth < infinity()) rise += share * growth;
                else cut += share;
            }
            if (row_changes(pair, node)) mine += ROW + graph.out_ptr[node + 1] - graph.out_ptr[node];
        });
        Scanned<long long> found = running_sum(mine);
        long long at = listed + found.before;
        listed += found.all;
        if (mine && listed / ROW <= room.nodes) for_each_suspect(pair, item, [&](int node) {
            if (!row_changes(pair, node)) return;
            nodes[at / ROW] = node, entries[at / ROW] = (int)(at % ROW);
            at += ROW + graph.out_ptr[node + 1] - graph.out_ptr[node];
            visited |= chain.visits[pair.before.by_node + node] > 0.0;
        });
    }
    if (pair.range.size()) cut = block_sum(cut), rise = block_sum(rise), at_source = block_largest(at_source);
    if (threadIdx.x == 0 && !pairs.only_cut) pair.gains[0] = cut, pair.gains[2 * pairs.asked] = rise;
    spoiled = __syncthreads_or(spoiled), visited = __syncthreads_or(visited);
    return {nodes, entries, room.move + blockIdx.x * room.arcs, room.residual + blockIdx.x * room.nodes,
            (int)(listed / ROW), (int)(listed % ROW), listed / ROW <= room.nodes && listed % ROW <= room.arcs,
            visited, spoiled, rise, at_source};
}

struct Row { double leak, reward, residual, onward; };  // onward is the mean growth of the next node's distance

// Writes a node's new entries of M.
__device__ inline Row rebuild_row(const Pair& pair, const Chain& chain, int node, double* move) {
    const Evader& before = pair.before;
    int base = pair.graph.out_ptr[node], degree = pair.graph.out_ptr[node + 1] - base;
    double total = 0.0, here = pair.dist(node);
    for (int k = 0; k < degree; ++k)
        total += move[k] = pair.trips.reacts ? exp(-reluctance(pair, base + k, here)) : before.prob(base + k);
    Row row = {total > 0.0 ? 0.0 : 1.0, total > 0.0 ? 0.0 : chain.stranded, 0.0, 0.0};
    for (int k = 0; k < degree; ++k) {
        int arc = base + k, head = pair.graph.head[arc];
        bool hit = pair.hit(arc) || before.hit(arc);
        double prob = pair.trips.reacts && total > 0.0 ? move[k] / total : move[k], keep = before.keep(chain, arc, hit);
        move[k] = __dmul_rn(prob, keep);  // never fused with the subtraction below, so that no change is exactly 0
        row.leak += prob * (1.0 - keep);
        row.reward += prob * before.pay(chain, arc, hit);
        row.residual += (move[k] - chain.move[before.by_arc + arc]) * chain.togo[before.by_node + head];
        if (prob > 0.0) row.onward += prob * pair.growth(head);
    }
    row.residual += row.reward - chain.reward[before.by_node + node];
    return row;
}

// Strides over a list of pairs. One that outgrows the workspace goes on to the list of long ranges, where all fit.
template <class Work> __device__ inline void for_each_pair(
    const Graph& graph, const Trips& trips, const Routes& routes, const Trees& trees, const Chain& chain, const Pairs& pairs,
    const Workspace& room, long long list, Work work) {
    for (int k = blockIdx.x; k < pairs.counts[list]; k += gridDim.x) {
        Pair pair(graph, trips, routes, trees, pairs, pairs.listed[list * pairs.evaders * pairs.asked + k]);
        Changes changes = find_changes(pair, chain, pairs, room);
        if (changes.fits) work(pair, changes);
        else if (threadIdx.x == 0) add_to_list(pairs, LONG_RANGES, pair.index);
    }
}
