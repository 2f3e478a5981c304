#pragma once

#include "bellman/model/system.hpp"

namespace bellman::learning {

/// What a function is fitted on: the states of a problem, or plain inputs within [-3, 3].
class InputSpace {
 public:
  InputSpace(const System& system) : system_(&system), size_(system.states()) {}
  InputSpace(const Context& context)
      : system_(context.inputs > 0 ? nullptr : context.system.get()),
        size_(context.inputs > 0 ? context.inputs : system_->states()) {}

  int size() const { return size_; }
  Interval range(int i) const { return system_ != nullptr ? system_->setup().domain[i] : Interval{-3, 3}; }
  Grid grid() const { return system_ != nullptr ? system_->setup().grid : uniform_grid(size_); }
  /// Whether the inputs are a smooth function on that grid.
  bool is_smooth() const { return system_ != nullptr && system_->setup().smooth_states; }
  Vector origin(int step) const {
    return system_ != nullptr ? system_->reference(system_->time().time(step)) : Vector::Zero(size_);
  }
  /// For what only a problem can tell, such as the value of LQR. Null for plain inputs.
  const System* source() const { return system_; }

 private:
  const System* system_;
  int size_;
};

}  // namespace bellman::learning
