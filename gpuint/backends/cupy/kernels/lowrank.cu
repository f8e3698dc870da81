// The dense systems G = I - dM[K, :] N[:, K] and their gains; see backends/numba/lowrank.py.
//
// Up to SMALL rows a block builds and solves a system in shared memory. Larger ones are stacked for cuBLAS.
#include "common.cuh"

struct Stack { const int* member; long long first; double* system; double* side; long long count; long long size; };

// One pair's changed rows, with all that its system is made from.
struct Update {
    const Graph& graph;
    const Evaders& all;
    const Changes& changes;
    const Fronts& fronts;
    const HeavyPaths& paths;
    const Labels& labels;
    int index, evader, rows;
    long long base;
    int* status;

    __device__ Update(const Graph& g, const Evaders& evaders, const Pairs& pairs, const Changes& c, const Fronts& f,
                      const HeavyPaths& p, const Labels& l, int pair)
        : graph(g), all(evaders), changes(c), fronts(f), paths(p), labels(l), index(pairs.index[pair]),
          evader(index / (int)all.asked), rows((int)(c.row_ptr[pair + 1] - c.row_ptr[pair])), base(c.row_ptr[pair]),
          status(pairs.summary + 3LL * pair + 2) {}

    __device__ int node(int k) const { return changes.node[base + k]; }
    __device__ int degree(int k) const { return graph.out_ptr[node(k) + 1] - graph.out_ptr[node(k)]; }
    __device__ int head(int k, int j) const { return graph.head[graph.out_ptr[node(k)] + j]; }
    __device__ double at(const double* per_node, int node) const { return per_node[evader * graph.nodes + node]; }
    __device__ double change(int k, int j) const {  // of row k's j-th entry of M
        return changes.move[changes.entry[base + k] + j] - all.move[evader * graph.arcs + graph.out_ptr[node(k)] + j];
    }
};

// How many ancestors two columns share.
__device__ inline int shared_ancestors(const HeavyPaths& paths, int a, int b) {
    while (a >= 0 && b >= 0 && paths.top[a] != paths.top[b]) {
        if (paths.top[a] < paths.top[b]) a = paths.above[a];
        else b = paths.above[b];
    }
    return a < 0 || b < 0 ? 0 : paths.depth[larger(a, b)] + 1;
}

// A tile of G, padded with the identity, into `tile` in shared memory. It takes the j-th arc of all its rows at once.
// Labels pass through shared memory in runs of 32 entries, which neighbouring threads read side by side.
template <int SIDE> __device__ inline void build_tile(const Update& update, int top, int left, double* tile) {
    __shared__ double run[2 * SIDE][33], change[SIDE];
    __shared__ int column[2 * SIDE], shared[SIDE * SIDE];
    const HeavyPaths& paths = update.paths;
    int rows = smaller(SIDE, update.rows - top), columns = smaller(SIDE, update.rows - left), most = 0;
    for (int t = threadIdx.x; t < SIDE * SIDE; t += blockDim.x) tile[t] = top + t / SIDE == left + t % SIDE ? 1.0 : 0.0;
    for (int l = threadIdx.x; l < SIDE; l += blockDim.x)
        column[SIDE + l] = l < columns ? update.fronts.column[update.node(left + l)] : -1;
    for (int k = 0; k < rows && columns > 0; ++k) most = larger(most, update.degree(top + k));
    for (int j = 0; j < most; ++j) {
        for (int k = threadIdx.x; k < SIDE; k += blockDim.x) {
            change[k] = k < rows && j < update.degree(top + k) ? update.change(top + k, j) : 0.0;
            column[k] = change[k] != 0.0 ? update.fronts.column[update.head(top + k, j)] : -1;
        }
        __syncthreads();
        int deepest = 0;
        for (int t = threadIdx.x; t < SIDE * SIDE; t += blockDim.x) {
            shared[t] = shared_ancestors(paths, column[t / SIDE], column[SIDE + t % SIDE]);
            deepest = larger(deepest, shared[t]);
        }
        for (int from = 0; __syncthreads_or(from < deepest); from += 32) {
            for (int t = threadIdx.x; t < 2 * SIDE * 32; t += blockDim.x) {
                int own = column[t / 32], level = from + t % 32;
                if (own < 0 || level > paths.depth[own]) continue;
                const double* label = t / 32 < SIDE ? update.labels.of_rows : update.labels.of_columns;
                run[t / 32][t % 32] = label[update.evader * update.labels.stride + paths.label_ptr[own] + level];
            }
            __syncthreads();  // the runs are loaded
            for (int t = threadIdx.x; t < SIDE * SIDE; t += blockDim.x) {
                double sum = 0.0;
                for (int d = 0; d < smaller(32, shared[t] - from); ++d) sum += run[t / SIDE][d] * run[SIDE + t % SIDE][d];
                tile[t] -= change[t / SIDE] * sum;
            }
        }
    }
    __syncthreads();
}

