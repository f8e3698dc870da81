// The weighted sums over a batch's evaders.
#include "common.cuh"

// One thread for each field and candidate. It adds in the order of solver.batching.pairwise_sum, so the result does
// not depend on how the evaders were divided. `scratch` is [3, evaders, asked], and `sums` [3, asked].
extern "C" __global__ void sum_gains(
    Results results, const double* weight, long long evaders, long long asked, double* scratch, double* sums) {
    long long field = thread_number() / asked, column = thread_number() % asked;
    if (field >= 3) return;
    const double* own = (field == 0 ? results.cut : field == 1 ? results.total : results.rise) + column;
    double* part = scratch + field * evaders * asked + column;
    for (long long e = 0; e < evaders; ++e) part[e * asked] = __dmul_rn(weight[e], own[e * asked]);
    for (long long step = 1; step < evaders; step *= 2)
        for (long long e = 0; e + step < evaders; e += 2 * step) part[e * asked] += part[(e + step) * asked];
    sums[thread_number()] = part[0];
}
