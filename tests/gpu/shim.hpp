// Just enough of CUDA to run the unmodified kernels on the CPU. See fibers.hpp for how a block's threads take turns.
#include <bit>
#include <cmath>
#include <cstring>
#include <thread>
#include <tuple>
#include <vector>

#include "fibers.hpp"

#define __global__
#define __device__
#define __shared__ static OF_BLOCK

#define __syncthreads() ((void)vote_at_barrier(__LINE__, false))
#define __syncthreads_or(mine) vote_at_barrier(__LINE__, mine)
#define __shfl_sync(mask, mine, lane) shuffle(__LINE__, mask, mine, lane)
#define __shfl_up_sync(mask, mine, step) shuffle(__LINE__, mask, mine, lane_below(step))

inline bool vote_at_barrier(int line, bool mine) { return blockDim.x == 1 ? mine : wait_for_block(line, mine); }
inline int lane_below(unsigned step) { return threadIdx.x % 32 >= step ? threadIdx.x % 32 - step : threadIdx.x % 32; }

template <class T> T shuffle(int line, unsigned mask, T mine, int lane) {
    unsigned long long bits = 0;
    std::memcpy(&bits, &mine, sizeof mine);
    bits = wait_for_warp(line, mask, bits, lane);
    std::memcpy(&mine, &bits, sizeof mine);
    return mine;
}

// As on a GPU, an atomic orders no other access.
template <class T, class Change> T atomically(T* at, Change change) {
#ifdef __SANITIZE_THREAD__
    T old = __atomic_load_n(at, __ATOMIC_RELAXED);
    while (!__atomic_compare_exchange_n(at, &old, change(old), true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {}
#else
    T old = *at;
    *at = change(old);
#endif
    return old;
}

inline int atomicExch(int* at, int value) { return atomically(at, [=](int) { return value; }); }
inline int atomicAdd(int* at, int value) { return atomically(at, [=](int old) { return old + value; }); }
inline long long atomicMin(long long* at, long long value) {
    return atomically(at, [=](long long old) { return old < value ? old : value; });
}

inline double __dmul_rn(double a, double b) { return a * b; }
inline double __longlong_as_double(long long bits) { return std::bit_cast<double>(bits); }
inline long long __double_as_longlong(double value) { return std::bit_cast<long long>(value); }

template <class T> T take(const char*& bytes) {
    T value;
    std::memcpy(&value, bytes, sizeof value);
    bytes += sizeof value;
    return value;
}

// Under ThreadSanitizer so many blocks run at the same time, each on a thread of its own. Otherwise they run in turn.
inline const char* run_grid(void (*kernel)(const void*), const void* arguments, unsigned grid, unsigned threads) {
    static Block blocks[BLOCKS_AT_ONCE];
    const char* faults[BLOCKS_AT_ONCE] = {};
    gridDim.x = grid, blockDim.x = threads;
    auto work = [&](unsigned own) {
        for (unsigned turn = own; turn < grid && !faults[own]; turn += BLOCKS_AT_ONCE)
            faults[own] = run_block(blocks + own, kernel, arguments, grid - 1 - turn);  // a GPU promises no order
    };
    if (BLOCKS_AT_ONCE == 1) {
        work(0);
    } else {
        std::vector<std::jthread> running;
        for (unsigned own = 0; own < BLOCKS_AT_ONCE && own < grid; ++own) running.emplace_back(work, own);
    }
    for (const char* fault : faults)
        if (fault) return fault;
    return nullptr;
}

// `bytes` holds the kernel's arguments end to end. Returns what went wrong, if anything.
template <class... Arguments> const char* run(void (*kernel)(Arguments...), unsigned grid, unsigned threads, const char* bytes) {
    std::tuple<Arguments...> arguments{take<Arguments>(bytes)...};
    auto call = [&] { std::apply(kernel, arguments); };
    return run_grid([](const void* own) { (*(decltype(call)*)own)(); }, &call, grid, threads);
}
