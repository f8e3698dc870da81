// The network as one evader sees it, the rule by which it chooses an arc, and the search for distances.
#pragma once
#include "common.cuh"

struct Evader {
    const Graph& graph;
    const Trips& trips;
    const Routes& routes;
    int number, trip;
    long long by_node, by_arc;  // where its row starts in an array over nodes, or arcs
    double lam;

    __device__ Evader(const Graph& g, const Trips& t, const Routes& r, long long evader)
        : graph(g), trips(t), routes(r), number((int)evader), trip(r.trip[3 * evader]), by_node(evader * g.nodes),
          by_arc(evader * g.arcs), lam(t.common_lam < 0.0 ? t.lam[trip] : t.common_lam) {}

    __device__ bool hit(int arc) const { return routes.flags[by_arc + arc] & IN_PLAN; }
    __device__ double length(int arc) const {
        int flags = routes.flags[by_arc + arc];
        return flags & BARRED ? infinity() : (flags && trips.reacts ? trips.length_hit : trips.length)[arc];
    }
    __device__ double dist(int node) const { return routes.dist[by_node + node]; }
    __device__ double hops(int node) const { return trips.use_hops ? routes.hops[by_node + node] : 0.0; }
    __device__ double prob(int arc) const { return routes.prob[by_arc + arc]; }
    __device__ double start(int node) const { return routes.start[by_node + node]; }
    __device__ double keep(const Chain& chain, int arc, bool hit) const { return (hit ? chain.keep_hit : chain.keep)[arc]; }
    __device__ double pay(const Chain& chain, int arc, bool hit) const {
        double paid = (hit ? chain.pay_hit : chain.pay)[arc];
        return chain.only_arrivals_pay ? __dmul_rn(paid, chain.arrives[by_node + graph.head[arc]]) : paid;
    }
};

// A `Seen` is an Evader, or one after a candidate is added. False for NaN, where both ends are cut off.
template <class Seen> __device__ inline bool tight(const Seen& seen, int arc) {
    double here = seen.dist(seen.graph.tail[arc]);
    return seen.length(arc) + seen.dist(seen.graph.head[arc]) - here <= TIGHT * here;
}

// Mirrors chain.routing.reluctance. `here` is the distance of the arc's tail.
template <class Seen> __device__ inline double reluctance(const Seen& seen, int arc, double here) {
    int head = seen.graph.head[arc];
    double there = seen.dist(head), extra = seen.length(arc) + there - here;
    bool is_tight = extra <= TIGHT * here;
    if (seen.trips.forward_only && !(here - there > TIGHT * here)
        && !(is_tight && seen.hops(head) < seen.hops(seen.graph.tail[arc])))
        return NEVER;
    return is_tight ? 0.0 : seen.lam * extra < NEVER ? seen.lam * extra : NEVER;
}

// Doubles that are not negative have the order of their bits. Returns the value before.
__device__ inline double atomic_least(double* at, double value) {
    return __longlong_as_double(atomicMin((long long*)at, __double_as_longlong(value)));
}

// Lowers the `size` values of a region until none has a better arc, which gives the bits of Dijkstra's search.
//
// A round takes the improved nodes within `band` of the nearest, and keeps the others for later (near-far search, after
// Davidson and others, 2014). `slot_of` gives a node's place in the region, or -1; `room` has 3 * size numbers.
// Each thread must itself have written the values that it strides over.
template <class SlotOf, class NodeAt, class Length> __device__ inline void settle(
    const Graph& graph, int size, SlotOf slot_of, NodeAt node_at, Length length, double band, double* value, int* room) {
    __shared__ int listed[3];  // for this round, the next, and one that is being cleared
    __shared__ double nearest[3];
    int *last_round = room, *now = room + size, *next = now + size;
    for (int k = threadIdx.x; k < 3; k += blockDim.x) listed[k] = 0, nearest[k] = infinity();
    __syncthreads();
    double least = infinity();
    for (int k = threadIdx.x; k < size; k += blockDim.x) {
        last_round[k] = -1;
        if (value[k] < infinity()) now[atomicAdd(listed, 1)] = k, least = smaller(least, value[k]);
    }
    for (int round = 0;; ++round) {
        if (least < infinity()) atomic_least(nearest + round % 3, least);
        __syncthreads();  // the round's list is complete
        int count = listed[round % 3];
        double limit = nearest[round % 3] + band;
        if (!count) break;
        if (threadIdx.x == 0) listed[(round + 2) % 3] = 0, nearest[(round + 2) % 3] = infinity();
        least = infinity();
        auto list = [&](int slot, double found) {
            least = smaller(least, found);
            if (atomicExch(last_round + slot, round) != round) next[atomicAdd(listed + (round + 1) % 3, 1)] = slot;
        };
        for (int k = threadIdx.x; k < count; k += blockDim.x) {
            double own = atomic_least(value + now[k], infinity());  // a read, while others may lower it
            if (own > limit) {
                list(now[k], own);
                continue;
            }
            for (int node = node_at(now[k]), j = graph.in_ptr[node]; j < graph.in_ptr[node + 1]; ++j) {
                int arc = graph.in_arc[j], slot = slot_of(graph.tail[arc]);
                if (slot < 0) continue;
                double through = length(arc) + own;
                if (through < atomic_least(value + slot, through)) list(slot, through);
            }
        }
        int* spent = now;
        now = next, next = spent;
    }
    __syncthreads();
}
