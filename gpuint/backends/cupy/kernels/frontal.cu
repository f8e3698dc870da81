// Multifrontal elimination, level by level up the tree; see elimination/frontal.py and elimination/dense.py.
//
// A *job* is an evader's current chain, all of whose fronts are eliminated and kept, or a pair of evader and
// candidate, for which only the fronts above the changed rows are. A small front takes one block. A large one takes
// a block for each strip of rows, and three kernels: one to assemble, and two for each panel of pivots.
#include "common.cuh"

struct Jobs {
    const int* pair; const int* place; int* row_of; int* due; long long* offset; double* entries;
    long long count; long long current;
};

struct Tasks {
    const int* job; const int* front; const int* strip; const long long* offset;
    long long first; long long count; long long low;
};

// The front that a block works on. For the current chains one list of tasks is repeated for each evader.
struct Front {
    const Fronts& fronts;
    const Factors& factors;
    const Jobs& jobs;
    int task, job, evader, s, size, width, line;
    double* entries;

    __device__ Front(const Evaders& all, const Pairs& pairs, const Fronts& f, const Factors& kept, const Jobs& j,
                     const Tasks& tasks)
        : fronts(f), factors(kept), jobs(j), task((int)(tasks.first + blockIdx.x % (unsigned)tasks.count)),
          job(tasks.job[task] + blockIdx.x / (unsigned)tasks.count),
          evader(jobs.current ? job : pairs.index[jobs.pair[job]] / (int)all.asked), s(tasks.front[task]),
          size(rows_of(s)), width(f.first[s + 1] - f.first[s]), line(size + 2),
          entries(jobs.current ? kept_front(s) : jobs.entries + tasks.offset[task]) {}

    __device__ int rows_of(int front) const { return (int)(fronts.row_ptr[front + 1] - fronts.row_ptr[front]); }
    __device__ double* row(int i) const { return entries + (long long)i * line; }
    __device__ double* kept_front(int front) const {
        return factors.entries + evader * factors.stride + factors.front_ptr[front];
    }
    __device__ const double* child_front(int child) const {
        long long at = jobs.current ? 0 : jobs.place[child] * jobs.count + job;
        return !jobs.current && jobs.due[at] ? jobs.entries + jobs.offset[at] : kept_front(child);
    }
    __device__ int changed_row(int node) const { return jobs.current ? -1 : jobs.row_of[job * fronts.nodes + node] - 1; }
};

// The first of `count` ascending values that is at least `value`.
__device__ inline int first_from(const int* values, int count, int value) {
    int low = 0;
    while (low < count) {
        int middle = (low + count) / 2;
        if (values[middle] < value) low = middle + 1;
        else count = middle;
    }
    return low;
}

// Fills the rows from `top` up to `bottom`: from the chain's own entries, then from each child's update matrix.
__device__ inline void assemble_rows(
    const Graph& graph, const Evaders& all, const Changes& changes, const Tasks& tasks, const Front& front, int top,
    int bottom) {
    const Fronts& fronts = front.fronts;
    const Jobs& jobs = front.jobs;
    long long begin = (long long)top * front.line, end = (long long)bottom * front.line;
    long long base = jobs.current ? 0 : changes.row_ptr[jobs.pair[front.job]], by_node = front.evader * graph.nodes;
    if (!jobs.current && top == 0 && threadIdx.x == 0)
        jobs.offset[jobs.place[front.s] * jobs.count + front.job] = tasks.offset[front.task];
    for (long long k = begin + threadIdx.x; k < end; k += blockDim.x) front.entries[k] = 0.0;
    __syncthreads();
    for (int k = fronts.arc_ptr[front.s]; k < fronts.arc_ptr[front.s + 1]; ++k) {
        long long slot = fronts.arc_slot[k];  // parallel arcs share a slot, and so a thread
        if (slot < begin || slot >= end || (unsigned)slot % blockDim.x != threadIdx.x) continue;
        int arc = fronts.arc[k], tail = graph.tail[arc], row = front.changed_row(tail);
        front.entries[slot] += row < 0 ? all.move[front.evader * graph.arcs + arc]
                                       : changes.move[changes.entry[base + row] + arc - graph.out_ptr[tail]];
    }
    for (int k = threadIdx.x; k < front.width; k += blockDim.x) {
        int node = fronts.perm[fronts.first[front.s] + k];
        if (bottom > front.size) front.row(front.size)[k] = all.start[by_node + node];
        if (k < top || k >= bottom) continue;
        int row = front.changed_row(node);
        front.row(k)[front.size] = row < 0 ? all.leak[by_node + node] : changes.leak[base + row];
        front.row(k)[front.size + 1] = row < 0 ? all.reward[by_node + node] : changes.reward[base + row];
    }
    __syncthreads();
    for (int c = fronts.child_ptr[front.s + 1] - 1; c >= fronts.child_ptr[front.s]; --c) {
        int child = fronts.child[c], pivots = fronts.first[child + 1] - fronts.first[child];
        int line = front.rows_of(child) + 2, border = line - 2 - pivots;
        const int* relative = fronts.relative + fronts.row_ptr[child] + pivots;
        const double* update = front.child_front(child) + (long long)pivots * (line + 1);
        int stop = bottom > front.size ? border + 1 : first_from(relative, border, bottom);
        for (int i = first_from(relative, border, top); i < stop; ++i) {
            double* row = front.row(i < border ? relative[i] : front.size);
            for (int j = threadIdx.x; j < border + 2; j += blockDim.x)
                row[j < border ? relative[j] : front.size + j - border] += update[(long long)i * line + j];
        }
        __syncthreads();
    }
}

