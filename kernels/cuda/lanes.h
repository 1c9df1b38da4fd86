// The GPU's lane type: one pixel for each thread, and the hardware's own logarithm and exponential.
#pragma once

#define GPUTM_LEVEL cuda
#define GPUTM_FN __device__ __forceinline__

// Lets a kernel take the address of a record among its parameters without copying it to local memory.
#if __CUDA_ARCH__ >= 700
#define GPUTM_RECORD const __grid_constant__
#else
#define GPUTM_RECORD const
#endif

namespace gputm::cuda {

using Lane = float;
using Ints = int;
using Bits = unsigned;

GPUTM_FN Lane splat(float x) { return x; }
GPUTM_FN Lane to_lane(Ints x) { return static_cast<float>(x); }
GPUTM_FN Ints truncate(Lane x) { return static_cast<int>(x); }
GPUTM_FN Ints as_signed(Bits x) { return static_cast<int>(x); }
GPUTM_FN Lane lookup(const float* table, Ints index) { return table[index]; }
GPUTM_FN Lane larger(Lane a, Lane b) { return fmaxf(a, b); }
GPUTM_FN Lane smaller(Lane a, Lane b) { return fminf(a, b); }
GPUTM_FN bool any_negative(Lane x) { return x < 0.0f; }
GPUTM_FN Lane log2_fast(Lane x) { return __log2f(x); }
GPUTM_FN Lane exp2_fast(Lane x) { return exp2f(x); }
GPUTM_FN Lane gamma24_fast(Lane x) { return exp2_fast(log2_fast(x) * (1.0f / 2.4f)); }

}  // namespace gputm::cuda
