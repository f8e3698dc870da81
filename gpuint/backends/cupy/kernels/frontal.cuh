// The matrices that frontal.cu eliminates.
#pragma once
#include "common.cuh"

// A *job* is an evader's own chain, all of whose fronts are eliminated and kept; or its chain once a candidate is added,
// for which only the fronts above the changed rows are `due`.
struct Jobs {
    double* move; double* leak; double* reward;  // as in Chain, with a row for each job from the row `first` on
    const double* start;                         // as in Routes
    double* entries;                             // [count, stride] laid out as in Factors
    int* evader;                                 // [count] if of_pairs
    int* due;                                    // [count, fronts] if of_pairs
    long long first; long long count; long long of_pairs;
};

__device__ inline long long evader_of(const Jobs& jobs, long long job) {
    return jobs.of_pairs ? jobs.evader[job] : jobs.first + job;
}

__device__ inline bool is_due(const Fronts& fronts, const Jobs& jobs, long long job, int s) {
    return !jobs.of_pairs || jobs.due[job * fronts.fronts + s];
}

// Where a job's front lies: with the job, or with its evader.
__device__ inline double* front_of(const Fronts& fronts, const Factors& factors, const Jobs& jobs, long long job, int s) {
    if (is_due(fronts, jobs, job, s)) return jobs.entries + job * factors.stride + factors.front_ptr[s];
    return factors.entries + (jobs.evader[job] - factors.first) * factors.stride + factors.front_ptr[s];
}

// The job's value is left in the corners of the roots, which are the first of the children; see Symbolic.fronts.
__device__ inline double value_of(const Fronts& fronts, const Factors& factors, const Jobs& jobs, long long job) {
    double value = 0.0;
    for (int k = 0; k < fronts.child_ptr[0]; ++k) {
        int s = fronts.child[k];
        value += front_of(fronts, factors, jobs, job, s)[factors.front_ptr[s + 1] - factors.front_ptr[s] - 1];
    }
    return value;
}
