// Moves runs of samples between a picture and float buffers. These plain loops vectorise at -O3.
#pragma once
#include "../maths/render.h"
#include "level.h"

namespace gputm::GPUTM_LEVEL {

// Rows are handled in runs this long, so that every stage's buffers stay in the L1 cache.
// On Zen 3 at 1080p, 384 and 960 are both about 6 % slower.
constexpr int kRunPx = 640;

struct alignas(64) Run {
    float at[kRunPx + kSlack];
};

struct Runs {
    Run channel[3];
    GPUTM_FN Triple get(int x) const { return {load(channel[0].at + x), load(channel[1].at + x), load(channel[2].at + x)}; }
    GPUTM_FN void set(int x, Triple v) {
        store(channel[0].at + x, v.a);
        store(channel[1].at + x, v.b);
        store(channel[2].at + x, v.c);
    }
};

template <int kValue>
struct Fixed {
    constexpr operator int() const { return kValue; }
};

// Calls `body` with the step as a constant where that lets the compiler vectorise.
template <class Body>
GPUTM_FN void with_step(int step, Body body) {
    if (step == 1) body(Fixed<1>{});
    else if (step == 2) body(Fixed<2>{});
    else body(step);
}

// Calls `body` with a value of the sample type.
template <class Body>
GPUTM_FN void with_sample_type(int sample_type, Body body) {
    if (sample_type == kByte) body(static_cast<unsigned char>(0));
    else if (sample_type == kWord) body(static_cast<unsigned short>(0));
    else body(0.0f);
}

template <class Sample>
inline void read_row(const Channel& channel, int y, int first, int count, float* __restrict out) {
    const Sample* in = row_of<Sample>(channel, y) + first * channel.step;
    with_step(channel.step, [=](auto step) {
        for (int i = 0; i < count; ++i) out[i] = static_cast<float>(finite_sample(in[i * step]));
    });
}

template <class Sample>
inline void read_between_rows(const Channel& channel, Between rows, int first, int count, float* __restrict out) {
    if (rows.share == 0.0f) return read_row<Sample>(channel, rows.first, first, count, out);
    const Sample* upper = row_of<Sample>(channel, rows.first) + first * channel.step;
    const Sample* lower = row_of<Sample>(channel, rows.second) + first * channel.step;
    with_step(channel.step, [=](auto step) {
        for (int i = 0; i < count; ++i) {
            const float a = static_cast<float>(finite_sample(upper[i * step]));
            out[i] = a + rows.share * (static_cast<float>(finite_sample(lower[i * step])) - a);
        }
    });
}

// `count` pixels of chroma from column `x` (even) of row `y`, interpolated to full size.
template <class Sample>
inline void read_chroma(const Planes& p, const Channel& channel, int y, int x, int count, float* __restrict out) {
    const Between rows = chroma_rows(p, y);
    if (!p.chroma.shift_x) return read_between_rows<Sample>(channel, rows, x, count, out);

    float half[kRunPx / 2 + 2];  // half[1] is the sample at x
    const int first = x / 2, pairs = (count + 1) / 2;
    const int before = first > 0, after = first + pairs < chroma_width(p);
    read_between_rows<Sample>(channel, rows, first - before, before + pairs + after, half + 1 - before);
    if (!before) half[0] = half[1];
    if (!after) half[pairs + 1] = half[pairs];

    const float offset = p.chroma.offset_x;
    for (int i = 0; i < pairs; ++i) {
        out[2 * i] = chroma_at_even(half[i], half[i + 1], offset);
        out[2 * i + 1] = chroma_at_odd(half[i + 1], half[i + 2], offset);
    }
}

inline void read_pixels(const Planes& p, int y, int x, int count, Runs& out) {
    with_sample_type(p.sample_type, [&](auto sample) {
        using Sample = decltype(sample);
        read_row<Sample>(p.channel[0], y, x, count, out.channel[0].at);
        for (int c = 1; c < 3; ++c) read_chroma<Sample>(p, p.channel[c], y, x, count, out.channel[c].at);
    });
    out.set(count, Triple{});
}

// The arithmetic on one run takes long enough to hide the wait for memory of a later one.
GPUTM_FN void prefetch_pixels(const Planes& p, int y, int x, int count) {
    if (y >= p.height) return;
    const int sample_bytes = p.sample_type == kFloat ? 4 : p.sample_type == kWord ? 2 : 1;
    for (int c = 0; c < (y & p.chroma.shift_y ? 1 : 3); ++c) {  // two rows may share their chroma
        const Channel& channel = p.channel[c];
        const int shift_x = c ? p.chroma.shift_x : 0, pixel_bytes = sample_bytes * channel.step;
        const int row = c ? at_most((y >> p.chroma.shift_y) + p.chroma.shift_y, chroma_height(p) - 1) : y;
        const char* first = row_of<char>(channel, row) + (x >> shift_x) * pixel_bytes;
        for (int byte = 0; byte < (count >> shift_x) * pixel_bytes; byte += 64) __builtin_prefetch(first + byte, 0, 2);
    }
}

// Dithers `count` values and stores them from column `x` of row `y`.
inline void write_codes(const Planes& p, int c, Encoding encoding, const float* codes, int y, int x, int count) {
    alignas(64) int whole[kRunPx + kSlack];
    Bits phase = dither_phase((Bits)counting_from(x), y);
    for (int i = 0; i < count; i += kLanes, phase += kLanes * kDitherPerColumn)
        store(whole + i, quantise(encoding, load(codes + i), phase));
    const Channel& channel = p.channel[c];
    with_sample_type(p.sample_type, [&](auto sample) {
        using Sample = decltype(sample);
        Sample* __restrict out = row_of<Sample>(channel, y) + x * channel.step;
        const int length = count;  // a local, which no store through `out` can change
        with_step(channel.step, [&](auto step) {
            for (int i = 0; i < length; ++i) out[i * step] = static_cast<Sample>(whole[i]);
        });
    });
}

}  // namespace gputm::GPUTM_LEVEL
