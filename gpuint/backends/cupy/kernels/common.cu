// The structs that the kernels take, and the helpers that they share. All .cu files are compiled as one module,
// after the constants (TIGHT, NEVER, MOST_THREADS, ...) that device.py writes from their Python definitions.
//
// Each struct mirrors, field by field, the NamedTuple of the same name, which states the shapes. Every field takes
// 8 bytes. Kernels work with any number of threads in a block up to MOST_THREADS, and sum in a fixed order.

struct Graph {
    const int* out_ptr; const int* tail; const int* head; const int* in_ptr; const int* in_arc;
    const int* owner; const int* member_ptr; const int* member;
};

struct Routes {
    const double* length; const double* length_hit; const double* reluctance; const double* dist; const double* hops;
    const int* parent; const int* rank; const int* order; const int* first; const int* last;
    double lam; long long forward_only; long long use_hops; long long reacts;
};

struct Chain {
    const double* prob; const double* keep; const double* keep_hit; const double* pay; const double* pay_hit;
    const double* move; const double* leak; const double* reward; const double* start; const double* togo;
    const double* visits; double stranded; double value;
};

struct Fronts {
    const int* node; const int* place; const int* front; const int* first; const int* parent; const int* child_ptr;
    const int* child; const long long* row_ptr; const int* row; const int* lift; const int* arc_ptr; const int* arc;
    const long long* arc_slot; const long long* update_ptr; const long long* factor_ptr; const double* effort;
};

struct Ancestry { const int* depth; const int* top; const int* above; const long long* label_ptr; };

struct Labels { double* leaving; double* arriving; };

struct Batch {
    const int* candidate; const long long* pair_ptr; const long long* slot_ptr; const long long* slot_at;
    double* dist; double* hops; double* spare; int* slot; double* summary;
};

struct Changes {
    const long long* row_ptr; const long long* entry_ptr; int* node; long long* entry; double* move;
    double* leak; double* reward; double* residual; double* gain;
};

__device__ inline double infinity() { return __longlong_as_double(0x7ff0000000000000LL); }
__device__ inline double not_a_number() { return __longlong_as_double(0x7ff8000000000000LL); }
__device__ inline long long thread_number() { return (long long)blockIdx.x * blockDim.x + threadIdx.x; }

struct Sum { double before, total; };

// The sum of `mine` over the threads before this one, and over the block. Every thread must call it.
__device__ inline Sum block_sum(double mine) {
    __shared__ double part[MOST_THREADS];
    part[threadIdx.x] = mine;
    __syncthreads();
    Sum sum = {0.0, 0.0};
    for (unsigned t = 0; t < blockDim.x; ++t) {
        if (t == threadIdx.x) sum.before = sum.total;
        sum.total += part[t];
    }
    __syncthreads();
    return sum;
}

// The network as one candidate leaves it.
struct View {
    const Graph& graph;
    const Routes& routes;
    int candidate, first, last;
    double* new_dist;
    double* new_hops;

    __device__ View(const Graph& g, const Routes& r, const Batch& batch, int b)
        : graph(g), routes(r), candidate(batch.candidate[b]), first(r.first[candidate]), last(r.last[candidate]),
          new_dist(batch.dist + batch.pair_ptr[b]), new_hops(r.use_hops ? batch.hops + batch.pair_ptr[b] : nullptr) {}

    __device__ bool inside(int node) const { return routes.rank[node] >= first && routes.rank[node] < last; }
    __device__ bool hit(int arc) const { return graph.owner[arc] == candidate; }
    __device__ double length(int arc) const { return hit(arc) ? routes.length_hit[arc] : routes.length[arc]; }
    __device__ double dist(int node) const {
        return inside(node) ? new_dist[routes.rank[node] - first] : routes.dist[node];
    }
    __device__ double hops(int node) const {
        return routes.use_hops && inside(node) ? new_hops[routes.rank[node] - first] : routes.hops[node];
    }

    __device__ double slack(int arc) const {
        double here = dist(graph.tail[arc]), through = length(arc) + dist(graph.head[arc]);
        if (through == infinity()) return infinity();
        return through - here > TIGHT * here ? through - here : 0.0;
    }

    // Mirrors chain.routing.reluctance.
    __device__ double reluctance(int arc) const {
        int tail = graph.tail[arc], head = graph.head[arc];
        double extra = slack(arc);
        if (extra == infinity()) return NEVER;
        if (routes.forward_only) {
            bool closer = dist(tail) - dist(head) > TIGHT * dist(tail) || (extra == 0.0 && hops(head) < hops(tail));
            if (!closer) return NEVER;
        }
        return extra == 0.0 ? 0.0 : fmin(routes.lam * extra, NEVER);
    }
};
