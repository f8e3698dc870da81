// New distances, and hops, in the range of the least-cost tree that a candidate can disturb.
//
// Bellman-Ford takes the range's size times its depth, so only short ranges come here; the host repairs the others.
#include "common.cuh"

// From above. Each round reads `value` and writes `spare`, so threads never race.
__device__ inline void settle(const View& view, bool count_hops, double* value, double* spare) {
    const Graph& graph = view.graph;
    int size = view.last - view.first;
    for (int k = threadIdx.x; k < size; k += blockDim.x) value[k] = infinity();
    __syncthreads();
    for (bool improved = true; improved;) {
        improved = false;
        for (int k = threadIdx.x; k < size; k += blockDim.x) {
            int node = view.node_at(view.first + k);
            double best = infinity();
            for (int arc = graph.out_ptr[node]; arc < graph.out_ptr[node + 1]; ++arc) {
                if (!count_hops) best = fmin(best, view.length(arc) + view.dist(graph.head[arc]));
                else if (view.tight(arc)) best = fmin(best, 1.0 + view.hops(graph.head[arc]));
            }
            improved |= best < value[k];
            spare[k] = best;
        }
        improved = __syncthreads_or(improved);
        for (int k = threadIdx.x; k < size; k += blockDim.x) value[k] = spare[k];
        __syncthreads();
    }
}

// One block for each pair of evader and candidate.
extern "C" __global__ void repair_distances(Graph graph, Evaders evaders, Pairs pairs) {
    View view(graph, evaders, pairs, blockIdx.x);
    if (view.first == view.last) return;
    double* spare = pairs.spare + pairs.range_ptr[blockIdx.x];
    settle(view, false, view.new_dist, spare);
    if (evaders.use_hops) settle(view, true, view.new_hops, spare);
}
