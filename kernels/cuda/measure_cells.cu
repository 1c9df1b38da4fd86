// Analysis, first half: each cell's mean level, and the level at its middle. In is the sample type.
#include "samples.h"

#include "../maths/analyse.h"
#include "../maths/decode.h"

using namespace gputm;
using namespace gputm::cuda;

constexpr int kThreads = 64;
constexpr int kCellsAtOnce = 16;  // from one row of cells
constexpr int kMostColumns = kCellsAtOnce * kLongestSidePx / kCellsAlong + 2 * kRunPx;

// The part of one channel that a thread block covers. It starts on a whole run, for wide loads.
struct Strip {
    Extent rows;
    int shift_x, left, runs, width;
};

GPUTM_FN Strip strip_of(const Planes& p, int c, Extent columns, Extent rows) {
    const int shift_x = c ? p.chroma.shift_x : 0, left = (columns.first >> shift_x) / kRunPx * kRunPx;
    return {subsampled(rows, c ? p.chroma.shift_y : 0), shift_x, left, ((columns.last >> shift_x) - left) / kRunPx + 1,
            c ? chroma_width(p) : p.width};
}

extern "C" __global__ void __launch_bounds__(kThreads)
    measure_cells(GPUTM_RECORD Planes p, GPUTM_RECORD Decoding decoding, const Tables* tables, Cell* cells, int* summary) {
    __shared__ float column_sums[3][kMostColumns];
    __shared__ float codes[2][3][kCellsAtOnce];  // means, then points

    const int thread = threadIdx.x, cell_columns = cell_count(p.width, p.span_px);
    const int first = blockIdx.x * kCellsAtOnce, count = at_most(kCellsAtOnce, cell_columns - first);
    const Extent rows = cell_extent(blockIdx.y, p.height, p.span_px);
    const Extent columns = {cell_extent(first, p.width, p.span_px).first, cell_extent(first + count - 1, p.width, p.span_px).last};
    const int stride = row_step(p.span_px);

    if (blockIdx.x == 0 && blockIdx.y == 0)
        for (int i = thread; i < kSummarySize; i += kThreads) summary[i] = 0;

    // Each thread sums a run of columns down the rows. Eight 16-bit codes sum exactly in a float.
    const int luma_runs = strip_of(p, 0, columns, rows).runs, chroma_runs = strip_of(p, 1, columns, rows).runs;
    for (int job = thread; job < luma_runs + 2 * chroma_runs; job += kThreads) {
        const int c = (job >= luma_runs) + (job >= luma_runs + chroma_runs);
        const int at = (c ? job - luma_runs - (c - 1) * chroma_runs : job) * kRunPx;
        const Strip strip = strip_of(p, c, columns, rows);
        float sums[kRunPx] = {};
        for (int y = strip.rows.first; y <= strip.rows.last; y += stride) {
            float run[kRunPx];
            read_run<In, kRunPx>(p.channel[c], y, strip.left + at, strip.width, run);
#pragma unroll
            for (int i = 0; i < kRunPx; ++i) sums[i] += run[i];
        }
#pragma unroll
        for (int i = 0; i < kRunPx; ++i) column_sums[c][at + i] = sums[i];
    }
    __syncthreads();

    const int cell = thread % kCellsAtOnce, group = thread / kCellsAtOnce;
    if (group < 3 && cell < count) {
        const Strip strip = strip_of(p, group, columns, rows);
        const Extent whole = cell_extent(first + cell, p.width, p.span_px), own = subsampled(whole, strip.shift_x);
        float sum = 0;
        for (int x = own.first; x <= own.last; ++x) sum += column_sums[group][x - strip.left];
        codes[0][group][cell] = sum / static_cast<float>(sample_count(own, strip.rows, stride));
        codes[1][group][cell] = read_one<In>(p.channel[group], middle(rows) >> (group ? p.chroma.shift_y : 0),
                                             middle(whole) >> strip.shift_x, strip.width);
    }
    __syncthreads();

    if (group < 2 && cell < count) {
        const Triple own = {codes[group][0][cell], codes[group][1][cell], codes[group][2][cell]};
        const float stops = stops_on_axis(intensity_stops(decoding, decode(decoding, *tables, own)));
        Cell& out = cells[blockIdx.y * cell_columns + first + cell];
        (group ? out.point_stops : out.mean_stops) = stops;
    }
}
