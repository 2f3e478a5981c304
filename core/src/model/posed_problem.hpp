#pragma once

#include "bellman/model/scheduled_law.hpp"

namespace bellman {

/// A prepared problem with its costs discounted to t = 0.
/// @param tail  for an infinite horizon, gives the terminal cost. Null takes none.
std::shared_ptr<const Problem> posed_problem(std::shared_ptr<const Problem> own, const Setup& setup, bool is_infinite,
                                             std::shared_ptr<const discrete::ScheduledLaw> tail);

}  // namespace bellman
