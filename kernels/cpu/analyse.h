// The analyse stage's loops, one row of blocks at a time.
#pragma once
#include "../maths/analyse.h"
#include "../maths/decode.h"
#include "rows.h"

namespace gputm::GPUTM_LEVEL {

constexpr int kRunCells = 256;
constexpr int kColumnSums = 2048;

template <class Sum, class Step, class... Sample>
inline void add_rows(Sum* __restrict sums, int width, Step step, const Sample*... rows) {
    for (int i = 0; i < width; ++i) sums[i] += (finite_sample(rows[i * step]) + ...);
}

// The mean and the middle sample of `count` cells of one channel.
template <class Sample>
inline void sample_cells(const Planes& p, int c, Extent luma_rows, const Extent* cells, int count, float* means,
                         float* points) {
    using Sum = decltype(finite_sample(Sample{}));
    const Channel& channel = p.channel[c];
    const int shift_x = c ? p.chroma.shift_x : 0, shift_y = c ? p.chroma.shift_y : 0;
    const Extent rows = subsampled(luma_rows, shift_y);
    const int stride = row_step(p.span_px);
    const Sample* middle_row = row_of<Sample>(channel, middle(luma_rows) >> shift_y);

    // Rows are summed first, since that vectorises. The widest cell is far narrower than the buffer.
    const int cells_at_once = kColumnSums / (p.span_px / kCellsAlong + 1) - 1;
    for (int begin = 0; begin < count; begin += cells_at_once) {
        const int end = at_most(begin + cells_at_once, count);
        const int left = cells[begin].first >> shift_x, width = (cells[end - 1].last >> shift_x) - left + 1;
        Sum sums[kColumnSums];
        const auto row = [&](int y) { return row_of<Sample>(channel, y) + left * channel.step; };
        for (int i = 0; i < width; ++i) sums[i] = 0;
        with_step(channel.step, [&](auto step) {
            int y = rows.first;
            for (; y + 3 * stride <= rows.last; y += 4 * stride)  // four streams from memory at once
                add_rows(sums, width, step, row(y), row(y + stride), row(y + 2 * stride), row(y + 3 * stride));
            for (; y <= rows.last; y += stride) add_rows(sums, width, step, row(y));
        });
        const int row_count = sample_count({0, 0}, rows, stride);
        float widths[kRunCells];
        for (int i = begin; i < end; ++i) {
            const Extent columns = subsampled(cells[i], shift_x);
            Sum sum = 0;
            for (int x = columns.first; x <= columns.last; ++x) sum += sums[x - left];
            means[i] = static_cast<float>(sum);
            widths[i] = static_cast<float>(columns.last - columns.first + 1);
            points[i] = static_cast<float>(finite_sample(middle_row[(middle(cells[i]) >> shift_x) * channel.step]));
        }
        for (int i = begin; i < end; ++i) means[i] /= widths[i] * static_cast<float>(row_count);
    }
}

inline void measure_cells(const AnalyseJob& job, int block_row) {
    const Planes& p = job.source;
    const Decoding decoding = job.decoding;
    int* histogram = job.summaries + block_row * kSummarySize;
    const int first_row = block_row * kCellsPerBlock, end_row = at_most(first_row + kCellsPerBlock, job.cell_rows);

    for (int first = 0; first < job.cell_columns; first += kRunCells) {
        const int count = at_most(kRunCells, job.cell_columns - first);
        Extent cells[kRunCells];
        for (int i = 0; i < count; ++i) cells[i] = cell_extent(first + i, p.width, p.span_px);

        for (int row = first_row; row < end_row; ++row) {
            Runs means, points;
            with_sample_type(p.sample_type, [&](auto sample) {
                for (int c = 0; c < 3; ++c)
                    sample_cells<decltype(sample)>(p, c, cell_extent(row, p.height, p.span_px), cells, count,
                                                   means.channel[c].at, points.channel[c].at);
            });
            means.set(count, Triple{});
            points.set(count, Triple{});

            const auto stops_of = [&](Triple codes) { return intensity_stops(decoding, decode(decoding, *job.tables, codes)); };
            float* stops = job.cell_stops + row * job.cell_pitch + 1 + first;
            int bins[kRunCells];
            for (int i = 0; i < count; i += kLanes) {
                store(stops + i, stops_on_axis(stops_of(means.get(i))));
                store(bins + i, fixed_position(axis_position(stops_of(points.get(i)), kBins)));
            }
            for (int i = 0; i < count; ++i) {
                const Split bin = split(bins[i]);
                histogram[bin.index] += bin.lower_share;
                histogram[bin.index + 1] += bin.upper_share;
            }
        }
    }
    for (int row = first_row; row < end_row; ++row) {
        float* stops = job.cell_stops + row * job.cell_pitch;
        stops[0] = stops[1];
        stops[job.cell_columns + 1] = stops[job.cell_columns];
    }
}

inline void count_blocks(const AnalyseJob& job, int block_row) {
    typedef int Sums __attribute__((vector_size(16)));  // count, position, texture
    constexpr int kBlocksAtOnce = 2;  // as wide as the widest vector
    const int first_row = block_row * kCellsPerBlock, end_row = at_most(first_row + kCellsPerBlock, job.cell_rows);
    const auto stops_in = [&](int row) { return job.cell_stops + within(row, 0, job.cell_rows - 1) * job.cell_pitch + 1; };

    for (int first_block = 0; first_block < job.block_columns; first_block += kBlocksAtOnce) {
        const int first = first_block * kCellsPerBlock;
        const int count = at_most(kBlocksAtOnce * kCellsPerBlock, job.cell_columns - first);
        Sums sums[kBlocksAtOnce][kKnots] = {};
        for (int row = first_row; row < end_row; ++row) {
            const float *here = stops_in(row) + first, *above = stops_in(row - 1) + first, *below = stops_in(row + 1) + first;
            int positions[kBlocksAtOnce * kCellsPerBlock], textures[kBlocksAtOnce * kCellsPerBlock];
            for (int i = 0; i < count; i += kLanes) {
                const Lane stops = load(here + i);
                store(positions + i, fixed_position(axis_position(stops, kKnots)));
                store(textures + i, texture_units(stops, load(here + i - 1), load(here + i + 1), load(above + i), load(below + i)));
            }
            for (int i = 0; i < count; ++i) {
                const Split knot = split(positions[i]);
                const Sums sample = {1, positions[i], textures[i], 0};
                sums[i / kCellsPerBlock][knot.index] += sample * knot.lower_share;
                sums[i / kCellsPerBlock][knot.index + 1] += sample * knot.upper_share;
            }
        }
        for (int column = first_block; column < at_most(first_block + kBlocksAtOnce, job.block_columns); ++column) {
            int* zone = job.summaries + block_row * kSummarySize + kBins +
                        zone_of(block_row, column, job.block_rows, job.block_columns) * kKnots;
            int below = 0;
            for (int knot = 0; knot < kKnots; ++knot) {
                const Sums sum = sums[column - first_block][knot];
                below += sum[0];
                zone[knot] += sum[0];
                store_statistics(job.blocks[block_row * job.block_columns + column], knot, sum[0], sum[1], sum[2], below);
            }
        }
    }
}

}  // namespace gputm::GPUTM_LEVEL
