#pragma once

#include "bellman/model/system.hpp"

namespace bellman {

/// Every output of the problem is written and finite, at points of the domain and the horizon near the steady control.
/// @param step  of a black box, which has no rates.
/// @throws InputError with the formula and the point.
void require_finite_values(const Model& model, const Flow* step = nullptr);

/// That share of the way through the horizon. In discrete time, the number of a step.
double probing_time(const Model& model, double share);

/// As in "p = 0.5, v = -1".
std::string named_values(const std::vector<std::string>& names, const Vector& values, int digits);

}  // namespace bellman
