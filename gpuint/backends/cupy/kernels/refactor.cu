// Makes jobs for frontal.cu of the pairs that are to be eliminated, from the one at `low` in their list on.
#include "frontal.cuh"
#include "pairs.cuh"

__device__ inline int index_of(const Pairs& pairs, long long at) {
    return pairs.listed[TO_ELIMINATE * pairs.evaders * pairs.asked + at];
}

// Strides over the jobs. An arc is assembled in the front of whichever end is eliminated first, so the fronts of a
// changed row's heads are due as well.
extern "C" __global__ void prepare_jobs(
    Graph graph, Trips trips, Routes routes, Trees trees, Chain chain, Pairs pairs, Workspace room, Fronts fronts, Jobs jobs,
    long long low) {
    for (long long job = blockIdx.x; job < jobs.count; job += gridDim.x) {
        Pair pair(graph, trips, routes, trees, pairs, index_of(pairs, low + job));
        double *move = jobs.move + job * graph.arcs, *leak = jobs.leak + job * graph.nodes, *reward = jobs.reward + job * graph.nodes;
        int* due = jobs.due + job * fronts.fronts;
        Changes changes = find_changes(pair, chain, pairs, room);
        if (threadIdx.x == 0) {
            jobs.evader[job] = pair.before.number;
            record_gain(pairs, pair.gains, changes.spoiled ? not_a_number() : 0.0);
        }
        for (int s = threadIdx.x; s < fronts.fronts; s += blockDim.x) due[s] = 0;
        if (changes.spoiled || !changes.visited) continue;
        for (int arc = threadIdx.x; arc < graph.arcs; arc += blockDim.x) move[arc] = chain.move[pair.before.by_arc + arc];
        for (int node = threadIdx.x; node < graph.nodes; node += blockDim.x)
            leak[node] = chain.leak[pair.before.by_node + node], reward[node] = chain.reward[pair.before.by_node + node];
        __syncthreads();
        for (int k = threadIdx.x; k < changes.rows; k += blockDim.x) {
            int node = changes.node[k];
            Row row = rebuild_row(pair, chain, node, move + graph.out_ptr[node]);
            leak[node] = row.leak, reward[node] = row.reward;
            for (int arc = graph.out_ptr[node] - 1; arc < graph.out_ptr[node + 1]; ++arc) {
                int s = fronts.front[fronts.column[arc < graph.out_ptr[node] ? node : graph.head[arc]]];
                while (s >= 0 && !atomicExch(due + s, 1)) s = fronts.parent[s];
            }
        }
    }
}

// One thread for each job.
extern "C" __global__ void collect_gains(Chain chain, Pairs pairs, Fronts fronts, Factors factors, Jobs jobs, long long low) {
    long long job = thread_number();
    if (job >= jobs.count) return;
    long long evader = jobs.evader[job];
    double* gains = pairs.gains + index_of(pairs, low + job) + 2 * (evader - pairs.first) * pairs.asked;
    double value = value_of(fronts, factors, jobs, job), so_far = gains[pairs.only_cut ? 0 : pairs.asked];
    if (so_far == so_far) record_gain(pairs, gains, value < infinity() ? value - chain.value[evader] : not_a_number());
}
