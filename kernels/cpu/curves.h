// The loops of the blend, adapt and curves stages. Vectors run along the knots of one block.
#pragma once
#include "../maths/curves.h"
#include "level.h"

namespace gputm::GPUTM_LEVEL {

constexpr int kKnotVectors = kKnots / kLanes;

// A weighted sum of blocks.
struct BlockSum {
    Lane count[kKnotVectors] = {}, position[kKnotVectors] = {}, texture[kKnotVectors] = {};

    template <class Block>
    GPUTM_FN void add(const Block& block, float weight) {
        for (int v = 0; v < kKnotVectors; ++v) {
            count[v] += weight * load(block.count + v * kLanes);
            position[v] += weight * load(block.position_sum + v * kLanes);
            texture[v] += weight * load(block.texture_sum + v * kLanes);
        }
    }
    GPUTM_FN void write(BlendedBlock& block, float scale) const {
        for (int v = 0; v < kKnotVectors; ++v) {
            store(block.count + v * kLanes, scale * count[v]);
            store(block.position_sum + v * kLanes, scale * position[v]);
            store(block.texture_sum + v * kLanes, scale * texture[v]);
        }
    }
};

// Blurs along one axis of the grid, on which `centre` is block `at` of `count`. Nothing lies beyond its ends.
GPUTM_FN BlockSum blur(const Adaptation& a, const BlendedBlock* centre, int at, int count, int stride) {
    BlockSum sum;
    for (int i = at_least(-kBlurReachBlocks, -at); i <= at_most(kBlurReachBlocks, count - 1 - at); ++i)
        sum.add(centre[i * stride], tap(a.block_taps, i));
    return sum;
}

constexpr int kBlendedAtOnce = 32;  // their sums stay in the L1 cache

// Frame by frame, so that memory is read in order. The next frame is fetched meanwhile, half in each loop.
inline void blend_blocks(const CurvesJob& job, int first, int count) {
    constexpr int kHalfBytes = sizeof(BlockStatistics) / 2;
    const BlockStatistics* now = job.frames[job.now] + first;
    BlockSum sums[kBlendedAtOnce];
    float totals[kBlendedAtOnce] = {}, weights[kBlendedAtOnce] = {};
    for (int frame = 0; frame < job.frame_count; ++frame) {
        const BlockStatistics* other = job.frames[frame] + first;
        const char* next = reinterpret_cast<const char*>(job.frames[at_most(frame + 1, job.frame_count - 1)] + first);
        for (int i = 0; i < count; ++i) {
            Lane distance = {};
            for (int k = 0; k < kKnots; k += kLanes) distance += magnitude(load(other[i].count_below + k) - load(now[i].count_below + k));
            weights[i] = sum_of_lanes(distance);
            prefetch(next + i * kHalfBytes, kHalfBytes);
        }
        for (int i = 0; i < count; i += kLanes) {
            const Lane weight = likeness(job.adaptation, load(weights + i)) * job.nearness[frame];
            store(weights + i, weight);
            store(totals + i, load(totals + i) + weight);
        }
        for (int i = 0; i < count; ++i) {
            sums[i].add(other[i], weights[i]);
            prefetch(next + (count + i) * kHalfBytes, kHalfBytes);
        }
    }
    for (int i = 0; i < count; ++i) sums[i].write(job.blended[first + i], 1.0f / totals[i]);
}

inline void blend_row(const CurvesJob& job, int row) {
    const int first = row * job.columns;
    for (int column = 0; column < job.columns; column += kBlendedAtOnce) blend_blocks(job, first + column, at_most(kBlendedAtOnce, job.columns - column));
    for (int column = 0; column < job.columns; ++column)
        blur(job.adaptation, job.blended + first + column, column, job.columns, 1).write(job.blurred[first + column], 1.0f);
}

inline void curves_row(const CurvesJob& job, int row) {
    const Adaptation& a = job.adaptation;
    float counts[3 * kKnots] = {}, positions[3 * kKnots] = {};  // zeros on either side, for the blur over knots
    for (int column = 0; column < job.columns; ++column) {
        const int index = row * job.columns + column;
        const BlockSum around = blur(a, job.blurred + index, row, job.rows, job.columns);
        for (int v = 0; v < kKnotVectors; ++v) {
            store(counts + kKnots + v * kLanes, around.count[v]);
            store(positions + kKnots + v * kLanes, around.position[v]);
        }
        Lane wide_count[kKnotVectors] = {}, wide_position[kKnotVectors] = {};
        for (int i = -a.knot_reach; i <= a.knot_reach; ++i) {
            const float weight = tap(a.knot_taps, i);
            for (int v = 0; v < kKnotVectors; ++v) {
                wide_count[v] += weight * load(counts + kKnots + v * kLanes + i);
                wide_position[v] += weight * load(positions + kKnots + v * kLanes + i);
            }
        }
        float shown[kKnots];
        for (int v = 0; v < kKnotVectors; ++v) {
            const Lane knot = to_lane(counting_from(v * kLanes));
            const Surround surround = {around.count[v], around.texture[v], wide_count[v], wide_position[v]};
            store(shown + v * kLanes, shown_stops(a, job.table, knot, adaptation_offset(a, surround, knot)));
        }
        float highest = shown[0];
        for (int knot = 0; knot < kKnots; ++knot) {
            highest = shown[knot] > highest ? shown[knot] : highest;
            job.gains[index * kKnots + knot] = gain_stops(highest, knot);
        }
    }
}

}  // namespace gputm::GPUTM_LEVEL
