#pragma once

#include <optional>

#include "bellman/model/system.hpp"

namespace bellman {

/// For an infinite horizon: a window in which LQR leaves a thousandth of the cost, and whose doubling changes the
/// optimal cost by less than 0.01 %.
/// @param step, value_step  that it must be a multiple of, where they are given.
/// @throws OptionError if the cost grows with the window, without end.
double choose_window(const Model& model, std::optional<double> step, std::optional<double> value_step,
                     const Context& context);

/// Warns if one that the user has chosen is too short.
void check_window(const Model& model, double window, std::optional<double> step, const Context& context);

}  // namespace bellman
