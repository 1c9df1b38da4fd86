// Moves a thread's run of samples in one wide access where the picture's alignment allows, and one by one otherwise.
#pragma once
#include "lanes.h"

#include "../maths/render.h"

namespace gputm::cuda {

constexpr int kRunPx = 8;

template <class Sample, int kCount>
struct alignas(sizeof(Sample) * kCount < 16 ? sizeof(Sample) * kCount : 16) Pack {
    Sample at[kCount];
};

template <class Packed>
GPUTM_FN bool is_aligned(const void* address) {
    return reinterpret_cast<unsigned long long>(address) % alignof(Packed) == 0;
}

// Beyond the row's ends, the end sample repeats.
template <class Sample>
GPUTM_FN float read_one(const Channel& channel, int y, int x, int width) {
    return static_cast<float>(finite_sample(row_of<Sample>(channel, y)[within(x, 0, width - 1) * channel.step]));
}

template <class Sample, int kCount>
GPUTM_FN void read_run(const Channel& channel, int y, int x, int width, float* out) {
    using Whole = Pack<Sample, kCount>;
    using Pairs = Pack<Sample, 2 * kCount>;
    const Sample* first = row_of<Sample>(channel, y) + x * channel.step;
    const int second_of_pair = channel.address / sizeof(Sample) % 2;
    const bool inside = x + kCount <= width;
    if (inside && channel.step == 1 && is_aligned<Whole>(first)) {
        const Whole pack = *reinterpret_cast<const Whole*>(first);
#pragma unroll
        for (int i = 0; i < kCount; ++i) out[i] = static_cast<float>(finite_sample(pack.at[i]));
    } else if (inside && channel.step == 2 && is_aligned<Pairs>(first - second_of_pair)) {
        const Pairs pack = *reinterpret_cast<const Pairs*>(first - second_of_pair);
#pragma unroll
        for (int i = 0; i < kCount; ++i) {
            // Blended and not chosen: a choice becomes an index, which would put the pack in local memory.
            out[i] = static_cast<float>(finite_sample(pack.at[2 * i]) * (1 - second_of_pair) +
                                        finite_sample(pack.at[2 * i + 1]) * second_of_pair);
        }
    } else {
#pragma unroll
        for (int i = 0; i < kCount; ++i) out[i] = read_one<Sample>(channel, y, x + i, width);
    }
}

// kCount samples from `x`, after the one to their left and before the one to their right.
template <class Sample, int kCount>
GPUTM_FN void read_with_neighbours(const Channel& channel, int y, int x, int width, float (&out)[kCount + 2]) {
    out[0] = read_one<Sample>(channel, y, x - 1, width);
    read_run<Sample, kCount>(channel, y, x, width, out + 1);
    out[kCount + 1] = read_one<Sample>(channel, y, x + kCount, width);
}

template <class Sample, int kCount>
GPUTM_FN Pack<Sample, kCount> dithered(const Encoding& encoding, const float* codes, int x, int y) {
    Pack<Sample, kCount> pack;
#pragma unroll
    for (int i = 0; i < kCount; ++i)
        pack.at[i] = static_cast<Sample>(quantise(encoding, codes[i] + rounding(encoding, dither_phase(x + i, y))) << encoding.shift_bits);
    return pack;
}

// Stores `pack` from sample `x` of a row that has `length` samples, `step` apart.
template <class Sample, int kCount>
GPUTM_FN void write_run(Sample* row, int x, int length, int step, const Pack<Sample, kCount>& pack) {
    Sample* first = row + x * step;
    if (x + kCount <= length && step == 1 && is_aligned<Pack<Sample, kCount>>(first)) {
        *reinterpret_cast<Pack<Sample, kCount>*>(first) = pack;
    } else {
#pragma unroll
        for (int i = 0; i < kCount; ++i)
            if (x + i < length) first[i * step] = pack.at[i];
    }
}

}  // namespace gputm::cuda
