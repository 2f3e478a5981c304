#pragma once

#include "bellman/model/sampler.hpp"

namespace bellman {

/// A sampler that draws again where a state breaks a constraint, or has no path that keeps them all. After some tries
/// it gives up, and the state then counts as infeasible. A fixed set, or one of a problem without constraints, stays.
/// The previous controls are those at the start, unless the sampler has its own.
std::shared_ptr<const Sampler> as_initial_states(std::shared_ptr<const Sampler> sampler, const Context& context);

}  // namespace bellman
