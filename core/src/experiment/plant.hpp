#pragma once

#include "experiment/tables.hpp"

namespace bellman {

/// The plan's problem with these options changed. A tunable parameter that gets a value keeps its place among the
/// states, so the controller is still told the drawn one.
/// @throws InputError for a change that could not act on a simulation.
std::shared_ptr<const System> read_plant(const Tree& changes, const TestSource& source);

/// What an assignment to this name needs in front, to be a key of the problem's table: "parameters." or nothing.
std::string plant_prefix(const std::string& name, const Tree& problem);

}  // namespace bellman
