#pragma once

#include <functional>

#include "bellman/model/function.hpp"
#include "bellman/model/stage.hpp"
#include "bellman/model/system.hpp"

/// The pieces of Greedy.
namespace bellman::discrete {

/// The mean of a function at the end of a step in discrete time, over its noises, by `noise_rule`.
/// @param costate  receives the mean gradient in the next state.
/// @param through_noise  gains the gradient in (x, u) that goes through the noise's own term.
Lanes expected_value(const System& system, const Step& step, const Function& function, Block costate,
                     Block through_noise);

/// Returns its value at u, and writes its gradient.
using ControlObjective = std::function<Lanes(ConstBlock u, Block gradient)>;

/// Projected Newton steps from the steady control. Each lane stops on its own.
void search_control(const Model& model, double t, ConstBlock x, const ControlObjective& objective,
                    const std::vector<Interval>& limits, Block u);

}  // namespace bellman::discrete
