// Copies a caller's H x W x 3 tensor of 16, 32 or 64-bit floats, with any strides, into packed float32.
#include "lanes.h"

constexpr int kThreads = 256;

GPUTM_FN float from_half(unsigned short bits) {
    const int exponent = bits >> 10 & 31, mantissa = bits & 1023;
    // Infinity becomes a huge number and NaN black, as they would later.
    const float size = exponent == 31 ? (mantissa ? 0.0f : 1e20f)
                       : exponent ? ldexpf(static_cast<float>(1024 + mantissa), exponent - 25)
                                  : ldexpf(static_cast<float>(mantissa), -24);
    return bits >> 15 ? -size : size;
}

extern "C" __global__ void __launch_bounds__(kThreads)
    pack_floats(const char* tensor, long long row_bytes, long long pixel_bytes, long long channel_bytes, int sample_bytes,
                int width, float* packed) {
    const int i = blockIdx.x * kThreads + threadIdx.x, y = blockIdx.y;
    if (i >= 3 * width) return;
    const char* sample = tensor + y * row_bytes + i / 3 * pixel_bytes + i % 3 * channel_bytes;
    packed[3LL * y * width + i] = sample_bytes == 2   ? from_half(*reinterpret_cast<const unsigned short*>(sample))
                                  : sample_bytes == 4 ? *reinterpret_cast<const float*>(sample)
                                                      : static_cast<float>(*reinterpret_cast<const double*>(sample));
}
