#pragma once

#include <span>
#include <vector>

#include "bellman/base/plugin.hpp"
#include "bellman/base/random.hpp"
#include "bellman/model/system.hpp"

namespace bellman {

/// A numbered set of states, for training and for tests alike.
class Sampler : public Method {
 public:
  static constexpr Kind kind = Kind::sampler;

  virtual int count() const = 0;
  /// Fills a batch with the states from number `first` on. A state depends on its number and the stream alone.
  virtual void fill(const Random& stream, int first, Batch& states) const = 0;

  /// Whether a test keeps the previous controls among its states. If not, they are moved to around the steady control.
  virtual bool gives_previous_controls() const { return false; }

  /// All the states, or the first so many, padded.
  Batch draw(const Random& stream, int most = std::numeric_limits<int>::max()) const {
    Batch states(std::min(most, count()), system().states());
    fill(stream, 0, states);
    states.pad();
    return states;
  }
};

/// A sampler that draws each state on its own, and has the option `count`.
class RandomSampler : public Sampler {
 public:
  void options(Options& options) override { options.add("count", count_, "number of states").range(1, 1e7); }
  int count() const final { return count_; }

  void fill(const Random& stream, int first, Batch& states) const override {
    std::vector<double> state(states.width());
    for (int sample = 0; sample < states.count(); ++sample) {
      Random random = stream.fork(first + sample);
      draw_state(random, state);
      for (int i = 0; i < states.width(); ++i) states.at(sample, i) = state[i];
    }
  }

 protected:
  explicit RandomSampler(int default_count) : count_(default_count) {}
  virtual void draw_state(Random& random, std::span<double> state) const = 0;

 private:
  int count_;
};

}  // namespace bellman
