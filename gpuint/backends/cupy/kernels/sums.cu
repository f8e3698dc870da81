// The weighted sums over the evaders from `first` up to `stop`.
#include "sums.cuh"

// One thread for each column of `rows`, which is [stop - first, columns].
extern "C" __global__ void sum_rows(
    Trips trips, Routes routes, long long first, long long stop, const double* rows, long long columns, double* sums) {
    long long column = thread_number();
    if (column >= columns) return;
    sums[column] = weighted_sum(trips, routes, first, stop, [&](long long e) { return rows[(e - first) * columns + column]; });
}

// One thread for each arc: its crossings, or only those that are followed by one straight back.
extern "C" __global__ void sum_crossings(
    Graph graph, Trips trips, Routes routes, long long first, long long stop, const double* visits, const double* move,
    long long only_u_turns, double* sums) {
    long long arc = thread_number();
    if (arc >= graph.arcs) return;
    int tail = graph.tail[arc], head = graph.head[arc];
    sums[arc] = weighted_sum(trips, routes, first, stop, [&](long long e) {
        double counted = only_u_turns ? 0.0 : 1.0;
        for (int back = graph.out_ptr[head]; only_u_turns && back < graph.out_ptr[head + 1]; ++back)
            counted += graph.head[back] == tail ? move[e * graph.arcs + back] : 0.0;
        return visits[e * graph.nodes + tail] * move[e * graph.arcs + arc] * counted;
    });
}
