#pragma once

#include "rounds.hpp"

namespace bellman::paths {

/// Learns a law whose optimal paths have no derivatives in the state: with choices, or with a free final time. Each
/// round asks a planner what to do where the law so far has got to (DAgger, by Ross, Gordon and Bagnell).
std::shared_ptr<const Controller> imitate(const Settings& settings, const Learner& learner, const Context& context);

}  // namespace bellman::paths
