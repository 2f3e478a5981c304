#pragma once

#include "bellman/model/system.hpp"

namespace bellman {

/// Looks for a state and a control that keep all constraints, in the middle of the horizon and at its end.
/// @throws OptionError if there is none, with the names of a few constraints that contradict each other.
void require_consistent_constraints(const Model& model);

}  // namespace bellman
