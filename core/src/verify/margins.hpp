#pragma once

#include <complex>
#include <string>

#include "bellman/control/simulation.hpp"

namespace bellman {

/// The closed loop about its own state of rest, with the feedback of t = 0. Tunable parameters keep their middle.
struct Margins {
  std::string why_absent{};  ///< If this is set, nothing else is.
  Vector steady_state{};
  Vector
      offset{};  ///< From the steady state. NaN if the loop has no rest nearby, and the rest is then about that state.
  std::vector<std::complex<double>> eigenvalues{};  ///< Of one step, the largest first.
  bool is_stable = false;
  /// The factors on all controls between which it stays stable. 0 and infinity stand for 1e-3 and 1e3 or beyond.
  Interval gain{kNan, kNan};
  double delay = kNan;  ///< The time by which all controls may come later still.
  bool is_delay_a_lower_bound = false;
};

Margins margins_of(const ClosedLoop& loop, Workers& workers);

}  // namespace bellman
