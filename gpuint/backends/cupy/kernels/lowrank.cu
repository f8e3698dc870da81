// The dense systems G = I - dM[K, :] N[:, K] and their gains; see backends/numba/lowrank.py.
//
// The block that has found a pair's rows K goes on to solve its system, so the host need not know any sizes.
#include "labels.cuh"
#include "pairs.cuh"

// Each block's room for a system of up to `rows`, whose changed entries lead to up to `heads` nodes.
struct DenseWorkspace {
    int* lists;       // [blocks, 2 * Workspace.arcs + heads]
    double* inverse;  // [blocks, heads * rows]
    double* system;   // [blocks, (rows + 3) * (rows + 2)]
    long long rows; long long heads;
};

// [[G, r, the row's number], [x]], and below it the solutions inv(G) r and x inv(G).
struct System {
    double* entries;
    int n;

    __device__ double* operator[](int i) const { return entries + i * (n + 2); }
    __device__ double* lift() const { return (*this)[n + 1]; }
    __device__ double* after() const { return (*this)[n + 2]; }
};

// A warp for each row and a lane for each column, so that neighbours touch neighbouring entries.
template <class Visit> __device__ inline void for_each_cell(int top, int bottom, int left, int right, Visit visit) {
    int lanes = smaller<int>(WARP, blockDim.x), warps = blockDim.x / lanes, warp = threadIdx.x / lanes;
    for (int i = top + warp; i < bottom && warp < warps; i += warps)
        for (int j = left + threadIdx.x % lanes; j < right; j += lanes) visit(i, j);
}

// Lists the distinct values of `head` that are not negative, as far as there is room, and gives each entry its `place`
// among them. Returns how many there are.
__device__ inline int list_heads(const int* head, int entries, int* place, int* distinct, int most) {
    int count = 0;
    for (int low = 0; low < entries && count <= most; low += blockDim.x) {
        int e = low + threadIdx.x, own = e < entries ? head[e] : -1, first = 0;
        while (own >= 0 && head[first] != own) ++first;
        bool is_new = own >= 0 && first == e;
        Scanned<int> found = running_sum<int>(is_new);
        if (is_new && (place[e] = count + found.before) < most) distinct[place[e]] = own;
        count += found.all;
        __syncthreads();
        if (own >= 0 && !is_new) place[e] = place[first];
    }
    __syncthreads();
    return count;
}

// LU with partial pivoting, and both solves.
__device__ inline void solve(const System& a) {
    const int n = a.n, LOW_BITS = 0xffff;  // of an entry's size, which make way for the number of its row
    for (int k = 0; k < n; ++k) {
        long long key = 0;
        for (int i = k + threadIdx.x; i < n; i += blockDim.x)
            key = larger(key, (__double_as_longlong(a[i][k]) & 0x7fffffffffffffffLL & ~LOW_BITS) | i);
        int best = (int)(block_largest(key) & LOW_BITS);
        __syncthreads();
        for (int j = threadIdx.x; j < n + 2 && best != k; j += blockDim.x) {
            double other = a[best][j];
            a[best][j] = a[k][j], a[k][j] = other;
        }
        __syncthreads();
        for (int i = k + 1 + threadIdx.x; i <= n; i += blockDim.x) a[i][k] /= a[k][k];
        __syncthreads();
        for_each_cell(k + 1, n + 1, k + 1, n + 1, [&](int i, int j) { a[i][j] -= a[i][k] * a[k][j]; });
        __syncthreads();
    }
    for (int k = n - 1; k >= 0; --k) {
        double right = a[k][n] / a[k][k], left = a[n][k];
        for (int i = threadIdx.x; i < k; i += blockDim.x) a[i][n] -= a[i][k] * right, a[n][i] -= left * a[k][i];
        if (threadIdx.x == 0) a.lift()[k] = right, a.after()[(int)a[k][n + 1]] = left;
        __syncthreads();
    }
}

