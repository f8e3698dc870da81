// The labels from which entries of N are read; see elimination/labels.py.
#pragma once
#include "common.cuh"

struct Labels {
    double* of_rows; double* of_columns;  // [evaders, stride] from the evader `first` on
    double* returns;                      // [evaders, nodes] the diagonal of N
    long long stride; long long first;
};

// How many ancestors two columns share.
__device__ inline int shared_ancestors(const HeavyPaths& paths, int a, int b) {
    while (a >= 0 && b >= 0 && paths.top[a] != paths.top[b]) {
        if (paths.top[a] < paths.top[b]) a = paths.above[a];
        else b = paths.above[b];
    }
    return a < 0 || b < 0 ? 0 : paths.depth[larger(a, b)] + 1;
}

// Writes N[from, to] for two lists of nodes to `out`, tile by tile. Labels pass through shared memory in runs, which
// neighbouring threads read side by side.
__device__ inline void read_inverse(
    const Fronts& fronts, const HeavyPaths& paths, const Labels& labels, int evader, const int* from, int froms,
    const int* to, int tos, double* out) {
    __shared__ double run[2 * TILE][TILE + 1], tile[TILE * TILE];
    __shared__ int column[2 * TILE], shared[TILE * TILE];
    long long own = (evader - labels.first) * labels.stride;
    for (int top = 0; top < froms; top += TILE) {
        for (int left = 0; left < tos; left += TILE) {
            int rows = smaller(TILE, froms - top), columns = smaller(TILE, tos - left), deepest = 0;
            auto for_each_entry = [&](auto visit) {
                for (int t = threadIdx.x; t < rows * columns; t += blockDim.x) visit(t, t / columns, t % columns);
            };
            for (int k = threadIdx.x; k < rows + columns; k += blockDim.x)
                column[k] = fronts.column[k < rows ? from[top + k] : to[left + k - rows]];
            __syncthreads();
            for_each_entry([&](int t, int i, int j) {
                tile[t] = 0.0, shared[t] = shared_ancestors(paths, column[i], column[rows + j]);
                deepest = larger(deepest, shared[t]);
            });
            for (int low = 0; __syncthreads_or(low < deepest); low += TILE) {
                for (int t = threadIdx.x; t < (rows + columns) * TILE; t += blockDim.x) {
                    int k = t / TILE, level = low + t % TILE;
                    const double* label = (k < rows ? labels.of_rows : labels.of_columns) + own + paths.label_ptr[column[k]];
                    if (level <= paths.depth[column[k]]) run[k][t % TILE] = label[level];
                }
                __syncthreads();  // the runs are loaded
                for_each_entry([&](int t, int i, int j) {
                    const double *a = run[i], *b = run[rows + j];
                    double sum = 0.0;
                    int d = 0, end = smaller(TILE, shared[t] - low);
                    for (; d + 4 <= end; d += 4)  // products that need not wait for each other
                        sum += (a[d] * b[d] + a[d + 1] * b[d + 1]) + (a[d + 2] * b[d + 2] + a[d + 3] * b[d + 3]);
                    for (; d < end; ++d) sum += a[d] * b[d];
                    tile[t] += sum;
                });
            }
            for_each_entry([&](int t, int i, int j) { out[(top + i) * tos + left + j] = tile[t]; });
        }
    }
    __syncthreads();
}