// From lift = inv(G) r and after = x inv(G): writes the gain, unless G was singular or rounding may have spoiled it.
__device__ inline void finish_gain(const Update& update, const double* lift, const double* after, const Results& results) {
    const Evaders& all = update.all;
    double gain = 0.0, exposure = 0.0, traffic = 0.0, spread = 0.0, level = 0.0, rewards = 0.0;
    double largest = 0.0, returns = 0.0;
    bool moves = false;
    for (int k = threadIdx.x; k < update.rows; k += blockDim.x) {
        int node = update.node(k);
        double back = update.at(update.labels.returns, node), visits = update.at(all.visits, node);
        gain += visits * lift[k];
        spread += back * fabs(lift[k]);
        traffic += fabs(after[k]) + visits;
        rewards += fabs(after[k]) * update.at(all.reward, node);
        returns = fmax(returns, back);
        largest = fmax(largest, fabs(update.changes.residual[update.base + k]));
        for (int j = 0; j < update.degree(k); ++j) {
            if (update.change(k, j) == 0.0) continue;
            moves = true;
            exposure += fabs(after[k] * update.change(k, j));
            level = fmax(level, update.at(all.togo, update.head(k, j)));
        }
    }
    moves = __syncthreads_or(moves);
    if (update.rows > 1) {
        gain = block_reduce(gain).sum, exposure = block_reduce(exposure).sum, traffic = block_reduce(traffic).sum;
        spread = block_reduce(spread).sum, rewards = block_reduce(rewards).sum, level = block_reduce(level).largest;
        largest = block_reduce(largest).largest, returns = block_reduce(returns).largest;
    }
    double error = exposure * (spread + level) + rewards + traffic * spread;
    bool sound = ROUNDING * error <= TOLERATED * (all.value[update.evader] + fmax(gain, 0.0))
        && spread <= AMPLIFICATION * (level + largest) && returns <= AMPLIFICATION;
    if (threadIdx.x != 0 || !((sound || !moves) && fabs(gain) < infinity())) return;
    results.total[results.offset + update.index] = gain;
    *update.status = 0;
}