// Eliminates a panel's pivots among its own rows. A pivot is the sum of what leaves its node, never 1 - p.
__device__ inline void factor_panel(const Front& front, int low) {
    int high = smaller(low + PANEL, front.width);
    for (int k = low; k < high; ++k) {
        double* above = front.row(k);
        double pivot = 0.0;
        for (int j = k + 1 + threadIdx.x; j <= front.size; j += blockDim.x) pivot += above[j];
        pivot = block_reduce(pivot).sum;
        if (!(pivot >= SMALLEST_PIVOT)) pivot = not_a_number();
        if (threadIdx.x == 0) above[k] = pivot;
        for (int j = k + 1 + threadIdx.x; j < front.line; j += blockDim.x) {
            double share = above[j] /= pivot;
            for (int i = k + 1; i < high; ++i) front.row(i)[j] += front.row(i)[k] * share;
        }
        __syncthreads();
    }
}

// Applies a panel to a strip of the rows below it. A thread keeps its column of the panel in registers.
__device__ inline void update_strip(const Front& front, int low, int strip) {
    __shared__ double multiplier[STRIP][PANEL];
    int high = smaller(low + PANEL, front.width), top = larger(high, strip * STRIP);
    int rows = smaller(front.size + 1, (strip + 1) * STRIP) - top;
    if (rows <= 0) return;
    for (int i = threadIdx.x; i < rows; i += blockDim.x) {
        for (int k = 0; k < PANEL; ++k) {
            double value = low + k < high ? front.row(top + i)[low + k] : 0.0;
            for (int j = 0; j < k && low + k < high; ++j) value += multiplier[i][j] * front.row(low + j)[low + k];
            multiplier[i][k] = value;
            if (low + k < high) front.row(top + i)[low + k] = value;
        }
    }
    __syncthreads();  // the multipliers are complete
    for (int j = high + threadIdx.x; j < front.line; j += blockDim.x) {
        double share[PANEL];
        for (int k = 0; k < PANEL; ++k) share[k] = low + k < high ? front.row(low + k)[j] : 0.0;
        for (int i = 0; i < rows; ++i) {
            double value = front.row(top + i)[j];
            for (int k = 0; k < PANEL; ++k) value += multiplier[i][k] * share[k];
            front.row(top + i)[j] = value;
        }
    }
    __syncthreads();
}

extern "C" __global__ void eliminate_small(
    Graph graph, Evaders evaders, Pairs pairs, Changes changes, Fronts fronts, Factors factors, Jobs jobs, Tasks tasks) {
    Front front(evaders, pairs, fronts, factors, jobs, tasks);
    assemble_rows(graph, evaders, changes, tasks, front, 0, front.size + 1);
    for (int low = 0; low < front.width; low += PANEL) {
        factor_panel(front, low);
        for (int strip = 0; strip * STRIP <= front.size; ++strip) update_strip(front, low, strip);
    }
}

extern "C" __global__ void assemble_strips(
    Graph graph, Evaders evaders, Pairs pairs, Changes changes, Fronts fronts, Factors factors, Jobs jobs, Tasks tasks) {
    Front front(evaders, pairs, fronts, factors, jobs, tasks);
    int top = tasks.strip[front.task] * STRIP;
    assemble_rows(graph, evaders, changes, tasks, front, top, smaller(top + STRIP, front.size + 1));
}

extern "C" __global__ void factor_panels(
    Evaders evaders, Pairs pairs, Fronts fronts, Factors factors, Jobs jobs, Tasks tasks) {
    factor_panel(Front(evaders, pairs, fronts, factors, jobs, tasks), (int)tasks.low);
}

extern "C" __global__ void update_strips(
    Evaders evaders, Pairs pairs, Fronts fronts, Factors factors, Jobs jobs, Tasks tasks) {
    Front front(evaders, pairs, fronts, factors, jobs, tasks);
    update_strip(front, (int)tasks.low, tasks.strip[front.task]);
}

// One block for each pair. `row_of` and `due` come in as zeros. An arc is assembled in the front of whichever end
// is eliminated first, so the rows' heads are due as well.
extern "C" __global__ void mark_fronts(Graph graph, Changes changes, Fronts fronts, Jobs jobs) {
    long long job = blockIdx.x, base = changes.row_ptr[jobs.pair[job]];
    int rows = (int)(changes.row_ptr[jobs.pair[job] + 1] - base);
    for (int k = threadIdx.x; k < rows; k += blockDim.x) {
        int node = changes.node[base + k];
        jobs.row_of[job * graph.nodes + node] = k + 1;
        for (int arc = graph.out_ptr[node] - 1; arc < graph.out_ptr[node + 1]; ++arc) {
            int s = fronts.front[fronts.column[arc < graph.out_ptr[node] ? node : graph.head[arc]]];
            while (s >= 0 && !atomicExch(jobs.due + jobs.place[s] * jobs.count + job, 1)) s = fronts.parent[s];
        }
    }
}

// One thread for each pair: the value is left in the corners of the roots.
extern "C" __global__ void collect_gains(
    Evaders evaders, Pairs pairs, Results results, Fronts fronts, Factors factors, Jobs jobs, const int* roots,
    long long root_count, long long first, long long stop) {
    long long job = first + thread_number();
    if (job >= stop) return;
    int index = pairs.index[jobs.pair[job]], evader = index / (int)evaders.asked;
    double value = 0.0;
    for (long long k = 0; k < root_count; ++k) {
        long long s = roots[k], at = jobs.place[s] * jobs.count + job;
        const double* kept = factors.entries + evader * factors.stride + factors.front_ptr[s];
        value += (jobs.due[at] ? jobs.entries + jobs.offset[at] : kept)[factors.front_ptr[s + 1] - factors.front_ptr[s] - 1];
    }
    results.total[results.offset + index] = value < infinity() ? value - evaders.value[evader] : not_a_number();
}
