// A whole elimination for each candidate that is too large or too stiff for a low-rank update.
// It follows backends/numba/frontal.py, and keeps nothing but the value.

struct Benches {
    const int* member; double* room; long long count; long long stride;
    long long nodes; long long arcs; long long fronts; long long front_size;
};

// One block's part of the room.
struct Bench { double* move; double* leak; double* reward; double* matrix; double* stack; };

__device__ void load_rows(
    const Graph& graph, const Chain& chain, const Changes& changes, const Benches& all, const Bench& bench, int b) {
    for (long long arc = threadIdx.x; arc < all.arcs; arc += blockDim.x) bench.move[arc] = chain.move[arc];
    for (long long node = threadIdx.x; node < all.nodes; node += blockDim.x) {
        bench.leak[node] = chain.leak[node];
        bench.reward[node] = chain.reward[node];
    }
    __syncthreads();
    for (long long row = changes.row_ptr[b] + threadIdx.x; row < changes.row_ptr[b + 1]; row += blockDim.x) {
        int node = changes.node[row];
        const double* move = changes.move + changes.entry[row];
        for (int arc = graph.out_ptr[node]; arc < graph.out_ptr[node + 1]; ++arc) bench.move[arc] = *move++;
        bench.leak[node] = changes.leak[row];
        bench.reward[node] = changes.reward[row];
    }
    __syncthreads();
}

// Fills a front's matrix from its own rows and from its children's blocks, which it takes off the stack.
__device__ void assemble_front(const Fronts& fronts, const Chain& chain, const Bench& bench, int s, long long& top) {
    long long size = fronts.row_ptr[s + 1] - fronts.row_ptr[s], line = size + 2;
    for (long long k = threadIdx.x; k < (size + 1) * line; k += blockDim.x) bench.matrix[k] = 0.0;
    __syncthreads();
    for (int k = fronts.arc_ptr[s] + threadIdx.x; k < fronts.arc_ptr[s + 1]; k += blockDim.x)
        atomicAdd(bench.matrix + fronts.arc_slot[k], bench.move[fronts.arc[k]]);  // parallel arcs share a slot
    for (int k = threadIdx.x; k < fronts.first[s + 1] - fronts.first[s]; k += blockDim.x) {
        int node = fronts.node[fronts.first[s] + k];
        bench.matrix[k * line + size] = bench.leak[node];
        bench.matrix[k * line + size + 1] = bench.reward[node];
        bench.matrix[size * line + k] = chain.start[node];
    }
    __syncthreads();
    for (int c = fronts.child_ptr[s + 1] - 1; c >= fronts.child_ptr[s]; --c) {
        int child = fronts.child[c];
        long long at = fronts.row_ptr[child] + fronts.first[child + 1] - fronts.first[child];
        long long border = fronts.row_ptr[child + 1] - at, block = (border + 1) * (border + 2);
        top -= block;
        for (long long k = threadIdx.x; k < block; k += blockDim.x) {
            long long i = k / (border + 2), j = k % (border + 2);
            long long row = i < border ? fronts.lift[at + i] : size;
            long long column = j < border ? fronts.lift[at + j] : size + j - border;
            bench.matrix[row * line + column] += bench.stack[top + k];
        }
        __syncthreads();
    }
}

// Eliminates the first `width` nodes. A pivot is the sum of what leaves its node, never 1 - p.
__device__ void reduce_front(double* matrix, long long size, long long width) {
    long long line = size + 2;
    for (long long k = 0; k < width; ++k) {
        double pivot = 0.0;
        for (long long j = k + 1; j <= size; ++j) pivot += matrix[k * line + j];
        double inverse = pivot >= SMALLEST_PIVOT ? 1.0 / pivot : not_a_number();
        long long beside = line - k - 1;
        for (long long e = threadIdx.x; e < (size - k) * beside; e += blockDim.x) {
            long long i = k + 1 + e / beside, j = k + 1 + e % beside;
            matrix[i * line + j] += matrix[i * line + k] * (matrix[k * line + j] * inverse);
        }
        __syncthreads();
    }
}

// Each block works through its share of the candidates.
extern "C" __global__ void refactor(Graph graph, Chain chain, Fronts fronts, Changes changes, Benches all) {
    Bench bench;
    bench.move = all.room + blockIdx.x * all.stride;
    bench.leak = bench.move + all.arcs;
    bench.reward = bench.leak + all.nodes;
    bench.matrix = bench.reward + all.nodes;
    bench.stack = bench.matrix + all.front_size;
    for (long long m = blockIdx.x; m < all.count; m += gridDim.x) {
        load_rows(graph, chain, changes, all, bench, all.member[m]);
        long long top = 0;
        double value = 0.0;
        for (int s = 0; s < all.fronts; ++s) {
            long long size = fronts.row_ptr[s + 1] - fronts.row_ptr[s], width = fronts.first[s + 1] - fronts.first[s];
            long long beside = size - width + 2, block = (beside - 1) * beside;
            assemble_front(fronts, chain, bench, s, top);
            reduce_front(bench.matrix, size, width);
            if (fronts.parent[s] < 0) {
                value += bench.matrix[size * (size + 2) + size + 1];
            } else {
                for (long long k = threadIdx.x; k < block; k += blockDim.x)
                    bench.stack[top + k] = bench.matrix[(width + k / beside) * (size + 2) + width + k % beside];
                top += block;
            }
            __syncthreads();
        }
        if (threadIdx.x == 0) changes.gain[all.member[m]] = value < infinity() ? value - chain.value : not_a_number();
    }
}
