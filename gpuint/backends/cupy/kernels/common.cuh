// The constants, structs and helpers that the kernels share. Each .cu file compiles alone, with this header.
//
// Each struct mirrors, field by field, the NamedTuple of the same name, which states the shapes. Every field takes
// 8 bytes. Kernels work with any number of threads in a block up to MOST_THREADS, and sum in a fixed order.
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
#define MOST_THREADS 128
#define TINY 4
#define SMALL 32
#define TILE 16
#define PANEL 16
#define STRIP 8

struct Graph {
    const int* out_ptr; const int* tail; const int* head; const int* in_ptr; const int* in_arc;
    const int* owner; const int* member_ptr; const int* member; long long nodes; long long arcs;
};

struct Evaders {
    const double* lam; const double* length_hit; const double* length; const double* dist; const double* hops;
    const double* prob; const int* rank; const int* order; const int* first; const int* last; const int* candidate;
    const double* keep; const double* keep_hit; const double* pay; const double* pay_hit; const double* move;
    const double* leak; const double* reward; const double* start; const double* togo; const double* visits;
    const double* value; double stranded; long long pay_stride; long long asked;
    long long forward_only; long long use_hops; long long reacts; long long takes_out_growth;
};

struct Results { double* cut; double* total; double* rise; long long offset; };

struct Pairs {
    const int* index; const long long* range_ptr; double* dist; double* hops; double* spare; int* summary;
};

struct Changes {
    const long long* row_ptr; const long long* entry_ptr; int* node; long long* entry; double* move;
    double* leak; double* reward; double* residual;
};

struct Fronts {
    const int* perm; const int* column; const int* front; const int* first; const int* parent; const int* child_ptr;
    const int* child; const long long* row_ptr; const int* row; const int* relative; const int* arc_ptr;
    const int* arc; const long long* arc_slot; const long long* update_ptr; const long long* factor_ptr;
    long long nodes; long long arcs; long long fronts;
};

struct Factors { const long long* front_ptr; double* entries; long long stride; };

struct HeavyPaths { const int* depth; const int* top; const int* above; const long long* label_ptr; };

struct Labels { double* of_rows; double* of_columns; double* returns; long long stride; };

__device__ inline double infinity() { return __longlong_as_double(0x7ff0000000000000LL); }
__device__ inline double not_a_number() { return __longlong_as_double(0x7ff8000000000000LL); }
__device__ inline long long thread_number() { return (long long)blockIdx.x * blockDim.x + threadIdx.x; }
__device__ inline int smaller(int a, int b) { return a < b ? a : b; }
__device__ inline int larger(int a, int b) { return a > b ? a : b; }

struct Reduced { double before, sum, largest; };

// Of `mine`: the sum over the threads before this one, and the sum and largest over the block. All threads call it.
__device__ inline Reduced block_reduce(double mine) {
    __shared__ double part[MOST_THREADS];
    part[threadIdx.x] = mine;
    __syncthreads();
    Reduced all = {0.0, 0.0, 0.0};
    for (unsigned t = 0; t < blockDim.x; ++t) {
        if (t == threadIdx.x) all.before = all.sum;
        all.sum += part[t];
        all.largest = fmax(all.largest, part[t]);
    }
    __syncthreads();
    return all;
}

// The network as one evader sees it, `after` one candidate is interdicted or before.
struct View {
    const Graph& graph;
    const Evaders& all;
    int index, evader, candidate, first, last;
    long long by_node, by_arc;  // where the evader's row starts in an array over nodes, or arcs
    double* new_dist;
    double* new_hops;

    __device__ View(const Graph& g, const Evaders& evaders, const Pairs& pairs, int pair)
        : graph(g), all(evaders), index(pairs.index[pair]), evader(index / (int)all.asked),
          candidate(all.candidate[index % (int)all.asked]), first(all.first[index]), last(all.last[index]),
          by_node(evader * g.nodes), by_arc(evader * g.arcs), new_dist(pairs.dist + pairs.range_ptr[pair]),
          new_hops(all.use_hops ? pairs.hops + pairs.range_ptr[pair] : nullptr) {}

    __device__ int rank(int node) const { return all.rank[by_node + node]; }
    __device__ int node_at(int rank) const { return all.order[by_node + rank]; }
    __device__ bool inside(int node) const { return rank(node) >= first && rank(node) < last; }
    __device__ bool hit(int arc) const { return graph.owner[arc] == candidate; }
    __device__ double length(int arc, bool after = true) const {
        return after && hit(arc) ? fmax(all.length_hit[arc], all.length[by_arc + arc]) : all.length[by_arc + arc];
    }
    __device__ double dist(int node, bool after = true) const {
        return after && inside(node) ? new_dist[rank(node) - first] : all.dist[by_node + node];
    }
    __device__ double growth(int node) const { return inside(node) ? dist(node) - dist(node, false) : 0.0; }
    __device__ double hops(int node, bool after = true) const {
        return !all.use_hops ? 0.0 : after && inside(node) ? new_hops[rank(node) - first] : all.hops[by_node + node];
    }
    __device__ bool tight(int arc) const {  // false for NaN, where both ends are cut off
        double here = dist(graph.tail[arc]);
        return length(arc) + dist(graph.head[arc]) - here <= TIGHT * here;
    }

    // Mirrors chain.routing.reluctance.
    __device__ double reluctance(int arc, bool after = true) const {
        int tail = graph.tail[arc], head = graph.head[arc];
        double here = dist(tail, after), there = dist(head, after), extra = length(arc, after) + there - here;
        bool is_tight = extra <= TIGHT * here;
        if (all.forward_only && !(here - there > TIGHT * here || (is_tight && hops(head, after) < hops(tail, after))))
            return NEVER;
        return is_tight ? 0.0 : fmin(all.lam[evader] * extra, NEVER);
    }
};
