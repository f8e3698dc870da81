// Makes the labels from the eliminated fronts.
#include "labels.cuh"

// One block for each evader and column: a triangular solve along its path to the root, for both labels.
extern "C" __global__ void fill_labels(Fronts fronts, Factors factors, HeavyPaths paths, Labels labels) {
    int column = blockIdx.x % (unsigned)fronts.nodes, depth = paths.depth[column];
    long long evader = blockIdx.x / (unsigned)fronts.nodes, at = evader * labels.stride + paths.label_ptr[column];
    double* of_row = labels.of_rows + at;
    double* of_column = labels.of_columns + at;
    for (int k = threadIdx.x; k <= depth; k += blockDim.x) of_row[k] = of_column[k] = k == depth ? 1.0 : 0.0;
    __syncthreads();
    double returns = 0.0;
    for (int j = column; j >= 0;) {
        int s = fronts.front[j], k = j - fronts.first[s], size = (int)(fronts.row_ptr[s + 1] - fronts.row_ptr[s]);
        const double* front = factors.entries + (labels.first + evader - factors.first) * factors.stride + factors.front_ptr[s];
        const double* row = front + (long long)k * (size + 2);
        double out = of_row[paths.depth[j]], in = of_column[paths.depth[j]] / row[k];
        for (int i = k + 1 + threadIdx.x; i < size; i += blockDim.x) {
            int level = paths.depth[fronts.row[fronts.row_ptr[s] + i]];
            of_row[level] += out * row[i];
            of_column[level] += in * front[(long long)i * (size + 2) + k];
        }
        returns += out * in;
        __syncthreads();  // the next column's entries are complete
        if (threadIdx.x == 0) of_column[paths.depth[j]] = in;
        j = paths.top[j] == j ? paths.above[j] : j + 1;
    }
    if (threadIdx.x == 0) labels.returns[evader * fronts.nodes + fronts.perm[column]] = returns;
}
