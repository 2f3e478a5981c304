#pragma once

#include "bellman/model/system.hpp"

namespace bellman {

/// Every output of the problem is written and finite, at points of the domain and the horizon near the steady control.
/// @param step  of a black box, which has no rates.
/// @throws InputError with the formula and the point.
void require_finite_values(const Model& model, const Flow* step = nullptr);

/// As in "p = 0.5, v = -1".
std::string named_values(const std::vector<std::string>& names, const Vector& values, int digits);

}  // namespace bellman
