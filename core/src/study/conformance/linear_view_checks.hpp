#pragma once

#include "study/conformance/conformance.hpp"

namespace bellman::conformance {

/// The view's own normal equations, if it has any, are those of its features, and its roughness is a squared norm.
/// @param term  with gradients. Its variants without them, and with a direction, are checked too.
void check_linear_hooks(const LinearView& view, int features, const LossTerm& term, Workers& workers,
                        Findings& findings);

}  // namespace bellman::conformance
