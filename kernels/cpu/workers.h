// A small pool of threads that share the parts of one job with their caller.
#pragma once
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

namespace gputm {

// Denormal numbers, which dark pixels can produce, are a hundred times slower on some x86 cores.
class NoDenormals {
#ifdef __x86_64__
    const unsigned saved_ = _mm_getcsr();

public:
    NoDenormals() { _mm_setcsr(saved_ | 0x8040); }
    ~NoDenormals() { _mm_setcsr(saved_); }
#endif
};

class Workers {
public:
    explicit Workers(int thread_count) {
        try {
            for (int i = 1; i < thread_count; ++i) helpers_.emplace_back([this] { serve(); });
        } catch (...) {
            stop();
            throw;
        }
    }
    ~Workers() { stop(); }

    // Calls part(0) to part(count - 1), and returns when all are done. One caller at a time.
    void run(int count, const std::function<void(int)>& part) {
        {
            std::lock_guard lock(mutex_);
            part_ = &part, count_ = count, next_ = 0, ++generation_;
        }
        wake_.notify_all();
        take_parts(part, count);
        // A helper that has not woken yet is not waited for: it will find no job.
        linger([this] { return busy_ == 0; });
        std::unique_lock lock(mutex_);
        part_ = nullptr;
        idle_.wait(lock, [this] { return busy_ == 0; });
    }

private:
    // A sleeping core takes longer to wake than most stages take to follow one another.
    template <class Done>
    static void linger(Done done) {
        const auto until = std::chrono::steady_clock::now() + std::chrono::microseconds(150);
        while (!done() && std::chrono::steady_clock::now() < until) std::this_thread::yield();
    }

    void take_parts(const std::function<void(int)>& part, int count) {
        [[maybe_unused]] const NoDenormals flushing{};
        for (int index = next_++; index < count; index = next_++) part(index);
    }

    void serve() {
        std::unique_lock lock(mutex_);
        for (unsigned seen = 0;;) {
            wake_.wait(lock, [&] { return stopping_ || generation_ != seen; });
            if (stopping_) return;
            seen = generation_;
            if (!part_) continue;
            const auto& part = *part_;
            const int count = count_;
            ++busy_;
            lock.unlock();
            take_parts(part, count);
            lock.lock();
            if (--busy_ == 0) idle_.notify_one();
            lock.unlock();
            linger([&] { return generation_ != seen; });
            lock.lock();
        }
    }

    void stop() {
        {
            std::lock_guard lock(mutex_);
            stopping_ = true;
        }
        wake_.notify_all();
        for (auto& helper : helpers_) helper.join();
    }

    std::vector<std::thread> helpers_;
    std::mutex mutex_;
    std::condition_variable wake_, idle_;
    const std::function<void(int)>* part_ = nullptr;
    std::atomic<int> next_{0}, busy_{0};
    std::atomic<unsigned> generation_{0};
    int count_ = 0;
    bool stopping_ = false;
};

}  // namespace gputm