// LU with partial pivoting of [[G, r], [x, 0]], as in jit/linalg.py.
template <int MOST, int SIDE> __device__ inline void solve_in_block(const Update& update, const Results& results) {
    __shared__ double system[MOST + 1][MOST + 1], tile[SIDE * SIDE], lift[MOST], after[MOST];
    __shared__ int swaps[MOST];
    int n = update.rows;
    for (int top = 0; top < n; top += SIDE) {
        for (int left = 0; left < n; left += SIDE) {
            build_tile<SIDE>(update, top, left, tile);
            for (int t = threadIdx.x; t < SIDE * SIDE; t += blockDim.x) system[top + t / SIDE][left + t % SIDE] = tile[t];
            __syncthreads();
        }
    }
    for (int k = threadIdx.x; k <= n; k += blockDim.x) {
        system[k][n] = k < n ? update.changes.residual[update.base + k] : 0.0;
        if (k < n) system[n][k] = update.at(update.all.visits, update.node(k));
    }
    for (int k = 0; k < n; ++k) {
        __syncthreads();
        int best = k;
        for (int i = k + 1; i < n; ++i) best = fabs(system[i][k]) > fabs(system[best][k]) ? i : best;
        if (threadIdx.x == 0) swaps[k] = best;
        __syncthreads();
        for (int j = k + threadIdx.x; j <= n && best != k; j += blockDim.x) {
            double other = system[best][j];
            system[best][j] = system[k][j], system[k][j] = other;
        }
        __syncthreads();
        for (int i = k + 1 + threadIdx.x; i <= n; i += blockDim.x) {
            double scale = system[i][k] /= system[k][k];
            for (int j = k + 1; j <= n; ++j) system[i][j] -= scale * system[k][j];
        }
    }
    __syncthreads();
    for (int k = n - 1; k >= 0 && threadIdx.x == 0; --k) {
        double right = system[k][n], left = system[n][k];
        for (int i = k + 1; i < n; ++i) right -= system[k][i] * lift[i], left -= system[i][k] * after[i];
        lift[k] = right / system[k][k];
        after[k] = swaps[k] == k ? left : after[swaps[k]], after[swaps[k]] = left;
    }
    __syncthreads();
    finish_gain(update, lift, after, results);
}

// One block for each member of the stack, which holds no systems.
extern "C" __global__ void solve_tiny(
    Graph graph, Evaders evaders, Pairs pairs, Results results, Changes changes, Fronts fronts, HeavyPaths paths,
    Labels labels, Stack stack) {
    int pair = stack.member[stack.first + blockIdx.x];
    solve_in_block<TINY, TINY>(Update(graph, evaders, pairs, changes, fronts, paths, labels, pair), results);
}

extern "C" __global__ void solve_small(
    Graph graph, Evaders evaders, Pairs pairs, Results results, Changes changes, Fronts fronts, HeavyPaths paths,
    Labels labels, Stack stack) {
    int pair = stack.member[stack.first + blockIdx.x];
    solve_in_block<SMALL, TILE>(Update(graph, evaders, pairs, changes, fronts, paths, labels, pair), results);
}

// One block for each tile of each system. The stack holds every G with the residuals as its right-hand side, and
// then every transpose with the visits, so that one batched call solves both.
extern "C" __global__ void stack_systems(
    Graph graph, Evaders evaders, Pairs pairs, Results results, Changes changes, Fronts fronts, HeavyPaths paths,
    Labels labels, Stack stack) {
    (void)results;  // all four kernels take the same arguments
    __shared__ double tile[TILE * TILE];
    int size = (int)stack.size, across = size / TILE, own = blockIdx.x % (across * across);
    int top = own / across * TILE, left = own % across * TILE;
    long long s = blockIdx.x / (across * across), plain = s * size, turned = (stack.count + s) * size;
    Update update(graph, evaders, pairs, changes, fronts, paths, labels, stack.member[stack.first + s]);
    build_tile<TILE>(update, top, left, tile);
    for (int t = threadIdx.x; t < TILE * TILE; t += blockDim.x) {
        stack.system[(plain + top + t / TILE) * size + left + t % TILE] = tile[t];
        stack.system[(turned + left + t / TILE) * size + top + t % TILE] = tile[t % TILE * TILE + t / TILE];
    }
    for (int k = top + threadIdx.x; k < top + TILE && left == 0; k += blockDim.x) {
        stack.side[plain + k] = k < update.rows ? changes.residual[update.base + k] : 0.0;
        stack.side[turned + k] = k < update.rows ? update.at(evaders.visits, update.node(k)) : 0.0;
    }
}

// One block for each system, whose solutions now stand in place of its right-hand sides.
extern "C" __global__ void finish_stack(
    Graph graph, Evaders evaders, Pairs pairs, Results results, Changes changes, Fronts fronts, HeavyPaths paths,
    Labels labels, Stack stack) {
    Update update(graph, evaders, pairs, changes, fronts, paths, labels, stack.member[stack.first + blockIdx.x]);
    finish_gain(update, stack.side + blockIdx.x * stack.size, stack.side + (stack.count + blockIdx.x) * stack.size, results);
}
