// Between the stand-in driver and a kernel that was built for the CPU.
#pragma once
#include <functional>

struct dim3 {
    unsigned x, y, z;
};

using Work = std::function<void()>;

// Copies the arguments at once, as the real driver does, and returns the launch to run later.
using Launcher = Work (*)(dim3 grid, dim3 block, void** arguments);
