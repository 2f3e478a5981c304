#pragma once

#include <functional>

#include "bellman/model/system.hpp"

namespace bellman::discrete {

/// Returns its value at u, and writes its gradient.
using ControlObjective = std::function<Lanes(ConstBlock u, Block gradient)>;

/// Projected Newton steps from the steady control. Each lane stops on its own.
void search_control(const Model& model, double t, ConstBlock x, const ControlObjective& objective,
                    const std::vector<Interval>& limits, Block u);

}  // namespace bellman::discrete
