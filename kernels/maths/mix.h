// The multicurve paper's filter over mapped frames (eq. 4). Oracle: gputm/backends/reference/mix.py.
#pragma once
#include "basics.h"

namespace gputm::GPUTM_LEVEL {

// How far a sample of another frame can be trusted to show the same thing. Noise averages out over
// 3 x 3 samples and motion does not, so their mean difference is held to a stricter limit than its own.
GPUTM_FN Lane range_weight(const Mixing& m, Lane difference, Lane sum_of_nine) {
    constexpr float kOwnLeniency = 5.0f, kLog2E = 1.44269504f;
    const Lane near = sum_of_nine * (m.sigmas_per_code / 9), own = difference * (m.sigmas_per_code / kOwnLeniency);
    return exp2_fast(larger(-kLog2E * (near * near + own * own), splat(-60.0f)));
}

}  // namespace gputm::GPUTM_LEVEL
