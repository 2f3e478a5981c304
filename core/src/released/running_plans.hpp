#pragma once

#include <mutex>

#include "bellman/base/lane_math.hpp"
#include "bellman/control/controller.hpp"
#include "bellman/model/stage.hpp"

namespace bellman {

/// Guesses which calls of Feedback::control belong to one loop, so that a controller keeps its plan. Among several
/// optima, fresh solves may each choose another, and the loop would dither between them.
class RunningPlans {
 public:
  /// For one block of states.
  class Loop {
   public:
    /// It goes on if this is the next step, and the states are near those that the model expects. Else it begins anew.
    void control(const System& system, const Controller& controller, int k, ConstBlock x, Block u) {
      if (std::exchange(next_step_, -1) != k || !is_expected(system, x)) loop_.emplace(controller);
      loop_.value().step(x, {system, k}, u);
      Scratch scratch;
      const discrete::Stage stage(system, k, k + 1);
      expected_.resize(x.size());
      stage.advance(k, x, u, {expected_.data(), x.size()}, scratch.take(stage.record_size()));
      next_step_ = k + 1;
    }

   private:
    bool is_expected(const System& system, ConstBlock x) const {
      constexpr double kNear = 0.25;  // of a state's scale
      const discrete::Space space = system.space();
      for (int i = 0; i < x.size(); ++i) {
        const Mask is_near = abs(space.difference(i, x[i], expected_[i])) <= kNear * system.scales().states[i];
        if (any(!is_near)) return false;
      }
      return true;
    }

    std::optional<online::Loop> loop_;
    std::vector<Lanes> expected_;
    int next_step_ = -1;
  };

  /// Calls use(loops) with at least so many. One caller has them at a time.
  void with_loops(std::size_t count, const auto& use) {
    const std::scoped_lock lock(mutex_);
    if (loops_.size() < count) loops_.resize(count);
    use(loops_);
  }

 private:
  std::mutex mutex_;
  std::vector<Loop> loops_;
};

}  // namespace bellman
