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

// A colour as ratios to its largest channel, so that no channel can clip alone.
struct Ratios {
    Triple rgb;
    Lane level;       // the largest channel after the gain; 1 is white
    Lane brightness;  // luminance, also as a ratio
};

GPUTM_FN Ratios to_ratios(const Finish& f, Triple rgb, Lane gain) {
    const Lane y = positive(luminance(rgb));
    const Lane grey = y * (1.0f - f.saturation);
    const Lane top = larger(largest(rgb) * f.saturation + grey, splat(1e-12f));
    const Lane per_top = 1.0f / top;
    const Lane scale = f.saturation * per_top, base = grey * per_top;
    return {{rgb.a * scale + base, rgb.b * scale + base, rgb.c * scale + base}, top * gain, y * per_top};
}

struct Whitening {
    Lane shown;  // the largest channel on the display
    Lane kept;   // the share of the colour that does not give way to white
};

// What the curve cannot show as more light, an emitter shows as a whiter core.
GPUTM_FN Whitening whiten(const Finish& f, Lane level, Lane brightness, Lane stops) {
    const Lane over = soft_floor(level - 1.0f, f.ceiling_width, 0.25f / f.ceiling_width);
    const Lane heat = positive((stops - f.core_stops) * f.core_per_stop + (brightness - 1.0f) * f.core_per_darkness);
    return {smaller(level, splat(1.0f + f.ceiling_width)) - smaller(over, splat(f.ceiling_width)),
            1.0f / (1.0f + heat * heat + f.overflow_whitening * brightness * over)};
}

// A channel below zero is outside the gamut. Cutting it off turns the hue, and adding white dulls the
// colour; a little more of the next channel turns the hue back and keeps the colour strong.
GPUTM_FN Triple into_gamut(const Finish& f, Triple ratios, Whitening w) {
    const Lane no_red = positive(-ratios.a), no_green = positive(-ratios.b);
    const Lane more_green = f.green_for_red * no_red, more_blue = f.blue_for_red * no_red + f.blue_for_green * no_green;
    const float width = f.floor_width, quarter = 0.25f / width;
    const Lane red_gap = 1.0f - soft_floor(ratios.a, width, quarter), green_gap = 1.0f - soft_floor(ratios.b, width, quarter),
               blue_gap = 1.0f - soft_floor(ratios.c, width, quarter);

    // As a pure colour whitens green leads, or fire would turn pink and blue would turn violet.
    const Lane purity = larger(red_gap, blue_gap), coloured = w.shown * w.kept;
    const Lane green_coloured = mix(coloured, coloured * w.kept, f.green_lead * purity * purity);
    return {w.shown - coloured * red_gap, w.shown - green_coloured * green_gap * positive(1.0f - more_green),
            w.shown - coloured * blue_gap * positive(1.0f - more_blue)};
}

// Most pixels are well inside the gamut and below the highlights, where all of the above comes to this.
struct Plain {
    Triple light;
    bool suffices;  // for every lane
};

GPUTM_FN Plain plain_light(const Finish& f, Triple rgb, Lane stops, Lane gain) {
    const Lane grey = luminance(rgb) * (1.0f - f.saturation) * gain, scale = f.saturation * gain;
    const Triple light = {rgb.a * scale + grey, rgb.b * scale + grey, rgb.c * scale + grey};
    const Lane top = largest(light);
    const Lane outside = larger(f.floor_width * top - smallest(light), top - (1.0f - f.ceiling_width));
    return {light, !any_positive(larger(outside, (stops - f.core_stops) * f.core_per_stop))};
}

// Display light from 0 to 1.
GPUTM_FN Triple fit_display(const Finish& f, Triple rgb, Lane stops, Lane gain) {
    const Plain plain = plain_light(f, rgb, stops, gain);
    if (plain.suffices) return plain.light;
    const Ratios ratios = to_ratios(f, rgb, gain);
    return into_gamut(f, ratios.rgb, whiten(f, ratios.level, ratios.brightness, stops));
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
GPUTM_FN Lane halve_chroma(Lane left, Lane centre, Lane right) { return 0.5f * centre + 0.25f * (left + right); }

// The dither is the R2 low-discrepancy sequence over position. It has no clumps, and it is the
// same in every frame, which encoders like and which keeps a frame independent of its number.
constexpr unsigned kDitherPerColumn = 0xC13FA9A9u, kDitherPerRow = 0x91E10DA5u;
GPUTM_FN Bits dither_phase(Bits x, int y) { return x * kDitherPerColumn + static_cast<unsigned>(y) * kDitherPerRow; }

GPUTM_FN Ints quantise(const Encoding& e, Lane codes, Bits phase) {
    const Lane dither = to_lane(as_signed(phase)) * (e.dither_codes / 4294967296.0f);
    return truncate(clamp(codes + dither + 0.5f, 0, e.top_code)) << e.shift_bits;
}

}  // namespace gputm::GPUTM_LEVEL
