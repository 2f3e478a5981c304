#pragma once

#include "bellman/control/controller.hpp"

/// Laws that follow the model for some steps before they read a value, whose gradient is far less exact than it is.
namespace bellman::ahead {

using AnyLaw = std::shared_ptr<const Controller>;

inline constexpr int kMostSteps = 256;

/// It follows `inner`, and improves its first control in one pass back. That is cheap for many states and steps, and
/// needs a law that is close already.
AnyLaw polishing(std::shared_ptr<const System> system, AnyLaw inner, int steps);
bool can_polish(const System& system);
/// Null if the archive holds none.
AnyLaw load_polishing(std::shared_ptr<const System> system, AnyLaw inner, const Archive& archive);

/// It solves a short plan from `start`, which may be null, with `value` at its end. It keeps the constraints.
/// @param inner  the law of that value, which gives all but the control.
AnyLaw planning(const Context& context, AnyLaw inner, AnyLaw value, AnyLaw start, int steps);
/// 0 if the archive holds no such law.
int planned_steps(const Archive& archive);

}  // namespace bellman::ahead
