#include <fmt/core.h>

#include <cmath>

#include "bellman/base/single_state.hpp"
#include "model/time_scales.hpp"
#include "study/conformance/conformance.hpp"

namespace bellman::conformance {
namespace {

void check_stability(const System& system, const Batch& states, Findings& findings) {
  constexpr int kMostStatesForEigenvalues = 128;
  if (system.time().integrator != Integrator::rk4 || system.states() > kMostStatesForEigenvalues) return;
  double limit = kInfinity;
  for (int lane = 0; lane < states.used_lanes(0); ++lane) {
    limit = std::min(limit, rk4_step_limit(system, lane_of(states.block(0), lane)));
  }
  if (system.time().step <= limit) return;
  findings.push_back(
      {fmt::format("step = {} is unstable for rk4 at some test states (the limit is {:.3g}). Lower "
                   "time.step.",
                   system.time().step, limit)});
}

void check_accuracy(const System& system, const Batch& states, Findings& findings) {
  constexpr double kNoticeable = 1e-3;
  constexpr double kRuinous = 5e-2;
  const double step = system.time().step;
  const double error = integration_error(system, system.time().integrator, step, system.time().stride, states);
  if (error <= kNoticeable) return;
  if (!std::isfinite(error)) {
    findings.push_back(
        {fmt::format("with step = {}, some test states blow up within one value step, and with shorter "
                     "steps they do not. Lower time.step.",
                     step)});
    return;
  }
  findings.push_back({fmt::format("step = {} is inaccurate: within one value step a state is off by {:.2g} % of its "
                                  "domain. Lower time.step to about {:.1g}.",
                                  step, 100 * error, step * std::cbrt(kNoticeable / error) / 2),
                      error > kRuinous});
}

/// The control is held over a step, so a feedback of rate r overshoots once r dt passes 1, and diverges from 2.
void check_hold(const System& system, Findings& findings) {
  const double rate = feedback_rate(system);
  const double step = system.time().step;
  if (step * rate <= 0.5) return;
  findings.push_back({fmt::format("step = {} is too long for a feedback that acts at the rate {:.3g}. Lower time.step "
                                  "to about {:.1g}, or raise the control weight.",
                                  step, rate, 0.1 / rate),
                      step * rate > 2});
}

}  // namespace

Findings check_time_step(const System& system, const Batch& states) {
  Findings findings;
  if (!system.problem().has_dynamics()) return findings;
  check_stability(system, states, findings);
  if (findings.empty()) check_accuracy(system, states, findings);
  check_hold(system, findings);
  return findings;
}

}  // namespace bellman::conformance
