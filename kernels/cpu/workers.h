// A small pool of threads that share the parts of a job with their caller.
#pragma once
#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#ifndef _WIN32
#include <unistd.h>
#endif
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

inline int this_process() {
#ifdef _WIN32
    return 0;  // it has no fork
#else
    return getpid();
#endif
}

// Parts that can be done in any order, by any thread, and more than once.
class Work {
public:
    Work(int count, std::function<void(int)> part) : count_(count), part_(std::move(part)) {}

private:
    friend class Pool;
    friend class Workers;

    void take_parts() {
        [[maybe_unused]] const NoDenormals flushing{};
        for (int index = next_++; index < count_; index = next_++) part_(index);
    }

    const int count_;
    const std::function<void(int)> part_;
    std::atomic<int> next_{0}, takers_{0}, process_{this_process()};
    std::atomic<bool> is_finished_{false};
};

// The helpers take the oldest work first. So a caller that starts a long job does its next, short ones by itself.
class Pool {
public:
    explicit Pool(int thread_count) {
        try {
            for (int i = 1; i < thread_count; ++i) helpers_.emplace_back([this] { serve(); });
        } catch (...) {
            stop();
            throw;
        }
    }
    ~Pool() { stop(); }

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

// A pool that survives a fork, which leaves the child none of the helpers and perhaps a lock that one of them held.
class Workers {
public:
    explicit Workers(int thread_count) : thread_count_(thread_count), pool_(std::make_unique<Pool>(thread_count)) {}
    ~Workers() { abandon_if_forked(); }

    // `work` must live until `finish` has returned.
    void start(Work& work) { pool().start(work); }

    void finish(Work& work) {
        if (work.is_finished_) return;
        if (work.process_.exchange(this_process()) != this_process()) work.next_ = work.takers_ = 0;
        pool().finish(work);
        work.is_finished_ = true;
    }

    // Calls part(0) to part(count - 1), and returns when all are done.
    void run(int count, std::function<void(int)> part) {
        Work work(count, std::move(part));
        start(work);
        finish(work);
    }

private:
    void abandon_if_forked() {
        if (process_ != this_process()) static_cast<void>(pool_.release());
        process_ = this_process();
    }

    Pool& pool() {
        const std::lock_guard lock(mutex_);
        abandon_if_forked();
        if (!pool_) pool_ = std::make_unique<Pool>(thread_count_);
        return *pool_;
    }

    const int thread_count_;
    std::mutex mutex_;  // only callers take it
    int process_ = this_process();
    std::unique_ptr<Pool> pool_;
};

}  // namespace gputm
