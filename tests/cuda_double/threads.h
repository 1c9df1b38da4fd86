// Lets a host compiler build a .cu file. Blocks run in turn, and each thread of a block runs alone
// up to its next barrier, so that a missing barrier gives a wrong result every time.
#pragma once
#include <math.h>
#include <ucontext.h>

#include <cstring>
#include <tuple>

#include "launch.h"

#define __global__
#define __device__
#define __forceinline__ inline
#define __noinline__ __attribute__((noinline))
#define __launch_bounds__(...)
#define __log2f log2f

// Shared memory lies in one section, which is spoilt before each block. The sanitizer guards only ordinary variables.
#ifdef __SANITIZE_ADDRESS__
#define __shared__ static
#else
#define __shared__ static __attribute__((section("shared_memory")))
#endif
extern char __start_shared_memory[] __attribute__((weak)), __stop_shared_memory[] __attribute__((weak));

static dim3 threadIdx, blockIdx, blockDim, gridDim;

namespace {

struct Fibre {
    ucontext_t context;
    void* resume_point[5];
    bool started, finished;
};

constexpr size_t kStackBytes = 1 << 16;
Fibre scheduler = {{}, {}, true, false}, fibres[1024], *running;
Work kernel_body;

// swapcontext makes a system call, so it only starts a fibre. The sanitizer, though, follows nothing else.
__attribute__((noinline)) void jump(Fibre& to) { __builtin_longjmp(to.resume_point, 1); }
__attribute__((noinline)) void switch_fibre(Fibre& from, Fibre& to) {
#ifdef __SANITIZE_ADDRESS__
    swapcontext(&from.context, &to.context);
#else
    if (__builtin_setjmp(from.resume_point)) return;
    if (to.started) jump(to);
    to.started = true;
    setcontext(&to.context);
#endif
}

void serve() {
    for (;;) {
        kernel_body();
        running->finished = true;
        switch_fibre(*running, scheduler);
    }
}

__attribute__((noinline)) void make_ready(Fibre& fibre) {
    fibre.finished = false;
    if (fibre.context.uc_stack.ss_sp) return;
    getcontext(&fibre.context);
    fibre.context.uc_stack.ss_sp = new char[kStackBytes];
    fibre.context.uc_stack.ss_size = kStackBytes;
    makecontext(&fibre.context, serve, 0);
}

void run_block() {
    const unsigned count = blockDim.x * blockDim.y * blockDim.z;
    for (unsigned i = 0; i < count; ++i) make_ready(fibres[i]);
    if (char* shared = __start_shared_memory) std::memset(shared, 0x7F, __stop_shared_memory - shared);
    const bool backwards = (blockIdx.x + blockIdx.y) % 2;  // so that neither order of threads can be relied on
    for (unsigned left = count; left;)
        for (unsigned turn = 0; turn < count; ++turn) {
            const unsigned i = backwards ? count - 1 - turn : turn;
            if (fibres[i].finished) continue;
            threadIdx = {i % blockDim.x, i / blockDim.x % blockDim.y, i / (blockDim.x * blockDim.y)};
            switch_fibre(scheduler, *(running = &fibres[i]));
            left -= fibres[i].finished;
        }
}

template <class... Arguments>
Work bind_launch(void (*kernel)(Arguments...), dim3 grid, dim3 block, void** addresses) {
    std::tuple<Arguments...> values;
    std::apply([&](auto&... value) { (std::memcpy(&value, *addresses++, sizeof value), ...); }, values);
    return [=] {
        gridDim = grid, blockDim = block;
        kernel_body = [&] { std::apply(kernel, values); };
        for (blockIdx.z = 0; blockIdx.z < grid.z; ++blockIdx.z)
            for (blockIdx.y = 0; blockIdx.y < grid.y; ++blockIdx.y)
                for (blockIdx.x = 0; blockIdx.x < grid.x; ++blockIdx.x) run_block();
    };
}

}  // namespace

[[maybe_unused]] static void __syncthreads() { switch_fibre(*running, scheduler); }
inline int atomicAdd(int* to, int value) { return (*to += value) - value; }
