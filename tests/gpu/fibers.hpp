// A block's threads as fibers. Each runs alone until it waits at a barrier or a shuffle, so a warp is never in step:
// that is the most divergence that a GPU allows. What CUDA leaves undefined there is a fault here.
//
// ThreadSanitizer sees each fiber as a thread, which only a barrier orders against the others. A shuffle orders nothing.
#include <ucontext.h>

#include <cstdlib>

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#define OF_BLOCK thread_local
constexpr unsigned BLOCKS_AT_ONCE = 4;
#else
#define OF_BLOCK
constexpr unsigned BLOCKS_AT_ONCE = 1;
#define __tsan_get_current_fiber() nullptr
#define __tsan_create_fiber(flags) nullptr
#define __tsan_switch_to_fiber(fiber, flags)
#define __tsan_release(at)
#define __tsan_acquire(at)
#endif

#define UNWATCHED __attribute__((no_sanitize("thread"), noinline)) inline

struct Index { unsigned x; };
static OF_BLOCK Index threadIdx, blockIdx;
static Index blockDim, gridDim;

enum Stage { RUNNING, AT_BARRIER, AT_SHUFFLE, DONE };
constexpr unsigned STACK_BYTES = 1 << 15;

struct Fiber {
    ucontext_t context;
    void *stack, *watched;
    Stage stage;
    int line, source;
    unsigned mask;
    unsigned long long given, taken;
};

struct Block {
    Fiber scheduler, threads[1024];
    void (*kernel)(const void*);
    const void* arguments;
    unsigned barriers;
    char started, ended, passed[2];  // only their addresses count, as what ThreadSanitizer orders by
};

static OF_BLOCK Block* this_block;

UNWATCHED void switch_to(Fiber* from, Fiber* to) {
    __tsan_switch_to_fiber(to->watched, __tsan_switch_to_fiber_no_sync);
    swapcontext(&from->context, &to->context);
}

UNWATCHED unsigned long long wait_as(Stage stage, int line, unsigned long long given) {
    Fiber* own = this_block->threads + threadIdx.x;
    own->stage = stage, own->line = line, own->given = given;
    switch_to(own, &this_block->scheduler);
    return own->taken;
}

UNWATCHED bool wait_for_block(int line, bool vote) {
    [[maybe_unused]] char* passed = this_block->passed + this_block->barriers % 2;
    __tsan_release(passed);
    vote = wait_as(AT_BARRIER, line, vote);
    __tsan_acquire(passed);
    return vote;
}

UNWATCHED unsigned long long wait_for_warp(int line, unsigned mask, unsigned long long given, int source) {
    this_block->threads[threadIdx.x].mask = mask, this_block->threads[threadIdx.x].source = source;
    return blockDim.x == 1 ? given : wait_as(AT_SHUFFLE, line, given);
}

UNWATCHED void run_thread() {
    __tsan_acquire(&this_block->started);
    this_block->kernel(this_block->arguments);
    __tsan_release(&this_block->ended);
    wait_as(DONE, 0, 0);
}

// If every lane that this one's mask names waits at the same shuffle with the same mask, they exchange and go on.
UNWATCHED const char* try_shuffle(Fiber* threads, unsigned own) {
    Fiber* warp = threads + own / 32 * 32;
    unsigned mask = threads[own].mask;
    if (!(mask >> own % 32 & 1)) return "a lane shuffles with a mask that leaves it out";
    for (unsigned lane = 0; lane < 32; ++lane) {
        if (!(mask >> lane & 1)) continue;
        if (own / 32 * 32 + lane >= blockDim.x || warp[lane].stage == DONE) return "a shuffle's mask names a lane that is gone";
        if (warp[lane].stage != AT_SHUFFLE || warp[lane].mask != mask || warp[lane].line != threads[own].line) return nullptr;
    }
    for (unsigned lane = 0; lane < 32; ++lane) {
        if (!(mask >> lane & 1)) continue;
        if (!(mask >> warp[lane].source & 1)) return "a shuffle reads a lane outside its mask";
        warp[lane].taken = warp[warp[lane].source].given, warp[lane].stage = RUNNING;
    }
    return nullptr;
}

// Returns what went wrong, if anything.
UNWATCHED const char* run_block(Block* block, void (*kernel)(const void*), const void* arguments, unsigned number) {
    Fiber* threads = block->threads;
    unsigned count = blockDim.x;
    this_block = block, blockIdx.x = number, threadIdx.x = 0;
    if (count == 1) return kernel(arguments), nullptr;
    block->kernel = kernel, block->arguments = arguments, block->scheduler.watched = __tsan_get_current_fiber();
    for (Fiber* own = threads; own < threads + count; ++own) {
        if (!own->stack) own->stack = std::malloc(STACK_BYTES), own->watched = __tsan_create_fiber(0), getcontext(&own->context);
        own->context.uc_stack = {own->stack, 0, STACK_BYTES}, own->stage = RUNNING;
        makecontext(&own->context, run_thread, 0);
    }
    __tsan_release(&block->started);
    for (;;) {
        for (unsigned turn = 0; turn < count; ++turn) {
            threadIdx.x = block->barriers % 2 ? turn : count - 1 - turn;
            if (threads[threadIdx.x].stage == RUNNING) switch_to(&block->scheduler, threads + threadIdx.x);
        }
        unsigned at[DONE + 1] = {}, vote = 0;
        bool same_line = true;
        for (unsigned own = 0; own < count; ++own) {
            if (threads[own].stage == AT_SHUFFLE)
                if (const char* fault = try_shuffle(threads, own)) return fault;
            ++at[threads[own].stage], vote |= threads[own].given, same_line &= threads[own].line == threads[0].line;
        }
        if (at[RUNNING]) continue;
        if (at[DONE] == count) break;
        if (at[AT_SHUFFLE]) return "the lanes of a shuffle have diverged";
        if (at[AT_BARRIER] < count || !same_line) return "the threads of a block have diverged at a barrier";
        ++block->barriers;
        for (Fiber* own = threads; own < threads + count; ++own) own->taken = vote, own->stage = RUNNING;
    }
    __tsan_acquire(&block->ended);
    return nullptr;
}
