#pragma once

#include "equations.hpp"

namespace bellman::formula {

/// A step of RK4, or an update, as whole programs. They know every zero of the Jacobian, and share all that the stages
/// have in common. Null if they would be too long to gain anything.
std::unique_ptr<discrete::FusedStep> fuse_step(const Equations& equations);

}  // namespace bellman::formula
