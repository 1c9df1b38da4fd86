// The apply pass: load, linearise, gain, encode, store. decode.h says why it runs in stages.
#pragma once
#include "../maths/render.h"
#include "decode.h"

namespace gputm::GPUTM_LEVEL {

// Blocks are at least kCellsPerBlock pixels wide.
constexpr int kMostRunBlocks = kRunPx / kCellsPerBlock + 2;

static_assert(kRunPx % (2 * kLanes) == 0 && kSlack >= 2 * kLanes, "stages take two whole vectors at a time");

struct Workspace {
    Runs rows[2];  // codes, then light, then the display's signal
    HalfRun halved[2];
    Levels levels;
    Run up, gain;
    alignas(64) int offsets[kRunPx + kSlack];
    alignas(64) float pairs[kMostRunBlocks * kMostKnots * 2 + kSlack];
};

inline void prepare_apply(const ApplyJob& job) {
    const GridShape& grid = job.grid;
    for (int block = 0; block < grid.rows * grid.columns; ++block) {
        const float* __restrict own = job.gains + block * grid.knots;
        const float* __restrict next = (block + 1) % grid.columns ? own + grid.knots : own;
        float* __restrict pairs = job.pairs + block * grid.knots * 2;
        for (int knot = 0; knot < grid.knots; ++knot) {
            pairs[2 * knot] = own[knot];
            pairs[2 * knot + 1] = next[knot] - own[knot];
        }
    }
    for (int x = 0; x < job.source.width; x += kRunPx) {
        const Parted run = {0, x, at_most(kRunPx, job.source.width - x)};
        for (int i = 0; i < run.length(); ++i) {
            const Between columns = blocks_around(grid, run.column_at(i), grid.columns);
            job.column_offsets[x + i] = columns.first * grid.knots * 2;
            job.column_shares[x + i] = columns.share;
        }
    }
}

// Returns the knots that the run's pixels lie between.
GPUTM_STAGE Extent locate_run(int knots, const int* column_offsets, Workspace& w, int count) {
    const int first_offset = column_offsets[0];
    Ints lowest = Ints{} + knots, highest = {};
    for (int x = 0; x < count; x += kLanes) {
        const Lane position = axis_position(load(w.levels.stops.at + x), knots);
        const Ints knot = truncate(position);
        lowest = knot < lowest ? knot : lowest;
        highest = knot > highest ? knot : highest;
        store(w.up.at + x, position - to_lane(knot));
        store(w.offsets + x, load(column_offsets + x) - first_offset + knot + knot);
    }
    Extent used = {knots, 0};
    for (int i = 0; i < kLanes; ++i) used = {at_most(used.first, lowest[i]), at_least(used.last, highest[i] + 1)};
    return used;
}

// Blends the grid's two rows once for the whole run, which leaves each pixel four adjacent floats to read.
GPUTM_STAGE void blend_grid_rows(const ApplyJob& job, int y, int x, int count, Extent knots, float* __restrict out) {
    const GridShape grid = job.grid;
    const Between rows = blocks_around(grid, y, grid.rows);
    const int first = job.column_offsets[x], last_block = job.column_offsets[x + count - 1] - first;
    const float* upper = job.pairs + rows.first * grid.columns * grid.knots * 2 + first;
    const float* lower = job.pairs + rows.second * grid.columns * grid.knots * 2 + first;
    for (int knot = 2 * knots.first / kLanes * kLanes; knot <= 2 * knots.last; knot += kLanes)
        for (int i = knot; i <= knot + last_block; i += 2 * grid.knots)
            store(out + i, mix(load(upper + i), load(lower + i), splat(rows.share)));
}

GPUTM_STAGE void gain_run(const float* column_shares, Workspace& w, int count) {
    for (int x = 0; x < count; x += kLanes) {
        Lane quad[4];
        load_quads(w.pairs, w.offsets + x, quad);
        const Lane gain_stops = slice({quad[0], quad[1], quad[2], quad[3]}, load(column_shares + x), load(w.up.at + x));
        store(w.gain.at + x, gain_stops + load(w.levels.boost.at + x));
    }
    each_vector(count, [&](int x) GPUTM_INLINE { return exp2_fast(load(w.gain.at + x)); },
                [&](int x, Lane gain) { store(w.gain.at + x, gain); });
}

GPUTM_STAGE void raise_run(float exponent, Runs& pixels, Run& luminances, int count) {
    change_pixels(pixels, count, [&](Triple rgb) { return raise_colour(rgb, exponent); });
    for (int x = 0; x < count; x += kLanes) store(luminances.at + x, luminance(pixels.get(x)));
}

// The vectors of a run that need a stage. Adding takes no branch, since noise would make it unpredictable.
struct Chosen {
    int at[kRunPx / kLanes + 1], count = 0;
    GPUTM_FN void add_if(bool is_chosen, int x) { at[count] = x, count += is_chosen; }
    const int* begin() const { return at; }
    const int* end() const { return at + count; }
};

// fit_display, in stages.
GPUTM_STAGE void finish_run(Finish finish, Runs& pixels, Workspace& w, int count) {
    float *levels = w.gain.at, *luminances = w.levels.luminance.at, *stops = w.levels.stops.at;
    Chosen near_floor, near_white;
    for (int x = 0; x < count; x += kLanes) {
        const Exposed exposed = expose(finish, pixels.get(x), load(luminances + x), load(w.gain.at + x));
        pixels.set(x, exposed.light);
        store(levels + x, exposed.level);
        store(luminances + x, exposed.luminance);
        near_floor.add_if(any_near_floor(finish, exposed), x);
        near_white.add_if(any_near_white(finish, exposed, load(stops + x)), x);
    }
    for (const int x : near_floor) pixels.set(x, into_gamut(finish, pixels.get(x), load(levels + x)));
    Whitening whitenings[kRunPx / kLanes];
    for (const int x : near_white) whitenings[x / kLanes] = whitening(finish, load(levels + x), load(luminances + x), load(stops + x));
    for (const int x : near_white) pixels.set(x, whiten(finish, pixels.get(x), whitenings[x / kLanes]));
}

template <int kCurve>
GPUTM_STAGE void encode_run(Runs& pixels, int count) {
    for (Run& run : pixels.channel)
        each_vector(count, [&](int x) GPUTM_INLINE { return to_signal<kCurve>(load(run.at + x)); },
                    [&](int x, Lane signal) { store(run.at + x, signal); });
}

// Leaves the run's display signal in `pixels`.
inline void map_run(const ApplyJob& job, Parted run, Runs& pixels, Workspace& w) {
    const int count = run.length();
    read_pixels(job.source, run, pixels, w.halved, w.gain);
    prefetch_pixels(job.source, run.y + 2, run.x, run.count);
    prefetch_pixels(job.target, run.y + 2, run.x, run.count);
    decode_run(job.decoding, *job.tables, job.source.chroma, w.halved, pixels, w.levels, count);

    blend_grid_rows(job, run.y, run.x, count, locate_run(job.grid.knots, job.column_offsets + run.x, w, count), w.pairs);
    gain_run(job.column_shares + run.x, w, count);

    if (job.finish.colour_exponent != 1.0f) raise_run(job.finish.colour_exponent, pixels, w.levels.luminance, count);
    finish_run(job.finish, pixels, w, count);
    if (job.encoding.curve == kGamma24) encode_run<kGamma24>(pixels, count);
    else encode_run<kSrgb>(pixels, count);
}

GPUTM_STAGE void write_luma(const Planes& target, Encoding e, Parted run, const Runs& signal) {
    write_parted(target, 0, e, run.y, run, [&](int i) GPUTM_INLINE { return dot(e.to_codes[0], signal.get(i)); });
}

// The matrix is linear, so it is applied once, to the mean of the rows that share their chroma.
// `before` carries the codes of a run's last column to the next run.
GPUTM_STAGE void write_chroma(const Planes& target, Encoding e, Parted run, const Runs& upper, const Runs& lower, HalfRun (&odds)[2],
                              float (&before)[2]) {
    const int y = run.y >> target.chroma.shift_y, first_odd = run.first_odd();
    for (int c = 1; c < 3; ++c)
        for (int i = 0; i < 3; ++i) e.to_codes[c][i] *= 0.5f;
    const auto codes_at = [&](int c, int i) GPUTM_INLINE {
        const Triple a = upper.get(i), b = lower.get(i);
        return dot(e.to_codes[c], {a.a + b.a, a.b + b.b, a.c + b.c});
    };
    if (!target.chroma.shift_x) {
        for (int c = 1; c < 3; ++c) write_parted(target, c, e, y, run, [&](int i) GPUTM_INLINE { return codes_at(c, i); });
        return;
    }
    Run evens[2];
    for (int i = 0; i < first_odd; i += kLanes) {
        const Lane codes[4] = {codes_at(1, i), codes_at(2, i), codes_at(1, first_odd + i), codes_at(2, first_odd + i)};
        for (int c = 0; c < 2; ++c) store(evens[c].at + i, codes[c]), store(odds[c].samples() + i, codes[2 + c]);
    }
    for (int c = 0; c < 2; ++c) {
        float* odd = odds[c].samples();
        if (run.count % 2) odd[run.pairs() - 1] = evens[c].at[run.pairs() - 1];
        odd[-1] = run.x ? before[c] : evens[c].at[0];
        before[c] = odd[run.pairs() - 1];
        write_codes(target, c + 1, e, y, run.x / 2, run.pairs(),
                    [&](int i) GPUTM_INLINE { return halve_chroma(load(odd + i - 1), load(evens[c].at + i), load(odd + i)); });
    }
}

inline void apply_band(const ApplyJob& job, int band) {
    const Planes& target = job.target;
    const int end = at_most((band + 1) * kBandRows, target.height), rows_together = 1 << target.chroma.shift_y;
    Workspace w;
    float before[2] = {};
    for (int top = band * kBandRows; top < end; top += rows_together) {
        const int rows = at_most(rows_together, end - top);
        for (int x = 0; x < target.width; x += kRunPx) {
            const int count = at_most(kRunPx, target.width - x);
            for (int row = 0; row < rows; ++row) {
                map_run(job, {top + row, x, count}, w.rows[row], w);
                write_luma(target, job.encoding, {top + row, x, count}, w.rows[row]);
            }
            write_chroma(target, job.encoding, {top, x, count}, w.rows[0], w.rows[rows - 1], w.halved, before);
        }
    }
}

}  // namespace gputm::GPUTM_LEVEL
