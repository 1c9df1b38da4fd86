// The analyse stage's loops, one row of blocks at a time.
#pragma once
#include "../maths/analyse.h"
#include "decode.h"

namespace gputm::GPUTM_LEVEL {

constexpr int kRunCells = 256;
constexpr int kColumnSums = 2048, kWidestCellPx = kLongestSidePx / kCellsAlong + 1;

// The columns of a run of cells in one channel. They are the same in every row, so they are found once.
struct CellColumns {
    int left, width;                 // of the whole run, in samples
    int widest;                      // of its cells
    int first[kRunCells + kSlack];   // from `left`
    int middle[kRunCells + kSlack];  // from the picture's edge
    float widths[kRunCells + kSlack];

    CellColumns(const Planes& p, int shift, int first_cell, int count) : widest(0) {
        const auto columns = [&](int i) { return cell_extent(first_cell + at_most(i, count - 1), p.width, p.span_px); };
        left = columns(0).first >> shift;
        width = (columns(count).last >> shift) - left + 1;
        for (int i = 0; i < count + kSlack; ++i) {
            const Extent own = subsampled(columns(i), shift);
            first[i] = own.first - left;
            middle[i] = GPUTM_LEVEL::middle(columns(i)) >> shift;
            widths[i] = static_cast<float>(own.last - own.first + 1);
            widest = at_least(widest, own.last - own.first + 1);
        }
    }
};

template <bool kFirst, class Step, class... Sample>
inline void add_rows(float* __restrict sums, int width, Step step, const Sample*... rows) {
    for (int i = 0; i < width; ++i) {
        const float sum = static_cast<float>((finite_sample(rows[i * step]) + ...));
        sums[i] = kFirst ? sum : sums[i] + sum;
    }
}

// The mean and the middle sample of `count` cells of one channel. Rows are summed first, since that vectorises.
template <class Sample>
inline void sample_cells(const Planes& p, int c, Extent luma_rows, const CellColumns& cells, int count, float* means, float* points) {
    const Channel& channel = p.channel[c];
    const int shift_y = c ? p.chroma.shift_y : 0, stride = row_step(p.span_px), width = cells.width;
    const Extent rows = subsampled(luma_rows, shift_y);
    const auto row = [&](int y) { return row_of<Sample>(channel, y) + cells.left * channel.step; };

    float sums[kColumnSums + kWidestCellPx + 4];
    with_step(channel.step, [&](auto step) {
        int y = rows.first;
        if (y + 3 * stride > rows.last) add_rows<true>(sums, width, step, row(y)), y += stride;
        else add_rows<true>(sums, width, step, row(y), row(y + stride), row(y + 2 * stride), row(y + 3 * stride)), y += 4 * stride;
        for (; y + 3 * stride <= rows.last; y += 4 * stride)  // four streams from memory at once
            add_rows<false>(sums, width, step, row(y), row(y + stride), row(y + 2 * stride), row(y + 3 * stride));
        for (; y + 2 * stride <= rows.last; y += 3 * stride) add_rows<false>(sums, width, step, row(y), row(y + stride), row(y + 2 * stride));
        for (; y <= rows.last; y += stride) add_rows<false>(sums, width, step, row(y));
    });
    for (int i = 0; i < cells.widest + 4; ++i) sums[width + i] = 0;

    const float row_count = static_cast<float>(sample_count({0, 0}, rows, stride));
    const Sample* middle_row = row_of<Sample>(channel, middle(luma_rows) >> shift_y);
    const int next_last = at_most(2 * rows.last + 2 - rows.first, (p.height - 1) >> shift_y);
    for (int i = 0; i < count; i += kLanes) {
        // The next row of cells comes from memory while this one is summed.
        const int first = cells.first[i] * channel.step, end = cells.first[i + kLanes] * channel.step;
        for (int y = rows.last + 1; y <= next_last; y += stride) prefetch(row(y) + first, (end - first) * sizeof(Sample));
        const Lane widths = load(cells.widths + i);
        Lane sum = {}, quad[4];
        for (int column = 0; column < cells.widest; column += 4) {
            load_quads(sums + column, cells.first + i, quad);
            for (int k = 0; k < 4; ++k) sum += widths > static_cast<float>(column + k) ? quad[k] : Lane{};
        }
        store(means + i, sum / (widths * row_count));
    }
    for (int i = 0; i < count; ++i) points[i] = static_cast<float>(finite_sample(middle_row[cells.middle[i] * channel.step]));
}

inline void measure_cells(const AnalyseJob& job, int block_row) {
    const Planes& p = job.source;
    int* histogram = job.summaries + block_row * kSummarySize;
    const int first_row = block_row * kCellsPerBlock, end_row = at_most(first_row + kCellsPerBlock, job.cell_rows);
    const int most_cells = at_most(kRunCells, (kColumnSums - 1) * kCellsAlong / p.span_px / kLanes * kLanes);
    HalfRun unused[2];
    Levels levels;

    for (int first = 0; first < job.cell_columns; first += most_cells) {
        const int count = at_most(most_cells, job.cell_columns - first), padded = (count + 2 * kLanes - 1) / (2 * kLanes) * 2 * kLanes;
        const CellColumns columns[2] = {{p, 0, first, count}, {p, p.chroma.shift_x, first, count}};

        for (int row = first_row; row < end_row; ++row) {
            Runs means, points;
            with_sample_type(p.sample_type, [&](auto sample) {
                for (int c = 0; c < 3; ++c)
                    sample_cells<decltype(sample)>(p, c, cell_extent(row, p.height, p.span_px), columns[c > 0], padded,
                                                   means.channel[c].at, points.channel[c].at);
            });
            decode_run(job.decoding, *job.tables, {}, unused, means, levels, padded);
            float* cell_stops = job.cell_stops + row * job.cell_pitch + 1 + first;
            for (int i = 0; i < count; i += kLanes) store(cell_stops + i, stops_on_axis(load(levels.stops.at + i)));

            decode_run(job.decoding, *job.tables, {}, unused, points, levels, padded);
            int bins[kRunCells];
            for (int i = 0; i < count; i += kLanes) store(bins + i, fixed_position(axis_position(load(levels.stops.at + i), kBins)));
            for (int i = 0; i < count; ++i) {
                const Split bin = split(bins[i]);
                histogram[bin.index] += bin.lower_share;
                histogram[bin.index + 1] += bin.upper_share;
            }
        }
    }
    for (int row = first_row; row < end_row; ++row) {
        float* cell_stops = job.cell_stops + row * job.cell_pitch;
        cell_stops[0] = cell_stops[1];
        cell_stops[job.cell_columns + 1] = cell_stops[job.cell_columns];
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
