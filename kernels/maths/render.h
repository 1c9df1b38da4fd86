// From light and the curve grid to output codes. Oracle: gputm/backends/reference/render.py.
#pragma once
#include "basics.h"

namespace gputm::GPUTM_LEVEL {

// The two block rows, or columns, whose centres lie on either side of a pixel.
GPUTM_FN Between blocks_around(const GridShape& grid, int pixel, int count) {
    Between around = between((static_cast<float>(pixel) + 0.5f) * grid.blocks_per_px - 0.5f, count);
    const float share = (around.share - 0.5f) * grid.edge_sharpness + 0.5f;
    around.share = share > 0.0f ? (share < 1.0f ? share : 1.0f) : 0.0f;
    return around;
}

// Log gain in the left block at the knots below and above a pixel, and what the right block adds to each.
struct Corners {
    Lane lower, lower_step, upper, upper_step;
};

GPUTM_FN Lane slice(Corners c, Lane across, Lane up) {
    return mix(c.lower + across * c.lower_step, c.upper + across * c.upper_step, up);
}

GPUTM_FN Lane power(Lane x, float exponent) { return exp2_fast(exponent * log2_fast(larger(x, splat(1e-12f)))); }

// (C / Y)^s * Y, the papers' way of setting saturation.
GPUTM_FN Triple raise_colour(Triple rgb, float exponent) {
    const Lane y = larger(luminance(rgb), splat(1e-12f));
    const Lane per_y = 1.0f / y;
    constexpr float kMostRatio = 100.0f;
    return {y * power(clamp(rgb.a * per_y, 0, kMostRatio), exponent), y * power(clamp(rgb.b * per_y, 0, kMostRatio), exponent),
            y * power(clamp(rgb.c * per_y, 0, kMostRatio), exponent)};
}

// max(x, 0) with its corner rounded over +-width, so that colours at the gamut's edge keep a gradient.
GPUTM_FN Lane soft_floor(Lane x, float width, float quarter_per_width) {
    const Lane t = clamp(x + width, 0, 2.0f * width);
    return larger(x, t * t * quarter_per_width);
}

// Display light from 0 to 1. The colour is handled as a ratio to its largest channel, so no channel clips alone.
GPUTM_FN Triple fit_display(const Finish& f, Triple rgb, Lane stops, Lane gain) {
    const Lane y = positive(luminance(rgb));
    const Lane grey = y * (1.0f - f.saturation);
    const Lane top = larger(largest(rgb) * f.saturation + grey, splat(1e-12f));
    const Lane per_top = 1.0f / top;
    const Lane scale = f.saturation * per_top, base = grey * per_top;

    // Outside the gamut, white fills part of the gap and the floor takes the rest: white alone
    // would hold the hue but leave a dull colour.
    const Lane lift = f.lift * positive(-(smallest(rgb) * scale + base));

    // What the curve cannot show as more light, an emitter shows as a whiter core.
    const Lane level = top * gain;
    const Lane heat = positive((stops - f.core_stops) * f.core_per_stop + (y * per_top - 1.0f) * f.core_per_darkness);
    const Lane white = heat * heat + f.overflow_whitening * positive(level - 1.0f);

    const Lane shown = smaller(level, splat(1.0f)) / (1.0f + lift + white);
    const Lane raised = base + lift;
    const float width = f.floor_width, quarter = 0.25f / width;
    return {(soft_floor(rgb.a * scale + raised, width, quarter) + white) * shown,
            (soft_floor(rgb.b * scale + raised, width, quarter) + white) * shown,
            (soft_floor(rgb.c * scale + raised, width, quarter) + white) * shown};
}

template <int kCurve>
GPUTM_FN Lane to_signal(Lane light) {
    if constexpr (kCurve == kGamma24) return gamma24_fast(light);
    else return light <= 0.0031308f ? 12.92f * light : 1.055f * power(light, 1.0f / 2.4f) - 0.055f;
}

template <int kCurve>
GPUTM_FN Triple to_codes(const Encoding& e, Triple light) {
    return transform(e.to_codes, {to_signal<kCurve>(light.a), to_signal<kCurve>(light.b), to_signal<kCurve>(light.c)});
}

// A chroma sample sits on its left pixel, so it takes half of that one and a quarter of each neighbour.
GPUTM_FN float halve_chroma(float left, float centre, float right) { return 0.5f * centre + 0.25f * (left + right); }

// The dither is the R2 low-discrepancy sequence over position. It has no clumps, and it is the
// same in every frame, which encoders like and which keeps a frame independent of its number.
GPUTM_FN Ints quantise(const Encoding& e, Lane codes, Bits x, int y) {
    const Bits phase = x * 0xC13FA9A9u + static_cast<unsigned>(y) * 0x91E10DA5u;
    const Lane dither = to_lane(as_signed(phase)) * (e.dither_codes / 4294967296.0f);
    return truncate(clamp(codes + dither + 0.5f, 0, e.top_code)) << e.shift_bits;
}

}  // namespace gputm::GPUTM_LEVEL
