// Planes that helper threads are copying. Python's own threads would spend longer on the GIL than on the copy.
#pragma once
#include <memory>
#include <utility>
#include <vector>

#include "arguments.h"
#include "workers.h"

namespace gputm {

template <class... Traits>
using PlaneList = std::vector<nb::ndarray<nb::ndim<2>, nb::device::cpu, Traits...>>;

class Copying {
public:
    Copying(std::shared_ptr<Workers> workers, PlaneList<> targets, PlaneList<nb::ro> sources)
        : workers_(std::move(workers)),
          targets_(std::move(targets)),
          sources_(std::move(sources)),
          work_(kBands, [this](int band) { copy_band(band); }) {
        require(targets_.size() == sources_.size(), "the planes differ in number");
        for (size_t i = 0; i < targets_.size(); ++i) {
            const auto& to = targets_[i];
            const auto& from = sources_[i];
            require(to.shape(0) == from.shape(0) && to.shape(1) == from.shape(1) && to.dtype() == from.dtype(), "the planes differ");
            require(to.shape(1) < 2 || to.stride(1) == 1, "a target's rows must be packed");
            sample_type_of(to.dtype());  // refuses any other type
            require((reinterpret_cast<size_t>(to.data()) | reinterpret_cast<size_t>(from.data())) % to.itemsize() == 0, "a plane is not aligned");
        }
        workers_->start(work_);
    }
    ~Copying() { workers_->finish(work_); }

    // The calling thread joins in.
    void synchronize() {
        const nb::gil_scoped_release released;
        workers_->finish(work_);
    }

private:
    static constexpr int kBands = 16;

    void copy_band(int band) const {
        for (size_t i = 0; i < targets_.size(); ++i) {
            const size_t bytes = targets_[i].itemsize();
            if (bytes == 1) copy_rows<unsigned char>(i, band);
            else if (bytes == 2) copy_rows<unsigned short>(i, band);
            else copy_rows<float>(i, band);
        }
    }

    template <class Sample>
    void copy_rows(size_t plane, int band) const {
        const auto& target = targets_[plane];
        const auto& source = sources_[plane];
        const long long rows = target.shape(0), columns = target.shape(1), step = source.stride(1);
        for (long long y = rows * band / kBands; y < rows * (band + 1) / kBands; ++y) {
            Sample* to = static_cast<Sample*>(target.data()) + y * target.stride(0);
            const Sample* from = static_cast<const Sample*>(source.data()) + y * source.stride(0);
            if (step == 1) std::memcpy(to, from, columns * sizeof(Sample));
            else for (long long x = 0; x < columns; ++x) to[x] = from[x * step];
        }
    }

    const std::shared_ptr<Workers> workers_;
    const PlaneList<> targets_;
    const PlaneList<nb::ro> sources_;
    Work work_;
};

class Copier {
public:
    explicit Copier(int helpers) : workers_(std::make_shared<Workers>(helpers + 1)) {}

    std::unique_ptr<Copying> start(PlaneList<> targets, PlaneList<nb::ro> sources) {
        return std::make_unique<Copying>(workers_, std::move(targets), std::move(sources));
    }

private:
    const std::shared_ptr<Workers> workers_;
};

}  // namespace gputm
