// Just enough of CUDA to run the unmodified kernels on the CPU. A block's threads are real threads, so that
// ThreadSanitizer sees a missing __syncthreads(); blocks run one after another.
#include <atomic>
#include <barrier>
#include <cmath>
#include <cstring>
#include <thread>
#include <tuple>
#include <vector>

#define __global__
#define __device__
#define __shared__ static

struct Index { unsigned x; };
static thread_local Index threadIdx, blockIdx;
static Index blockDim, gridDim;
static std::barrier<>* meeting;
static std::atomic<bool> vote;

inline void __syncthreads() {
    if (blockDim.x > 1) meeting->arrive_and_wait();
}

inline bool __syncthreads_or(bool mine) {
    if (mine) vote.store(true, std::memory_order_relaxed);
    __syncthreads();
    bool any = vote.load(std::memory_order_relaxed);
    __syncthreads();
    if (threadIdx.x == 0) vote.store(false, std::memory_order_relaxed);
    __syncthreads();
    return any;
}

inline int atomicExch(int* to, int value) {
    return std::atomic_ref<int>(*to).exchange(value, std::memory_order_relaxed);
}

inline double __dmul_rn(double a, double b) { return a * b; }

inline double __longlong_as_double(long long bits) {
    double value;
    std::memcpy(&value, &bits, sizeof value);
    return value;
}

template <class T> T take(const char*& bytes) {
    T value;
    std::memcpy(&value, bytes, sizeof value);
    bytes += sizeof value;
    return value;
}

// `bytes` holds the kernel's arguments end to end.
template <class... Arguments> void run(void (*kernel)(Arguments...), unsigned grid, unsigned block, const char* bytes) {
    std::tuple<Arguments...> arguments{take<Arguments>(bytes)...};
    std::barrier<> barrier(block);
    gridDim.x = grid, blockDim.x = block, meeting = &barrier;
    auto work = [&](unsigned thread) {
        threadIdx.x = thread;
        for (unsigned turn = 0; turn < grid; ++turn) {
            blockIdx.x = grid - 1 - turn;  // a GPU promises no order
            std::apply(kernel, arguments);
            __syncthreads();
        }
    };
    std::vector<std::jthread> others;
    for (unsigned thread = 1; thread < block; ++thread) others.emplace_back(work, thread);
    work(0);
}
