// The adapt and curves stages for one block of the grid. They share a launch, since neither is worth one alone.
#include "lanes.h"

#include "../maths/curves.h"

using namespace gputm;
using namespace gputm::cuda;

constexpr int kThreads = kBlendedValues;

extern "C" __global__ void __launch_bounds__(kThreads)
    adapt_curves(const float* blended, GPUTM_RECORD Adaptation a, const float* table, float* gains) {
    __shared__ float around[kBlendedValues];  // counts, position sums, texture sums
    __shared__ float shown[kKnots];

    const int thread = threadIdx.x, row = blockIdx.y, column = blockIdx.x, rows = gridDim.y, columns = gridDim.x;
    float sum = 0;
#pragma unroll
    for (int down = -kBlurReachBlocks; down <= kBlurReachBlocks; ++down) {
#pragma unroll
        for (int across = -kBlurReachBlocks; across <= kBlurReachBlocks; ++across) {
            const int y = row + down, x = column + across;
            if (y >= 0 && y < rows && x >= 0 && x < columns)
                sum += tap(a.block_taps, down) * tap(a.block_taps, across) * blended[(y * columns + x) * kBlendedValues + thread];
        }
    }
    around[thread] = sum;
    __syncthreads();

    if (thread < kKnots) {
        Surround s = {around[thread], around[2 * kKnots + thread], 0, 0};
        for (int knot = at_least(thread - a.knot_reach, 0); knot <= at_most(thread + a.knot_reach, kKnots - 1); ++knot) {
            s.wide_count += tap(a.knot_taps, knot - thread) * around[knot];
            s.wide_position += tap(a.knot_taps, knot - thread) * around[kKnots + knot];
        }
        shown[thread] = shown_stops(a, table, to_lane(thread), adaptation_offset(a, s, to_lane(thread)));
    }
    __syncthreads();

    if (thread < kKnots) {
        float highest = shown[0];
        for (int knot = 1; knot <= thread; ++knot) highest = larger(highest, shown[knot]);
        gains[(row * columns + column) * kKnots + thread] = gain_stops(highest, thread);
    }
}
