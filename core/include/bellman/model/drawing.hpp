#pragma once

#include "bellman/model/sampler.hpp"

namespace bellman {

/// This rank's part of the first `count` states, padded.
Batch draw_own_part(const Sampler& sampler, const Random& stream, int count, const Context& context);

/// Whether its states depend on the stream. Those of a file do not.
bool is_random(const Sampler& sampler, int states);

/// The same, with each group of unit length on its sphere. A file's states stay as they are.
std::shared_ptr<const Sampler> on_spheres(std::shared_ptr<const Sampler> sampler, const Context& context);

/// The same, but a drawn state's previous controls lie around the steady control. A file's stay as they are.
/// @param wide_share  of the states, whose previous controls still lie anywhere within their bounds.
std::shared_ptr<const Sampler> around_steady_control(std::shared_ptr<const Sampler> sampler, double wide_share,
                                                     const Context& context);

/// For a training: the same, with a third of the previous controls anywhere, but for every tenth state, which lies at
/// or near one of the context's extra samples if it has any.
std::shared_ptr<const Sampler> with_extra_samples(std::shared_ptr<const Sampler> sampler, const Context& context);

}  // namespace bellman
