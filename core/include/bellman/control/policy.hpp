#pragma once

#include <memory>
#include <optional>

#include "bellman/model/system.hpp"

namespace bellman {

/// What a controller expects from a state on.
struct Prediction {
  Lanes cost = kNan;
  Mask unsolved{};         ///< Where it had to solve something, and that did not converge.
  Mask infeasible{};       ///< Where it found no path that keeps the constraints. Its control violates them least.
  Mask has_rivals{};       ///< Where its solves ended in different optima.
  Lanes residual = kNan;   ///< Of the first-order conditions of its solve.
  Lanes time_left = kNan;  ///< Until the end, where the final time is free.
  Lanes bound = kNan;      ///< The least cost if controls with choices could lie between those.
};

namespace online {

/// What a policy is told at a step, beside what it observes.
struct Inputs {
  const System& system;   ///< The model. Only a yardstick gets the true plant, with the disturbances to come.
  int step;               ///< It rises by one from call to call.
  ConstBlock proposal{};  ///< For a yardstick: the controls of all steps, to improve on in place of its own search.

  bool has_news = false;  ///< Whether a forecast has changed since the step before.

  double time() const { return system.time().time(step); }
};

/// All that a policy carries from one step to the next. Whoever runs the loop owns it, and begins with an empty one.
class Memory {
 public:
  bool is_empty() const { return kept_ == nullptr; }
  /// What the policy keeps, which is made from these arguments at the first call.
  template <class Kept, class... Arguments> Kept& kept(Arguments&&... arguments) {
    if (is_empty()) kept_ = std::make_shared<Kept>(std::forward<Arguments>(arguments)...);
    return *static_cast<Kept*>(kept_.get());
  }

  /// From the first observation on, if the policy has found that out on its way.
  std::optional<Prediction> prediction;
  /// Where the final time is free: from the start of the latest step. The run ends within it if that is no more.
  Lanes time_left = kNan;

 private:
  std::shared_ptr<void> kept_;
};

/// It never changes, so threads share it.
class Policy {
 public:
  virtual ~Policy() = default;
  virtual void step(Memory& memory, ConstBlock observation, const Inputs& inputs, Block u) const = 0;
};

}  // namespace online
}  // namespace bellman
