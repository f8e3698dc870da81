// Least-cost trees, and the spread of flow over least-cost paths; see plans/loops.py. One block for each evader.
//
// Both take a queue of nodes in *runs*, none of which depends on itself, and then go through those runs again.
// `room` is [evaders, 3 * nodes + 2]: the queue, where each run starts, and a number for each node.
#include "evader.cuh"

template <class Visit> __device__ inline void for_each_in_run(const int* queue, const int* run_ptr, int run, Visit visit) {
    for (int k = run_ptr[run] + threadIdx.x; k < run_ptr[run + 1]; k += blockDim.x) visit(queue[k]);
    __syncthreads();  // the run is done
}

// The very tree that one thread's breadth-first search gives, so that screening leaves out the same pairs on the CPU.
extern "C" __global__ void grow_trees(Graph graph, Trips trips, Routes routes, Trees trees, int* room) {
    Evader evader(graph, trips, routes, blockIdx.x);
    int *queue = room + blockIdx.x * (3 * graph.nodes + 2), *run_ptr = queue + graph.nodes, *place = run_ptr + graph.nodes + 2;
    int *parent = trees.parent + evader.by_node, *size = trees.size + evader.by_node, *rank = trees.rank + evader.by_node;
    int target = trips.target[evader.trip], runs = 0;
    for (int node = threadIdx.x; node < graph.nodes; node += blockDim.x)
        parent[node] = -1, size[node] = 0, place[node] = rank[node] = node == target ? 0 : -1;
    if (threadIdx.x == 0) queue[0] = target, run_ptr[0] = 0;
    __syncthreads();

    auto allowed = [&](int arc) {  // where the tree must realise the hops too, any tight arc will do
        return tight(evader, arc)
            && (trips.use_hops || evader.length(arc) + evader.dist(graph.head[arc]) == evader.dist(graph.tail[arc]));
    };
    auto comes_first = [&](int arc) {
        int tail = graph.tail[arc], own = place[graph.head[arc]];
        for (int other = graph.out_ptr[tail]; other < graph.out_ptr[tail + 1]; ++other) {
            int rival = place[graph.head[other]];
            if (rival >= 0 && (rival < own || (rival == own && other < arc)) && allowed(other)) return false;
        }
        return true;
    };
    auto for_each_child = [&](int node, auto visit) {
        for (int j = graph.in_ptr[node]; j < graph.in_ptr[node + 1]; ++j)
            if (parent[graph.tail[graph.in_arc[j]]] == graph.in_arc[j]) visit(graph.tail[graph.in_arc[j]]);
    };

    for (int first = 0, count = 1; first < count;) {
        int stop = smaller<int>(count, first + blockDim.x), children = 0;
        int node = first + (int)threadIdx.x < stop ? queue[first + threadIdx.x] : -1;
        for (int j = node < 0 ? 0 : graph.in_ptr[node]; node >= 0 && j < graph.in_ptr[node + 1]; ++j) {
            int arc = graph.in_arc[j];
            if (place[graph.tail[arc]] < 0 && allowed(arc) && comes_first(arc)) parent[graph.tail[arc]] = arc, ++children;
        }
        Scanned<int> added = running_sum(children);
        __syncthreads();
        int at = count + added.before;
        if (children) for_each_child(node, [&](int child) { queue[place[child] = at++] = child; });
        first = stop, count += added.all, ++runs;
        if (threadIdx.x == 0) run_ptr[runs] = stop;
        __syncthreads();
    }
    for (int run = runs - 1; run >= 0; --run)
        for_each_in_run(queue, run_ptr, run, [&](int node) {
            size[node] = 1;
            for_each_child(node, [&](int child) { size[node] += size[child]; });
        });
    for (int run = 0; run < runs; ++run)
        for_each_in_run(queue, run_ptr, run, [&](int node) {
            int free = rank[node] + 1;
            trees.order[evader.by_node + rank[node]] = node;
            for_each_child(node, [&](int child) { rank[child] = free, free += size[child]; });
        });
}

// The arcs with a probability form a DAG. Each gets the share of its tail's paths that take it instead, and `flow`
// [evaders, nodes] what passes each node; or NaN everywhere, if they hold a cycle after all.
extern "C" __global__ void spread_over_paths(Graph graph, Trips trips, Routes routes, double* flow, int* room) {
    __shared__ int listed;
    Evader evader(graph, trips, routes, blockIdx.x);
    int *queue = room + blockIdx.x * (3 * graph.nodes + 2), *run_ptr = queue + graph.nodes, *waiting = run_ptr + graph.nodes + 2;
    double *share = routes.prob + evader.by_arc, *passing = flow + evader.by_node;
    double* paths = passing;  // a node has paths * 2**power of them, which cannot overflow
    int* power = waiting;     // once it waits for no arc
    int runs = 0, first = 0;
    if (threadIdx.x == 0) listed = run_ptr[0] = 0;
    __syncthreads();
    for (int node = threadIdx.x; node < graph.nodes; node += blockDim.x) {
        waiting[node] = 0;
        for (int arc = graph.out_ptr[node]; arc < graph.out_ptr[node + 1]; ++arc) waiting[node] += share[arc] > 0.0;
        if (!waiting[node]) queue[atomicAdd(&listed, 1)] = node;
    }
    __syncthreads();
    for (int stop; (stop = listed) > first; first = stop, ++runs) {
        if (threadIdx.x == 0) run_ptr[runs + 1] = stop;
        __syncthreads();
        for_each_in_run(queue, run_ptr, runs, [&](int node) {
            int top = 0, begin = graph.out_ptr[node], end = graph.out_ptr[node + 1];
            double total = 0.0;
            for (int arc = begin; arc < end; ++arc) top = share[arc] > 0.0 ? larger(top, power[graph.head[arc]]) : top;
            for (int arc = begin; arc < end; ++arc)
                if (share[arc] > 0.0) total += share[arc] = ldexp(paths[graph.head[arc]], power[graph.head[arc]] - top);
            for (int arc = begin; arc < end && total > 0.0; ++arc) share[arc] /= total;
            int more = total > 0x1p256 ? 256 : 0;
            paths[node] = total > 0.0 ? ldexp(total, -more) : 1.0, power[node] = top + more;
        });
        for_each_in_run(queue, run_ptr, runs, [&](int node) {
            for (int j = graph.in_ptr[node]; j < graph.in_ptr[node + 1]; ++j) {
                int arc = graph.in_arc[j], tail = graph.tail[arc];
                if (share[arc] > 0.0 && atomicAdd(waiting + tail, -1) == 1) queue[atomicAdd(&listed, 1)] = tail;
            }
        });
    }
    if (first < graph.nodes) {
        for (int node = threadIdx.x; node < graph.nodes; node += blockDim.x) passing[node] = not_a_number();
        return;
    }
    for (int run = runs - 1; run >= 0; --run)
        for_each_in_run(queue, run_ptr, run, [&](int node) {
            double total = evader.start(node);
            for (int j = graph.in_ptr[node]; j < graph.in_ptr[node + 1]; ++j)
                if (share[graph.in_arc[j]] > 0.0) total += share[graph.in_arc[j]] * passing[graph.tail[graph.in_arc[j]]];
            passing[node] = total;
        });
}
