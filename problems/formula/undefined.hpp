#pragma once

#include "equations.hpp"

namespace bellman::formula {

/// The operation at which the equations stop being finite at this point. Null if it is not known.
const Syntax* undefined_operation(const Equations& equations, double t, const Vector& x, const Vector& u);

}  // namespace bellman::formula
