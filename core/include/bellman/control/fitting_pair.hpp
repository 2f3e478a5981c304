#pragma once

#include "bellman/approximation/regressor.hpp"
#include "bellman/control/plugin_host.hpp"

namespace bellman {

/// The regressor that an option names, or else the first of `candidates` that fits the ansatz.
/// @throws InputError if it does not fit, with the pairs that do.
NestedPlugin<Regressor> regressor_for(const Ansatz& ansatz, const std::string& ansatz_name, Tree& option,
                                      const Tree& candidates, const Context& context);

}  // namespace bellman
