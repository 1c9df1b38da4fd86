// A small pool of threads that share the parts of a job with their caller.
#pragma once
#include <algorithm>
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

// Parts that can be done in any order, by any thread.
class Work {
public:
    Work(int count, std::function<void(int)> part) : count_(count), part_(std::move(part)) {}

private:
    friend class Workers;

    void take_parts() {
        [[maybe_unused]] const NoDenormals flushing{};
        for (int index = next_++; index < count_; index = next_++) part_(index);
    }

    const int count_;
    const std::function<void(int)> part_;
    std::atomic<int> next_{0}, takers_{0};
};

// The helpers take the oldest work first. So a caller that starts a long job does its next, short ones by itself.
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

    // `work` must live until `finish` has returned.
    void start(Work& work) {
        {
            std::lock_guard lock(mutex_);
            queue_.push_back(&work);
            ++started_;
        }
        wake_.notify_all();
    }

    // Does what is left. A helper that has not woken yet is not waited for: it will find no work.
    void finish(Work& work) {
        std::unique_lock lock(mutex_);
        join(work, lock);
        const auto is_done = [&] { return work.takers_ == 0; };
        lock.unlock();
        linger(is_done);
        lock.lock();
        idle_.wait(lock, is_done);
    }

    // Calls part(0) to part(count - 1), and returns when all are done.
    void run(int count, std::function<void(int)> part) {
        Work work(count, std::move(part));
        start(work);
        finish(work);
    }

private:
    // A sleeping core takes longer to wake than most stages take to follow one another.
    template <class Done>
    static void linger(Done done) {
        const auto until = std::chrono::steady_clock::now() + std::chrono::microseconds(150);
        while (!done() && std::chrono::steady_clock::now() < until) std::this_thread::yield();
    }

    void join(Work& work, std::unique_lock<std::mutex>& lock) {
        ++work.takers_;
        lock.unlock();
        work.take_parts();
        lock.lock();
        queue_.erase(std::remove(queue_.begin(), queue_.end(), &work), queue_.end());
        if (--work.takers_ == 0) idle_.notify_all();
    }

    void serve() {
        std::unique_lock lock(mutex_);
        for (;;) {
            wake_.wait(lock, [this] { return stopping_ || !queue_.empty(); });
            if (stopping_) return;
            while (!queue_.empty()) join(*queue_.front(), lock);
            const unsigned seen = started_;
            lock.unlock();
            linger([&] { return started_ != seen; });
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
    std::vector<Work*> queue_;  // oldest first
    std::atomic<unsigned> started_{0};
    bool stopping_ = false;
};

}  // namespace gputm
