// The family of states (c, c, ..., c), which shows how a controller degrades towards the edge of its domain.

#include <cmath>

#include "bellman/model/sampler.hpp"

namespace bellman {
namespace {

class Constant final : public Sampler {
 public:
  static constexpr auto help = "States whose entries are all equal, at evenly spaced levels";

  void options(Options& options) override {
    options.add("from", from_, "the first level");
    options.add("to", to_, "the last level");
    options.add("count", count_, "number of levels").range(1, 1e7);
  }

  int count() const override { return count_; }

  void fill(const Random& /*stream*/, int first, Batch& states) const override {
    for (int sample = 0; sample < states.count(); ++sample) {
      const double level = std::lerp(from_, to_, count_ > 1 ? (first + sample) / (count_ - 1.0) : 0);
      for (int i = 0; i < states.width(); ++i) states.at(sample, i) = level;
    }
  }

 private:
  double from_ = 0.1;
  double to_ = 2;
  int count_ = 20;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("constant", bellman::Constant)
