// A weighted sum over evaders.
#pragma once
#include "evader.cuh"

// In the order of solver.batching.pairwise_sum, so that the result does not depend on how the evaders were divided.
template <class Term> __device__ inline double weighted_sum(
    const Trips& trips, const Routes& routes, long long first, long long stop, Term term) {
    double waiting[32];
    waiting[0] = 0.0;
    int count = 0;
    for (long long evader = first; evader < stop; ++evader) {
        double sum = __dmul_rn(trips.weight[routes.trip[3 * evader]], term(evader));
        for (long long done = evader - first; done & 1; done /= 2) sum += waiting[--count];
        waiting[count++] = sum;
    }
    for (; count > 1; --count) waiting[count - 2] += waiting[count - 1];
    return waiting[0];
}
