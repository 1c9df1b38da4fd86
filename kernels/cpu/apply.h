// The apply pass: load, linearise, gain, encode, store. Each stage is a short loop over one run of
// pixels, since a single long loop body outgrows the registers and the reorder window.
// Records are passed by value, so that the compiler knows that no store changes them.
#pragma once
#include "../maths/decode.h"
#include "../maths/render.h"
#include "rows.h"

#define GPUTM_INLINE __attribute__((always_inline))
#define GPUTM_STAGE inline __attribute__((noinline))

namespace gputm::GPUTM_LEVEL {

// Blocks are at least kCellsPerBlock pixels wide.
constexpr int kMostRunBlocks = kRunPx / kCellsPerBlock + 2;

static_assert(kRunPx % (2 * kLanes) == 0 && kSlack >= 2 * kLanes, "stages take two whole vectors at a time");

struct Workspace {
    Runs pixels;  // codes, then light, then codes again
    Run boost, stops, up, gain;
    alignas(64) int offsets[kRunPx + kSlack];
    alignas(64) float pairs[kMostRunBlocks * kMostKnots * 2];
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
    for (int x = 0; x < job.source.width + kSlack; ++x) {
        const Between columns = blocks_around(grid, at_most(x, job.source.width - 1), grid.columns);
        job.column_offsets[x] = columns.first * grid.knots * 2;
        job.column_shares[x] = columns.share;
    }
}

// Two vectors at a time, both computed before either is stored, so that the compiler can interleave their chains.
template <class Compute, class Keep>
GPUTM_FN void each_vector(int count, Compute compute, Keep keep) {
    for (int x = 0; x < count; x += 2 * kLanes) {
        const auto first = compute(x), second = compute(x + kLanes);
        keep(x, first);
        keep(x + kLanes, second);
    }
}

template <class Change>
GPUTM_FN void change_pixels(Runs& pixels, int count, Change change) {
    each_vector(count, [&](int x) GPUTM_INLINE { return change(pixels.get(x)); }, [&](int x, Triple v) { pixels.set(x, v); });
}

GPUTM_STAGE void reshape_run(const Tables& tables, Runs& pixels, int count) {
    change_pixels(pixels, count, [&](Triple codes) { return reshape(tables, codes); });
}

template <int kTransfer>
GPUTM_STAGE void linearise_run(Decoding d, const Tables& tables, Runs& pixels, int count) {
    change_pixels(pixels, count, [&](Triple codes) { return transform(d.to_signal, codes); });
    // One channel at a time, the polynomial's terms all stay in registers.
    for (Run& run : pixels.channel)
        each_vector(count, [&](int x) GPUTM_INLINE { return undo_transfer<kTransfer>(d, tables, load(run.at + x)); },
                    [&](int x, Lane linear) { store(run.at + x, linear); });
}

GPUTM_STAGE void light_run(Decoding d, Workspace& w, int count) {
    if (d.ootf_exponent != 0.0f)  // otherwise the boost stays zero
        each_vector(count, [&](int x) GPUTM_INLINE { return ootf_stops(d, w.pixels.get(x)); },
                    [&](int x, Lane boost) { store(w.boost.at + x, boost); });
    for (int x = 0; x < count; x += kLanes) {
        const Triple rgb = transform(d.to_bt709, w.pixels.get(x));
        w.pixels.set(x, rgb);
        store(w.stops.at + x, intensity(d, rgb));
    }
}

GPUTM_STAGE void locate_run(int knots, const int* column_offsets, Workspace& w, int count) {
    each_vector(count, [&](int x) GPUTM_INLINE { return to_stops(load(w.stops.at + x), load(w.boost.at + x)); },
                [&](int x, Lane stops) { store(w.stops.at + x, stops); });
    const int first_offset = column_offsets[0];
    for (int x = 0; x < count; x += kLanes) {
        const Lane position = axis_position(load(w.stops.at + x), knots);
        const Ints knot = truncate(position);
        store(w.up.at + x, position - to_lane(knot));
        store(w.offsets + x, load(column_offsets + x) - first_offset + knot + knot);
    }
}

// Blends the grid's two rows once for the whole run, which leaves each pixel four adjacent floats to read.
GPUTM_STAGE void blend_grid_rows(const ApplyJob& job, int y, int x, int count, float* __restrict out) {
    const GridShape& grid = job.grid;
    const Between rows = blocks_around(grid, y, grid.rows);
    const int first = job.column_offsets[x], length = job.column_offsets[x + count - 1] + 2 * grid.knots - first;
    const float* upper = job.pairs + rows.first * grid.columns * grid.knots * 2 + first;
    const float* lower = job.pairs + rows.second * grid.columns * grid.knots * 2 + first;
    for (int i = 0; i < length; ++i) out[i] = upper[i] + rows.share * (lower[i] - upper[i]);
}

GPUTM_STAGE void gain_run(const float* column_shares, Workspace& w, int count) {
    for (int x = 0; x < count; x += kLanes) {
        Lane quad[4];
        load_quads(w.pairs, w.offsets + x, quad);
        const Lane gain_stops = slice({quad[0], quad[1], quad[2], quad[3]}, load(column_shares + x), load(w.up.at + x));
        store(w.gain.at + x, gain_stops + load(w.boost.at + x));
    }
    each_vector(count, [&](int x) GPUTM_INLINE { return exp2_fast(load(w.gain.at + x)); },
                [&](int x, Lane gain) { store(w.gain.at + x, gain); });
}

GPUTM_STAGE void raise_run(float exponent, Runs& pixels, int count) {
    change_pixels(pixels, count, [&](Triple rgb) { return raise_colour(rgb, exponent); });
}

// fit_display, in stages. Only the vectors for which the plain result does not suffice go through the rest.
GPUTM_STAGE void finish_run(Finish finish, Workspace& w, int count) {
    int* end = w.offsets;
    for (int x = 0; x < count; x += kLanes) {
        const Plain plain = plain_light(finish, w.pixels.get(x), load(w.stops.at + x), load(w.gain.at + x));
        if (plain.suffices) w.pixels.set(x, plain.light);
        else *end++ = x;
    }
    const auto each_other = [&](auto stage) GPUTM_INLINE {
        for (const int* x = w.offsets; x != end; ++x) stage(*x);
    };
    each_other([&](int x) {
        const Ratios ratios = to_ratios(finish, w.pixels.get(x), load(w.gain.at + x));
        w.pixels.set(x, ratios.rgb);
        store(w.gain.at + x, ratios.level);
        store(w.up.at + x, ratios.brightness);
    });
    each_other([&](int x) {
        const Whitening whitening = whiten(finish, load(w.gain.at + x), load(w.up.at + x), load(w.stops.at + x));
        store(w.gain.at + x, whitening.shown);
        store(w.up.at + x, whitening.kept);
    });
    each_other([&](int x) { w.pixels.set(x, into_gamut(finish, w.pixels.get(x), {load(w.gain.at + x), load(w.up.at + x)})); });
}

template <int kCurve>
GPUTM_STAGE void encode_run(Encoding encoding, Runs& pixels, int count) {
    for (Run& run : pixels.channel)
        each_vector(count, [&](int x) GPUTM_INLINE { return to_signal<kCurve>(load(run.at + x)); },
                    [&](int x, Lane signal) { store(run.at + x, signal); });
    change_pixels(pixels, count, [&](Triple signal) { return transform(encoding.to_codes, signal); });
}

// Leaves the output codes of `count` pixels from (x, y) in w.pixels.
inline void map_run(const ApplyJob& job, int y, int x, int count, Workspace& w) {
    const Decoding& d = job.decoding;
    read_pixels(job.source, y, x, count, w.pixels);
    prefetch_pixels(job.source, y + 2, x, count);
    prefetch_pixels(job.target, y + 2, x, count);

    if (d.reshaped) reshape_run(*job.tables, w.pixels, count);
    if (d.transfer == kRootPolynomial) linearise_run<kRootPolynomial>(d, *job.tables, w.pixels, count);
    else if (d.transfer == kTabulated) linearise_run<kTabulated>(d, *job.tables, w.pixels, count);
    else linearise_run<kLinear>(d, *job.tables, w.pixels, count);
    light_run(d, w, count);

    locate_run(job.grid.knots, job.column_offsets + x, w, count);
    blend_grid_rows(job, y, x, count, w.pairs);
    gain_run(job.column_shares + x, w, count);

    if (job.finish.colour_exponent != 1.0f) raise_run(job.finish.colour_exponent, w.pixels, count);
    finish_run(job.finish, w, count);
    if (job.encoding.curve == kGamma24) encode_run<kGamma24>(job.encoding, w.pixels, count);
    else encode_run<kSrgb>(job.encoding, w.pixels, count);
}

// One chroma channel of an output row: averaged over the pixel rows that share it, then narrowed.
struct ChromaRow {
    alignas(64) float padded[16 + kRunPx + kSlack];
    float last_of_previous_run;

