#pragma once

#include <vector>

#include "bellman/model/system.hpp"

namespace bellman {

/// Adds the integral of  trace(sigma' P sigma)  to the constant of each value, by the trapezoid rule.
void add_trace_terms(const System& system, int stride, std::vector<Matrix>& values);

/// sigma at the reference state.
Matrix diffusion_at(const System& system, double t);

}  // namespace bellman
