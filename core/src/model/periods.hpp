#pragma once

#include "bellman/model/system.hpp"

namespace bellman {

/// The period of each state, or 0. Where Setup::periods holds NaN, it tries 2 pi, 360 and the width of the domain.
/// A period must leave the dynamics, the costs and the constraints as they are.
/// @throws OptionError if one that is given does not.
std::vector<double> find_periods(const Model& model);

}  // namespace bellman
