#pragma once

#include "experiment/plan.hpp"

namespace bellman {

/// Reads one table under [controller], which names its plugin.
/// @param resolved  receives the table with every default filled in.
/// @param faults  receives the message if a plugin throws while it is prepared. The controller will then fail with it.
ControllerPlan read_controller_table(const std::string& name, const Tree& table, const Context& context, Tree& resolved,
                                     std::vector<std::string>& faults);

}  // namespace bellman
