#pragma once

#include <complex>
#include <string>

#include "bellman/control/simulation.hpp"
#include "verify/stability_edges.hpp"

namespace bellman {

/// The closed loop about its own state of rest, with the feedback of t = 0. Tunable parameters keep their middle.
struct Margins {
  std::string why_absent{};  ///< If this is set, nothing else is.
  Vector steady_state{};
  Vector
      offset{};  ///< From the steady state. NaN if the loop has no rest nearby, and the rest is then about that state.
  std::vector<std::complex<double>> eigenvalues{};  ///< Of one step, the largest first.
  bool is_stable = false;
  StabilityEdges edges{};  ///< If it is stable.
};

Margins margins_of(const ClosedLoop& loop, Workers& workers);

}  // namespace bellman
