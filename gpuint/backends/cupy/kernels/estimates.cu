// The estimate that chain.step.Gains defines.
#include "pairs.cuh"

extern "C" __global__ void estimate_pairs(
    Graph graph, Trips trips, Routes routes, Trees trees, Chain chain, Pairs pairs, Workspace room, long long list) {
    for_each_pair(graph, trips, routes, trees, chain, pairs, room, list, [&](const Pair& pair, const Changes& changes) {
        bool closer = pairs.takes_out_growth && pair.lam > 0.0 && changes.at_source < infinity();
        double gain = 0.0;
        for (int k = threadIdx.x; k < changes.rows; k += blockDim.x) {
            int node = changes.node[k];
            Row row = rebuild_row(pair, chain, node, changes.move + changes.entry[k]);
            double visits = chain.visits[pair.before.by_node + node], growth = pair.growth(node);
            if (closer && growth > changes.at_source) visits *= exp(-pair.lam * (growth - changes.at_source));
            if (visits > 0.0) gain += visits * (closer ? row.residual + row.onward - growth : row.residual);
        }
        gain = block_sum(gain);
        if (threadIdx.x == 0) record_gain(pairs, pair.gains, closer ? gain + changes.rise : gain);
    });
}
