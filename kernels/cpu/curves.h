// The loops of the blend, adapt and curves stages. Vectors run along the knots of one block.
#pragma once
#include "../maths/curves.h"
#include "level.h"

namespace gputm::GPUTM_LEVEL {

constexpr int kKnotVectors = kKnots / kLanes;

// A weighted sum of blocks, held in registers.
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

inline void blend_block(const CurvesJob& job, int index) {
    const BlockStatistics& now = job.frames[job.now][index];
    BlockSum sum;
    float total = 0;
    for (int first = 0; first < job.frame_count; first += kLanes) {
        const int count = at_most(kLanes, job.frame_count - first);
        float weights[kLanes] = {};
        for (int i = 0; i < count; ++i) {
            const BlockStatistics& other = job.frames[first + i][index];
            // Each frame is a stream of its own, and there are more of them than the hardware follows.
            for (unsigned byte = 0; byte < sizeof other; byte += 64) __builtin_prefetch(reinterpret_cast<const char*>(&other + 1) + byte);
            Lane distance = {};
            for (int k = 0; k < kKnots; k += kLanes) distance += magnitude(load(other.count_below + k) - load(now.count_below + k));
            weights[i] = sum_of_lanes(distance);
        }
        store(weights, likeness(job.adaptation, load(weights)));
        for (int i = 0; i < count; ++i) {
            const float weight = weights[i] * job.nearness[first + i];
            sum.add(job.frames[first + i][index], weight);
            total += weight;
        }
    }
    sum.write(job.blended[index], 1.0f / total);
}

inline void blend_row(const CurvesJob& job, int row) {
    const int first = row * job.columns;
    for (int column = 0; column < job.columns; ++column) blend_block(job, first + column);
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
