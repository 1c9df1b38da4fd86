// Cells, and what each adds to its block. Oracle: gputm/backends/reference/analyse.py.
#pragma once
#include "basics.h"

namespace gputm::GPUTM_LEVEL {

GPUTM_FN int cell_count(int length_px, int span_px) { return (length_px * kCellsAlong + span_px - 1) / span_px; }
GPUTM_FN int block_count(int cells) { return (cells + kCellsPerBlock - 1) / kCellsPerBlock; }

GPUTM_FN Extent cell_extent(int cell, int length_px, int span_px) {
    return {cell * span_px / kCellsAlong, at_most((cell + 1) * span_px / kCellsAlong, length_px) - 1};
}
GPUTM_FN Extent subsampled(Extent extent, int shift) { return {extent.first >> shift, extent.last >> shift}; }
GPUTM_FN int middle(Extent extent) { return (extent.first + extent.last + 1) >> 1; }

// A cell averages at most eight of its rows, so that 8K costs less to analyse than to read.
GPUTM_FN int row_step(int span_px) { return (span_px + 8 * kCellsAlong - 1) / (8 * kCellsAlong); }

GPUTM_FN int sample_count(Extent columns, Extent rows, int step) {
    return (columns.last - columns.first + 1) * ((rows.last - rows.first) / step + 1);
}

// How far a cell stands from its nearer neighbour, and from the line between the two.
// One or the other is zero on a flat field, at a clean edge and on a gradient.
GPUTM_FN Lane roughness(Lane before, Lane here, Lane after) {
    const Lane rise = here - before, fall = here - after;
    return smaller(smaller(magnitude(rise), magnitude(fall)), magnitude(rise + fall));
}

GPUTM_FN Ints texture_units(Lane stops, Lane left, Lane right, Lane above, Lane below) {
    constexpr float kMostStops = 0.15f;
    const Lane texture = larger(roughness(left, stops, right), roughness(above, stops, below));
    return truncate(clamp(texture, 0, kMostStops) * float(kTextureUnitsPerStop) + 0.5f);
}

GPUTM_FN Lane stops_on_axis(Lane stops) { return clamp(stops, kLowestStops, kLowestStops + kRangeStops); }
GPUTM_FN Ints fixed_position(Lane position) { return truncate(position * float(kShares) + 0.5f); }

// A sample counts toward the knot below it and the one above. The nearer alone would make it jump.
struct Split {
    int index, lower_share, upper_share;
};

GPUTM_FN Split split(int fixed) {
    const int upper = fixed & (kShares - 1);
    return {fixed >> kShareBits, kShares - upper, upper};
}

GPUTM_FN int zone_of(int row, int column, int rows, int columns) {
    return row * kZones / rows * kZones + column * kZones / columns;
}

// Turns a block's integer sums at one knot into its statistics.
GPUTM_FN void store_statistics(BlockStatistics& block, int knot, int count, int position, int texture, int below) {
    constexpr float kUnit = 1.0f / (kCellsPerBlock * kCellsPerBlock * kShares);
    block.count[knot] = static_cast<float>(count) * kUnit;
    block.position_sum[knot] = static_cast<float>(position) * (kUnit / kShares);
    block.texture_sum[knot] = static_cast<float>(texture) * (kUnit / kTextureUnitsPerStop);
    block.count_below[knot] = static_cast<float>(below) * kUnit;
}

}  // namespace gputm::GPUTM_LEVEL
