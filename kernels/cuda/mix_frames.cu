// The pixel filter. A thread makes eight samples of one channel, of type Out, from planar 16-bit frames.
#include "samples.h"

#include "../maths/mix.h"
#include "../maths/render.h"

using namespace gputm;
using namespace gputm::cuda;

constexpr int kThreadsAcross = 32, kThreadsDown = 4;

GPUTM_FN void read_sums(const Channel& channel, int y, int x, int width, int height, float (&own)[kRunPx], float (&nine)[kRunPx]) {
    float three[kRunPx + 2] = {};
#pragma unroll
    for (int down = -1; down <= 1; ++down) {
        float row[kRunPx + 2];
        read_with_neighbours<unsigned short, kRunPx>(channel, within(y + down, 0, height - 1), x, width, row);
#pragma unroll
        for (int i = 0; i < kRunPx + 2; ++i) three[i] += row[i];
#pragma unroll
        for (int i = 0; i < kRunPx; ++i)
            if (down == 0) own[i] = row[i + 1];
    }
#pragma unroll
    for (int i = 0; i < kRunPx; ++i) nine[i] = three[i] + three[i + 1] + three[i + 2];
}

extern "C" __global__ void __launch_bounds__(kThreadsAcross * kThreadsDown)
    mix_frames(GPUTM_RECORD MixedFrames frames, GPUTM_RECORD Mixing m, GPUTM_RECORD Encoding encoding, GPUTM_RECORD Planes target) {
    const int c = blockIdx.z, x = (blockIdx.x * kThreadsAcross + threadIdx.x) * kRunPx, y = blockIdx.y * kThreadsDown + threadIdx.y;
    const int width = c ? chroma_width(target) : target.width, height = c ? chroma_height(target) : target.height;
    if (x >= width || y >= height) return;

    float now[kRunPx], now_nine[kRunPx], change[kRunPx] = {}, total[kRunPx] = {};
    read_sums(frames.channel[m.now][c], y, x, width, height, now, now_nine);
    for (int frame = 0; frame < m.count; ++frame) {
        float other[kRunPx], other_nine[kRunPx];
        read_sums(frames.channel[frame][c], y, x, width, height, other, other_nine);
#pragma unroll
        for (int i = 0; i < kRunPx; ++i) {
            const float weight = m.weights[frame] * range_weight(m, other[i] - now[i], other_nine[i] - now_nine[i]);
            change[i] += weight * (other[i] - now[i]);
            total[i] += weight;
        }
    }
#pragma unroll
    for (int i = 0; i < kRunPx; ++i) change[i] = (now[i] + change[i] / total[i]) * m.output_per_code;
    write_run(row_of<Out>(target.channel[c], y), x, width, target.channel[c].step, dithered<Out, kRunPx>(encoding, change, x, y));
}
