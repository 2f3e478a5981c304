#pragma once

#include "bellman/model/sampler.hpp"

namespace bellman {

/// This rank's part of the first `count` states, padded.
Batch draw_own_part(const Sampler& sampler, const Random& stream, int count, const Context& context);

/// Whether its states depend on the stream. Those of a file do not.
bool is_random(const Sampler& sampler, int states);

}  // namespace bellman