    GPUTM_FN void add(const float* codes, int count, bool first_row) {
        float* mean = padded + 16;
        for (int x = 0; x < count; x += kLanes)
            store(mean + x, first_row ? load(codes + x) : 0.5f * (load(mean + x) + load(codes + x)));
    }
    GPUTM_FN void write(const ApplyJob& job, int c, int y, int x, int count) {
        float* mean = padded + 16;
        if (!job.target.chroma.shift_x) return write_codes(job.target, c, job.encoding, mean, y, x, count);
        mean[-1] = x ? last_of_previous_run : mean[0];
        mean[count] = last_of_previous_run = mean[count - 1];
        Run half;
        const int pairs = (count + 1) / 2;
        for (int i = 0; i < pairs; ++i) half.at[i] = halve_chroma(mean[2 * i - 1], mean[2 * i], mean[2 * i + 1]);
        store(half.at + pairs, Lane{});
        write_codes(job.target, c, job.encoding, half.at, y, x / 2, pairs);
    }
};

inline void apply_band(const ApplyJob& job, int band) {
    const Planes& target = job.target;
    const int end = at_most((band + 1) * kBandRows, target.height), rows_together = 1 << target.chroma.shift_y;
    Workspace w = {};
    ChromaRow chroma[2] = {};
    for (int top = band * kBandRows; top < end; top += rows_together) {
        for (int x = 0; x < target.width; x += kRunPx) {
            const int count = at_most(kRunPx, target.width - x);
            for (int y = top; y < at_most(top + rows_together, end); ++y) {
                map_run(job, y, x, count, w);
                write_codes(target, 0, job.encoding, w.pixels.channel[0].at, y, x, count);
                for (int c = 1; c < 3; ++c) chroma[c - 1].add(w.pixels.channel[c].at, count, y == top);
            }
            for (int c = 1; c < 3; ++c) chroma[c - 1].write(job, c, top >> target.chroma.shift_y, x, count);
        }
    }
}

}  // namespace gputm::GPUTM_LEVEL