// The gain; or NaN if G was singular, or rounding may have spoiled it.
__device__ inline double checked_gain(
    const Pair& pair, const Chain& chain, const Changes& changes, const double* diagonal, const System& system) {
    const Graph& graph = pair.graph;
    long long by_node = pair.before.by_node;
    double gain = 0.0, exposure = 0.0, traffic = 0.0, spread = 0.0, level = 0.0, rewards = 0.0, largest = 0.0, returns = 0.0;
    bool moves = false;
    for (int k = threadIdx.x; k < changes.rows; k += blockDim.x) {
        int node = changes.node[k];
        double visits = chain.visits[by_node + node], lift = system.lift()[k], after = fabs(system.after()[k]);
        gain += visits * lift, spread += diagonal[node] * fabs(lift);
        traffic += after + visits, rewards += after * chain.reward[by_node + node];
        returns = fmax(returns, diagonal[node]), largest = fmax(largest, fabs(changes.residual[k]));
        for (int arc = graph.out_ptr[node], e = changes.entry[k]; arc < graph.out_ptr[node + 1]; ++arc, ++e) {
            if (changes.move[e] == 0.0) continue;
            moves = true, exposure += after * fabs(changes.move[e]);
            level = fmax(level, chain.togo[by_node + graph.head[arc]]);
        }
    }
    moves = __syncthreads_or(moves), gain = block_sum(gain);
    if (!(fabs(gain) < infinity())) return not_a_number();
    if (!moves) return gain;
    exposure = block_sum(exposure), traffic = block_sum(traffic), spread = block_sum(spread), rewards = block_sum(rewards);
    level = block_largest(level), largest = block_largest(largest), returns = block_largest(returns);
    double error = exposure * (spread + level) + rewards + traffic * spread;
    bool sound = ROUNDING * error <= TOLERATED * (chain.value[pair.before.number] + fmax(gain, 0.0))
        && spread <= AMPLIFICATION * (level + largest) && returns <= AMPLIFICATION;
    return sound ? gain : not_a_number();
}

// A system too large for a short range's room goes on to the long ones. One too large for theirs, or in doubt, is
// listed for elimination.
extern "C" __global__ void solve_pairs(
    Graph graph, Trips trips, Routes routes, Trees trees, Chain chain, Pairs pairs, Workspace room, long long list,
    Fronts fronts, HeavyPaths paths, Labels labels, DenseWorkspace dense) {
    int *head = dense.lists + blockIdx.x * (2 * room.arcs + dense.heads), *place = head + room.arcs, *distinct = place + room.arcs;
    double* inverse = dense.inverse + blockIdx.x * dense.heads * dense.rows;
    for_each_pair(graph, trips, routes, trees, chain, pairs, room, list, [&](const Pair& pair, const Changes& changes) {
        const Evader& before = pair.before;
        int n = changes.rows;
        auto pass_on = [&](int to) { if (threadIdx.x == 0) add_to_list(pairs, to, pair.index); };
        auto finish = [&](double gain) { if (threadIdx.x == 0) record_gain(pairs, pair.gains, gain); };
        if (changes.spoiled || !changes.visited) return finish(changes.spoiled ? not_a_number() : 0.0);
        if (n > dense.rows) return pass_on((int)list + 1);

        System system = {dense.system + blockIdx.x * (dense.rows + 3) * (dense.rows + 2), n};
        for (int k = threadIdx.x; k < n; k += blockDim.x) {  // `move` becomes the change in it
            int node = changes.node[k], e = changes.entry[k];
            system[k][n] = changes.residual[k] = rebuild_row(pair, chain, node, changes.move + e).residual;
            system[k][n + 1] = k, system[n][k] = chain.visits[before.by_node + node];
            for (int arc = graph.out_ptr[node]; arc < graph.out_ptr[node + 1]; ++arc, ++e)
                head[e] = (changes.move[e] -= chain.move[before.by_arc + arc]) != 0.0 ? graph.head[arc] : -1;
        }
        if (threadIdx.x == 0) system[n][n] = 0.0;
        __syncthreads();
        int heads = list_heads(head, changes.entries, place, distinct, (int)dense.heads);
        if (heads > dense.heads) return pass_on((int)list + 1);
        read_inverse(fronts, paths, labels, before.number, distinct, heads, changes.node, n, inverse);
        for_each_cell(0, n, 0, n, [&](int k, int l) {
            double entry = k == l ? 1.0 : 0.0;
            for (int e = changes.entry[k], end = k + 1 < n ? changes.entry[k + 1] : changes.entries; e < end; ++e)
                if (head[e] >= 0) entry -= changes.move[e] * inverse[place[e] * n + l];
            system[k][l] = entry;
        });
        __syncthreads();
        solve(system);
        double gain = checked_gain(pair, chain, changes, labels.returns + (before.number - labels.first) * graph.nodes, system);
        if (gain == gain) finish(gain);
        else pass_on(TO_ELIMINATE);
    });
}
