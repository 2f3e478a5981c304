#pragma once

#include "bellman/model/function.hpp"
#include "bellman/model/stage.hpp"

namespace bellman::discrete {

/// The mean of a function at the end of a step in discrete time, over its standard normal noises. Gauss-Hermite rules
/// serve up to three of them, and beyond that a rule that is exact to the third degree.
/// @param costate  receives the mean gradient in the next state.
/// @param through_noise  gains the gradient in (x, u) that goes through the noise's own term.
Lanes expected_value(const System& system, const Step& step, const Function& function, Block costate,
                     Block through_noise);

}  // namespace bellman::discrete
