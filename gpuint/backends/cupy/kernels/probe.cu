// Shows that a kernel can be launched, and that a struct reaches it intact.
#include "common.cuh"

struct Probe { double* values; long long count; double factor; };

extern "C" __global__ void scale_values(Probe probe) {
    if (thread_number() < probe.count) probe.values[thread_number()] *= probe.factor;
}
