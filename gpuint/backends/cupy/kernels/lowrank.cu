// The small dense systems, with the entries of N read from labels; see backends/numba/lowrank.py.

struct Stack {
    const int* member; double* system; double* side; long long count; long long size;
};

__device__ inline int parent_of(const Ancestry& tree, int place) {
    return tree.top[place] == place ? tree.above[place] : place + 1;
}

// One block for each place: a triangular solve along its path to the root, for both labels.
extern "C" __global__ void fill_labels(
    Fronts fronts, Ancestry tree, const double* lower, const double* upper, const double* pivot, Labels labels) {
    int place = blockIdx.x, depth = tree.depth[place];
    double* leaving = labels.leaving + tree.label_ptr[place];
    double* arriving = labels.arriving + tree.label_ptr[place];
    for (int k = threadIdx.x; k <= depth; k += blockDim.x) leaving[k] = arriving[k] = k == depth ? 1.0 : 0.0;
    __syncthreads();
    for (int p = place; p >= 0; p = parent_of(tree, p)) {
        double out = leaving[tree.depth[p]], in = arriving[tree.depth[p]];
        long long shift = fronts.row_ptr[fronts.front[p] + 1] - fronts.factor_ptr[p + 1];
        for (long long k = fronts.factor_ptr[p] + threadIdx.x; k < fronts.factor_ptr[p + 1]; k += blockDim.x) {
            int level = tree.depth[fronts.row[k + shift]];
            leaving[level] += out * upper[k];
            arriving[level] += in * lower[k];
        }
        __syncthreads();  // the next place's entries are complete
        if (threadIdx.x == 0) arriving[tree.depth[p]] = in / pivot[p];
    }
}

// N between two places.
__device__ double fundamental(const Ancestry& tree, const Labels& labels, int start, int end) {
    int a = start, b = end;
    while (a >= 0 && b >= 0 && tree.top[a] != tree.top[b]) {
        if (tree.top[a] < tree.top[b]) a = tree.above[a];
        else b = tree.above[b];
    }
    if (a < 0 || b < 0) return 0.0;
    const double* leaving = labels.leaving + tree.label_ptr[start];
    const double* arriving = labels.arriving + tree.label_ptr[end];
    double total = 0.0;
    for (int k = tree.depth[a > b ? a : b]; k >= 0; --k) total += leaving[k] * arriving[k];
    return total;
}

// One thread for each entry of G = I - dM[K, :] N[:, K], padded with the identity. The stack holds every G with the
// residuals as its right-hand side, and then every transpose with the visits, so that one batched call solves both.
extern "C" __global__ void assemble_systems(
    Graph graph, Chain chain, Fronts fronts, Ancestry tree, Labels labels, Changes changes, Stack stack) {
    long long size = stack.size, area = size * size, s = thread_number() / area;
    if (s >= stack.count) return;
    long long k = thread_number() % area / size, l = thread_number() % size;
    long long base = changes.row_ptr[stack.member[s]], rows = changes.row_ptr[stack.member[s] + 1] - base;
    double entry = k == l ? 1.0 : 0.0;
    if (k < rows && l < rows) {
        int node = changes.node[base + k], column = fronts.place[changes.node[base + l]];
        const double* move = changes.move + changes.entry[base + k];
        for (int arc = graph.out_ptr[node]; arc < graph.out_ptr[node + 1]; ++arc) {
            double delta = *move++ - chain.move[arc];
            if (delta != 0.0) entry -= delta * fundamental(tree, labels, fronts.place[graph.head[arc]], column);
        }
    }
    stack.system[s * area + k * size + l] = entry;
    stack.system[(stack.count + s) * area + l * size + k] = entry;
    if (l == 0) {
        stack.side[s * size + k] = k < rows ? changes.residual[base + k] : 0.0;
        stack.side[(stack.count + s) * size + k] = k < rows ? chain.visits[changes.node[base + k]] : 0.0;
    }
}

// One thread for each candidate: its gain, or NaN if the system was singular or rounding may have spoiled it.
extern "C" __global__ void finish_gains(
    Graph graph, Chain chain, Fronts fronts, Ancestry tree, Labels labels, Changes changes, Stack stack,
    const double* solution) {
    long long s = thread_number();
    if (s >= stack.count) return;
    const double* lift = solution + s * stack.size;
    const double* after = solution + (stack.count + s) * stack.size;
    long long base = changes.row_ptr[stack.member[s]], rows = changes.row_ptr[stack.member[s] + 1] - base;
    double gain = 0.0, exposure = 0.0, traffic = 0.0, spread = 0.0, level = 0.0, rewards = 0.0;
    double largest = 0.0, returns = 0.0;
    bool moves = false;
    for (long long k = 0; k < rows; ++k) {
        int node = changes.node[base + k];
        double back = fundamental(tree, labels, fronts.place[node], fronts.place[node]);
        gain += chain.visits[node] * lift[k];
        spread += back * fabs(lift[k]);
        traffic += fabs(after[k]) + chain.visits[node];
        rewards += fabs(after[k]) * chain.reward[node];
        returns = fmax(returns, back);
        largest = fmax(largest, fabs(changes.residual[base + k]));
        const double* move = changes.move + changes.entry[base + k];
        for (int arc = graph.out_ptr[node]; arc < graph.out_ptr[node + 1]; ++arc) {
            double delta = *move++ - chain.move[arc];
            if (delta == 0.0) continue;
            moves = true;
            exposure += fabs(after[k] * delta);
            level = fmax(level, chain.togo[graph.head[arc]]);
        }
    }
    double error = exposure * (spread + level) + rewards + traffic * spread;
    bool sound = ROUNDING * error <= TOLERATED * (chain.value + fmax(gain, 0.0))
        && spread <= AMPLIFICATION * (level + largest) && returns <= AMPLIFICATION;
    changes.gain[stack.member[s]] = (sound || !moves) && fabs(gain) < infinity() ? gain : not_a_number();
}
