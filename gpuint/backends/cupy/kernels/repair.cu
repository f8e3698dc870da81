// New distances, and hops, in the range of the least-cost tree that a candidate can disturb.

// Bellman-Ford from above. Each round reads `value` and writes `spare`, so threads never race.
__device__ void settle(const View& view, bool count_hops, double* value, double* spare) {
    const Graph& graph = view.graph;
    int size = view.last - view.first;
    for (int k = threadIdx.x; k < size; k += blockDim.x) value[k] = infinity();
    __syncthreads();
    for (bool improved = true; improved;) {
        improved = false;
        for (int k = threadIdx.x; k < size; k += blockDim.x) {
            int node = view.routes.order[view.first + k];
            double best = infinity();
            for (int arc = graph.out_ptr[node]; arc < graph.out_ptr[node + 1]; ++arc) {
                if (!count_hops) best = fmin(best, view.length(arc) + view.dist(graph.head[arc]));
                else if (view.slack(arc) == 0.0) best = fmin(best, 1.0 + view.hops(graph.head[arc]));
            }
            improved |= best < value[k];
            spare[k] = best;
        }
        improved = __syncthreads_or(improved);
        for (int k = threadIdx.x; k < size; k += blockDim.x) value[k] = spare[k];
        __syncthreads();
    }
}

// One block for each candidate.
extern "C" __global__ void repair_distances(Graph graph, Routes routes, Batch batch) {
    View view(graph, routes, batch, blockIdx.x);
    double* spare = batch.spare + batch.pair_ptr[blockIdx.x];
    settle(view, false, view.new_dist, spare);
    if (routes.use_hops) settle(view, true, view.new_hops, spare);
}
