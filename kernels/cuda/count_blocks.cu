// Analysis, second half: one thread block counts the 8 x 8 cells of one block of the grid.
#include "lanes.h"

#include "../maths/analyse.h"
#include "../maths/decode.h"

using namespace gputm;
using namespace gputm::cuda;

constexpr int kThreads = kCellsPerBlock * kCellsPerBlock;

GPUTM_FN void add_split(int* histogram, Split at, int value) {
    atomicAdd(histogram + at.index, at.lower_share * value);
    atomicAdd(histogram + at.index + 1, at.upper_share * value);
}

extern "C" __global__ void __launch_bounds__(kThreads)
    count_blocks(const Cell* cells, int cell_rows, int cell_columns, BlockStatistics* blocks, int* summary) {
    __shared__ int bins[kBins];
    __shared__ int counts[kKnots], positions[kKnots], textures[kKnots];

    const int thread = threadIdx.x;
    for (int i = thread; i < kBins; i += kThreads) bins[i] = 0;
    if (thread < kKnots) counts[thread] = positions[thread] = textures[thread] = 0;
    __syncthreads();

    const int row = blockIdx.y * kCellsPerBlock + thread / kCellsPerBlock;
    const int column = blockIdx.x * kCellsPerBlock + thread % kCellsPerBlock;
    if (row < cell_rows && column < cell_columns) {
        const auto stops_at = [&](int down, int across) {
            return cells[within(row + down, 0, cell_rows - 1) * cell_columns + within(column + across, 0, cell_columns - 1)].mean_stops;
        };
        const Cell cell = cells[row * cell_columns + column];
        const int position = fixed_position(axis_position(cell.mean_stops, kKnots));
        const Split knot = split(position);
        add_split(counts, knot, 1);
        add_split(positions, knot, position);
        add_split(textures, knot, texture_units(cell.mean_stops, stops_at(0, -1), stops_at(0, 1), stops_at(-1, 0), stops_at(1, 0)));
        add_split(bins, split(fixed_position(axis_position(cell.point_stops, kBins))), 1);
    }
    __syncthreads();

    for (int i = thread; i < kBins; i += kThreads)
        if (bins[i]) atomicAdd(summary + i, bins[i]);
    if (thread < kKnots) {
        int below = 0;
        for (int knot = 0; knot <= thread; ++knot) below += counts[knot];
        store_statistics(blocks[blockIdx.y * gridDim.x + blockIdx.x], thread, counts[thread], positions[thread], textures[thread], below);
        int* zone = summary + kBins + zone_of(blockIdx.y, blockIdx.x, gridDim.y, gridDim.x) * kKnots;
        if (counts[thread]) atomicAdd(zone + thread, counts[thread]);
    }
}
