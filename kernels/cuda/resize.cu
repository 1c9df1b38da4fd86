// Bicubic resizing of coded samples, of type In. Oracle: gputm/backends/reference/resize.py.
// A thread block makes a stretch of one row of one channel: it filters down into shared memory, then across.
#include "samples.h"

using namespace gputm;
using namespace gputm::cuda;

constexpr int kThreads = 128;
constexpr int kColumnsAtOnce = kThreads * kRunPx;

// The input samples that reach one output sample, along one axis.
struct Taps {
    int first, last;
    float centre, per_sample;

    // Keys' cubic with a = -0.6, which swscale uses for the other back ends. It widens when shrinking.
    GPUTM_FN float weight(int sample) const {
        const float t = magnitude((static_cast<float>(sample) - centre) * per_sample);
        return t < 1 ? (1.4f * t - 2.4f) * t * t + 1 : t < 2 ? ((3 - 0.6f * t) * t - 4.8f) * t + 2.4f : 0.0f;
    }
};

GPUTM_FN Taps taps_for(int sample, int from_px, int to_px, int shift, float offset) {
    const float scale = static_cast<float>(from_px) / static_cast<float>(to_px), stretch = larger(scale, 1);
    const float site = shift ? offset : 0.0f;
    const float centre = ((static_cast<float>(sample << shift) + site + 0.5f) * scale - 0.5f - site) * (shift ? 0.5f : 1.0f);
    const int last = (from_px - 1) >> shift;
    return {within(truncate(centre - 2 * stretch), 0, last), within(truncate(centre + 2 * stretch) + 1, 0, last), centre, 1 / stretch};
}

extern "C" __global__ void __launch_bounds__(kThreads) resize(GPUTM_RECORD Planes source, GPUTM_RECORD Planes target, float top_code) {
    __shared__ float columns[kColumnsAtOnce];

    const int c = blockIdx.z, y = blockIdx.y, left = blockIdx.x * kThreads, thread = threadIdx.x;
    const int width = c ? chroma_width(target) : target.width, from_width = c ? chroma_width(source) : source.width;
    if (left >= width || y >= (c ? chroma_height(target) : target.height)) return;

    const Sampling& chroma = source.chroma;
    const auto taps_across = [&](int x) { return taps_for(at_most(x, width - 1), source.width, target.width, c ? chroma.shift_x : 0, chroma.offset_x); };
    const Taps down = taps_for(y, source.height, target.height, c ? chroma.shift_y : 0, chroma.offset_y);
    const Taps across = taps_across(left + thread);
    const int last = taps_across(left + kThreads - 1).last;

    float sum = 0, total = 0;
    for (int first = taps_across(left).first / kRunPx * kRunPx; first <= last; first += kColumnsAtOnce) {
        if (first + thread * kRunPx <= last) {
            float sums[kRunPx] = {}, weights = 0;
            for (int row = down.first; row <= down.last; ++row) {
                float run[kRunPx];
                read_run<In, kRunPx>(source.channel[c], row, first + thread * kRunPx, from_width, run);
                const float weight = down.weight(row);
                weights += weight;
#pragma unroll
                for (int i = 0; i < kRunPx; ++i) sums[i] += weight * run[i];
            }
#pragma unroll
            for (int i = 0; i < kRunPx; ++i) columns[thread * kRunPx + i] = sums[i] / weights;
        }
        __syncthreads();
        for (int x = at_least(across.first, first); x <= at_most(across.last, first + kColumnsAtOnce - 1); ++x) {
            sum += across.weight(x) * columns[x - first];
            total += across.weight(x);
        }
        __syncthreads();
    }
    if (left + thread < width) {
        const float value = sizeof(In) == sizeof(float) ? sum / total : clamp(sum / total + 0.5f, 0, top_code);
        row_of<In>(target.channel[c], y)[(left + thread) * target.channel[c].step] = static_cast<In>(value);
    }
}
