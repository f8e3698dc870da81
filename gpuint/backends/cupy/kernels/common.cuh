// The constants, structs and helpers that all kernels share. Each .cu file compiles alone.
//
// Every field of a struct takes 8 bytes, and Python's `Struct` lists them in the same order. Kernels work with any
// number of threads in a block up to MOST_THREADS, and with any grid where they say that they stride. Sums are taken in
// a fixed order; atomics only count, mark and take minima, so results repeat to the bit.
#pragma once

// A test holds these to their definitions in Python, where their reasons are.
#define TIGHT 1e-12
#define NEVER 746.0
#define SAME 4e-12
#define DRIFT 1e-14
#define ROUNDING 8.881784197001252e-16
#define TOLERATED 1e-11
#define AMPLIFICATION 10000000.0
#define SMALLEST_PIVOT 1e-300
#define WARP 32
#define MOST_THREADS 512
#define TILE 16
#define PANEL 16
#define STRIP 8

// These three are the named tuples of chain/step.py, elimination/symbolic.py and elimination/labels.py.
struct Graph {
    const int* out_ptr; const int* tail; const int* head; const int* in_ptr; const int* in_arc;
    const int* owner; const int* member_ptr; const int* member; long long nodes; long long arcs;
};

struct Fronts {
    const int* perm; const int* column; const int* front; const int* first; const int* parent; const int* child_ptr;
    const int* child; const long long* row_ptr; const int* row; const int* relative; const int* arc_ptr;
    const int* arc; const long long* arc_slot; const long long* update_ptr; const long long* factor_ptr;
    long long nodes; long long arcs; long long fronts;
};

struct HeavyPaths { const int* depth; const int* top; const int* above; const long long* label_ptr; };

// All evaders of one kind, whatever the plan; see chain/batch.py.
struct Trips {
    const int* target;            // [trips]
    const double* lam;            // [trips]
    const double* weight;         // [trips]
    const long long* source_ptr;  // [trips + 1]
    const int* source;            // [sources]
    const double* share;          // [sources]
    const int* zone;              // [nodes]
    const int* barred_ptr;        // [nodes + 1] see Arcs
    const int* barred;
    const double* length;         // [arcs]
    const double* length_hit;     // [arcs]
    const double* given;          // [arcs] if fixed, the weights
    const int* taken;             // [trips, arcs / 32] if fixed, a bit for each arc that is taken
    double band;                  // see settle
    double common_lam;            // unless negative, it stands for every lam
    long long fixed; long long forward_only; long long use_hops; long long reacts;
};

// How some evaders choose their arcs. Each is a trip under a plan.
struct Routes {
    const int* trip;  // [evaders, 3] its trip, and where its plan starts and ends in what follows these rows
    int* flags;       // [evaders, arcs]
    double* prob;     // [evaders, arcs]
    double* dist;     // [evaders, nodes]
    double* hops;     // [evaders, nodes] empty unless use_hops
    double* start;    // [evaders, nodes]
    double* means;    // [evaders, 2] over its sources: the share with no path, and the distance
    long long evaders;
};

enum { IN_PLAN = 1, BARRED = 2 };

// As in chain/step.py.
struct Trees { int* parent; int* size; int* rank; int* order; };

// What is paid and lost on each arc, and the chains that follow; see chain/state.py.
struct Chain {
    const double* keep; const double* keep_hit; const double* pay; const double* pay_hit;  // [arcs]
    const double* arrives;                                          // [evaders, nodes] if only_arrivals_pay
    double* move;                                                   // [evaders, arcs]
    double* leak; double* reward; double* togo; double* visits;     // [evaders, nodes]
    double* value;                                                  // [evaders]
    double stranded; double at_target; long long only_arrivals_pay;
};

// Eliminated fronts, each with its part of the factor and its update matrix, from the evader `first` on.
struct Factors { const long long* front_ptr; double* entries; long long stride; long long first; };

__device__ inline double infinity() { return __longlong_as_double(0x7ff0000000000000LL); }
__device__ inline double not_a_number() { return __longlong_as_double(0x7ff8000000000000LL); }
__device__ inline long long thread_number() { return (long long)blockIdx.x * blockDim.x + threadIdx.x; }
template <class T> __device__ inline T smaller(T a, T b) { return a < b ? a : b; }
template <class T> __device__ inline T larger(T a, T b) { return a > b ? a : b; }

template <class T> struct Scanned { T before, all; };

// Combines `mine` over the threads before this one, and over the block. All threads call it. It is no barrier.
template <class T, class Combine> __device__ inline Scanned<T> block_scan(T mine, T none, Combine combine) {
    if (blockDim.x == 1) return {none, mine};
    int lane = threadIdx.x % WARP, warp = threadIdx.x / WARP, lanes = smaller<int>(WARP, blockDim.x - warp * WARP);
    unsigned mask = 0xffffffffu >> (WARP - lanes);
    for (int step = 1; step < lanes; step *= 2) {
        T other = __shfl_up_sync(mask, mine, step);
        if (lane >= step) mine = combine(other, mine);
    }
    T before = __shfl_up_sync(mask, mine, 1), all = none;
    if (lane == 0) before = none;
    if (blockDim.x <= WARP) return {before, __shfl_sync(mask, mine, lanes - 1)};
    __shared__ T of_warp[MOST_THREADS / WARP];
    if (lane == lanes - 1) of_warp[warp] = mine;
    __syncthreads();  // each warp has written its total
    for (int other = 0; other * WARP < (int)blockDim.x; ++other) {
        if (other == warp) before = combine(all, before);
        all = combine(all, of_warp[other]);
    }
    __syncthreads();
    return {before, all};
}

template <class T> __device__ inline Scanned<T> running_sum(T mine) {
    return block_scan(mine, T(0), [](T a, T b) { return a + b; });
}
template <class T> __device__ inline T block_sum(T mine) { return running_sum(mine).all; }
template <class T> __device__ inline T block_largest(T mine) {  // of values that are not negative
    return block_scan(mine, T(0), [](T a, T b) { return larger(a, b); }).all;
}
