#pragma once

#include "experiment/plan.hpp"
#include "experiment/recursion_table.hpp"

namespace bellman {

/// Reads one table under [controller]: a plugin, or the parts of a recursion.
/// @param faults  receives the message if a plugin throws while it is prepared. The controller will then fail with it.
ControllerPlan read_controller_table(const RecursionSource& source, Tree& resolved, std::vector<std::string>& faults);

/// The same for the table in a controller file, which can only load.
ControllerPlan read_saved_controller_table(const RecursionSource& source);

}  // namespace bellman
