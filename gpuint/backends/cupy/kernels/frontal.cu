// Multifrontal elimination level by level up the tree, and the solves down it; see elimination/frontal.py and dense.py.
//
// A small front takes one block. A large one takes a block for each strip of rows, and three kernels: one to assemble,
// and two for each panel of pivots.
#include "frontal.cuh"

// Fronts or strips of fronts. A launch takes `count` of them from `first` on for every job, with the panel from `low`.
struct Tasks { const int* front; const int* strip; long long first; long long count; long long low; };

// The front that a block works on.
struct Front {
    const Fronts& fronts;
    const Factors& factors;
    const Jobs& jobs;
    long long job;
    int s, strip, size, width, line;
    double* entries;

    __device__ Front(const Fronts& f, const Factors& kept, const Jobs& j, long long number, int front, int own_strip)
        : fronts(f), factors(kept), jobs(j), job(number), s(front), strip(own_strip), size(rows_of(s)),
          width(f.first[s + 1] - f.first[s]), line(size + 2), entries(child_front(s)) {}

    __device__ int rows_of(int front) const { return (int)(fronts.row_ptr[front + 1] - fronts.row_ptr[front]); }
    __device__ double* row(int i) const { return entries + (long long)i * line; }
    __device__ int node(int i) const { return fronts.perm[fronts.row[fronts.row_ptr[s] + i]]; }
    __device__ double* child_front(int child) const { return front_of(fronts, factors, jobs, job, child); }
};

// Strides over a launch's tasks, and passes over those that are not due.
template <class Work> __device__ inline void for_each_front(
    const Fronts& fronts, const Factors& factors, const Jobs& jobs, const Tasks& tasks, Work work) {
    for (long long item = blockIdx.x; item < tasks.count * jobs.count; item += gridDim.x) {
        long long job = item / tasks.count, task = tasks.first + item % tasks.count;
        if (is_due(fronts, jobs, job, tasks.front[task]))
            work(Front(fronts, factors, jobs, job, tasks.front[task], tasks.strip[task]));
    }
}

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
__device__ inline void assemble_rows(const Front& front, int top, int bottom) {
    const Fronts& fronts = front.fronts;
    const Jobs& jobs = front.jobs;
    long long begin = (long long)top * front.line, end = (long long)bottom * front.line, own = jobs.first + front.job;
    for (long long k = begin + threadIdx.x; k < end; k += blockDim.x) front.entries[k] = 0.0;
    __syncthreads();
    for (int k = fronts.arc_ptr[front.s]; k < fronts.arc_ptr[front.s + 1]; ++k) {
        long long slot = fronts.arc_slot[k];  // parallel arcs share a slot, and so a thread
        if (slot >= begin && slot < end && (unsigned)slot % blockDim.x == threadIdx.x)
            front.entries[slot] += jobs.move[own * fronts.arcs + fronts.arc[k]];
    }
    for (int k = threadIdx.x; k < front.width; k += blockDim.x) {
        int node = front.node(k);
        if (bottom > front.size) front.row(front.size)[k] = jobs.start[evader_of(jobs, front.job) * fronts.nodes + node];
        if (k < top || k >= bottom) continue;
        front.row(k)[front.size] = jobs.leak[own * fronts.nodes + node];
        front.row(k)[front.size + 1] = jobs.reward[own * fronts.nodes + node];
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
        pivot = block_sum(pivot);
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
        for (int k = 0; k < high - low; ++k) {
            double value = front.row(top + i)[low + k];
            for (int j = 0; j < k; ++j) value += multiplier[i][j] * front.row(low + j)[low + k];
            multiplier[i][k] = front.row(top + i)[low + k] = value;
        }
    }
    __syncthreads();  // the multipliers are complete
    for (int j = high + threadIdx.x; j < front.line; j += blockDim.x) {
        double share[PANEL];
#pragma unroll
        for (int k = 0; k < PANEL; ++k) {
            if (low + k >= high) break;
            share[k] = front.row(low + k)[j];
        }
        for (int i = 0; i < rows; ++i) {
            double value = front.row(top + i)[j];
#pragma unroll
            for (int k = 0; k < PANEL; ++k) {
                if (low + k >= high) break;
                value += multiplier[i][k] * share[k];
            }
            front.row(top + i)[j] = value;
        }
    }
    __syncthreads();
}

extern "C" __global__ void eliminate_small(Fronts fronts, Factors factors, Jobs jobs, Tasks tasks) {
    for_each_front(fronts, factors, jobs, tasks, [&](const Front& front) {
        assemble_rows(front, 0, front.size + 1);
        for (int low = 0; low < front.width; low += PANEL) {
            factor_panel(front, low);
            for (int strip = 0; strip * STRIP <= front.size; ++strip) update_strip(front, low, strip);
        }
    });
}

extern "C" __global__ void assemble_strips(Fronts fronts, Factors factors, Jobs jobs, Tasks tasks) {
    for_each_front(fronts, factors, jobs, tasks, [&](const Front& front) {
        assemble_rows(front, front.strip * STRIP, smaller((front.strip + 1) * STRIP, front.size + 1));
    });
}

extern "C" __global__ void factor_panels(Fronts fronts, Factors factors, Jobs jobs, Tasks tasks) {
    for_each_front(fronts, factors, jobs, tasks, [&](const Front& front) { factor_panel(front, (int)tasks.low); });
}

extern "C" __global__ void update_strips(Fronts fronts, Factors factors, Jobs jobs, Tasks tasks) {
    for_each_front(fronts, factors, jobs, tasks, [&](const Front& front) { update_strip(front, (int)tasks.low, front.strip); });
}

// One thread for each evader.
extern "C" __global__ void collect_values(Fronts fronts, Factors factors, Jobs jobs, Chain chain) {
    if (thread_number() < jobs.count) chain.value[jobs.first + thread_number()] = value_of(fronts, factors, jobs, thread_number());
}

// The values to go and the visits of a front's pivots, from those of its other rows. Elimination has done the forward
// half of both solves. If any is not finite, the evader's value becomes negative.
extern "C" __global__ void substitute(Fronts fronts, Factors factors, Jobs jobs, Tasks tasks, Chain chain) {
    for_each_front(fronts, factors, jobs, tasks, [&](const Front& front) {
        long long evader = jobs.first + front.job;
        double *togo = chain.togo + evader * fronts.nodes, *visits = chain.visits + evader * fronts.nodes;
        for (int k = front.width - 1; k >= 0; --k) {
            double onward = 0.0, entering = 0.0;
            for (int i = k + 1 + threadIdx.x; i < front.size; i += blockDim.x)
                onward += front.row(k)[i] * togo[front.node(i)], entering += front.row(i)[k] * visits[front.node(i)];
            onward = block_sum(onward) + front.row(k)[front.size + 1];
            entering = (block_sum(entering) + front.row(front.size)[k]) / front.row(k)[k];
            if (threadIdx.x == 0) {
                togo[front.node(k)] = onward, visits[front.node(k)] = entering;
                if (!(onward < infinity() && entering < infinity()))
                    atomicMin((long long*)chain.value + evader, __double_as_longlong(-1.0));
            }
            __syncthreads();  // the pivot's values are written
        }
    });
}
