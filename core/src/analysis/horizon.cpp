#include <fmt/format.h>

#include <cmath>

#include "analysis/checks.hpp"
#include "analysis/measures.hpp"
#include "analysis/over_time.hpp"
#include "bellman/base/random.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/base/statistics.hpp"
#include "bellman/model/linearisation.hpp"
#include "model/probes.hpp"

namespace bellman {
namespace {

const char* horizon_key(const Setup& setup) { return setup.is_discrete() ? "steps" : "horizon"; }

void settle_steps(Setup& setup) {
  if (setup.horizon != 0)
    throw OptionError("horizon", "a problem in discrete time has steps, and no horizon. Remove one of them.");
  if (setup.discount_rate != 0)
    throw OptionError("discount_rate", "in discrete time, give discount_factor in place of discount_rate.");
  if (setup.steps != std::floor(setup.steps))
    throw OptionError("steps", fmt::format("steps is {}. Give a whole number, or inf.", setup.steps));
  if (!(setup.discount_factor > 0 && setup.discount_factor <= 1))
    throw OptionError("discount_factor",
                      fmt::format("discount_factor is {}. It must be above 0 and at most 1.", setup.discount_factor));
  setup.horizon = setup.steps;
  setup.step = 1;
  setup.discount_rate = std::log(1 / setup.discount_factor);
}

/// own_outputs, with a column for each lane, and 0 for what is not finite.
Matrix outputs_at(const Model& model, double t, ConstBlock x, ConstBlock u) {
  Scratch scratch;
  const Block all = own_outputs(model, t, x, u, scratch);
  return Matrix::NullaryExpr(all.size(), kLanes, [&](Eigen::Index i, Eigen::Index lane) {
    const double value = all[static_cast<int>(i)][static_cast<int>(lane)];
    return std::isfinite(value) ? value : 0;
  });
}

/// The neutral control, and others in some lanes, so that a gain or a weight shows.
Block nudged_controls(const Setup& setup, Scratch& scratch) {
  const Block u = broadcast(neutral_control(setup), scratch);
  for (int j = 0; j < u.size(); ++j) {
    for (int lane = 1; lane < kLanes; lane += 2)
      u[j][lane] += std::min(1.0, setup.bounds[j].high - u[j][lane]) / (1 + lane);
  }
  return u;
}

/// Tries every time of the window, as many more as are cheap, and then ever fewer.
bool changes_in_time(const Model& model, const TimeGrid& time, bool tries_equations) {
  constexpr int kCheapNumbers = 100'000;
  constexpr double kLastCount = 1e10;
  const Batch states = typical_states(model, kLanes);
  Scratch scratch;
  const Block u = nudged_controls(model.setup(), scratch);
  const Matrix first = outputs_at(model, 0, states.block(0), u);
  const Vector reference = model.reference(0);
  const int dense = std::max(2 * time.steps, kCheapNumbers / model.states());
  for (std::int64_t k = 1; k < kLastCount; k += k < dense ? 1 : 1 + k / 100) {
    const double t = static_cast<double>(k) * probe_spacing(model, time);
    if (model.reference(t) != reference || (tries_equations && outputs_at(model, t, states.block(0), u) != first))
      return true;
  }
  return false;
}

}  // namespace

bool settle_horizon(Setup& setup) {
  if (setup.is_discrete()) {
    settle_steps(setup);
  } else if (setup.discount_factor != 1) {
    throw OptionError("discount_factor", "in continuous time, give discount_rate in place of discount_factor.");
  }
  if (!(setup.horizon > 0))
    throw OptionError("horizon", fmt::format("the horizon is {}. It must be positive.", setup.horizon));
  if (!(setup.discount_rate >= 0 && setup.discount_rate < kInfinity))
    throw OptionError("discount_rate",
                      fmt::format("discount_rate is {}. Give a finite number of at least 0.", setup.discount_rate));
  if (std::isfinite(setup.horizon)) return false;
  if (!setup.terminal_constraints.empty() || !setup.terminal_equalities.empty())
    throw OptionError("terminal_constraints", "an infinite horizon has no end at which these could hold. Remove them.");
  setup.horizon = 1;
  return true;
}

double first_window(const Model& model) {
  constexpr double kCrossings = 10;
  const Setup& setup = model.setup();
  if (!model.dynamics().has_dynamics())
    throw OptionError(
        horizon_key(setup),
        "an infinite horizon needs derivatives of the dynamics, and this problem offers only a step. Give it an end.");
  const Batch states = typical_states(model, kLanes);
  Scratch scratch;
  const Matrix first = outputs_at(model, 0, states.block(0), nudged_controls(setup, scratch));
  Statistics times;
  for (int i = 0; i < setup.first_tunable(); ++i) {
    const double rate = first.row(i).cwiseAbs().mean();
    times.add(rate > 0 ? setup.domain[i].radius() / rate : kNan);
  }
  const double window = kCrossings * std::min(times.count() > 0 ? times.quantile(0.5) : 1, 1 / setup.discount_rate);
  return setup.is_discrete() ? std::clamp(std::round(window), kCrossings, 1e3) : window;
}

void require_stationary(const Model& model, const TimeGrid& time) {
  if (!model.is_infinite()) return;
  const ProblemGraph* const own = model.definition().problem_graph();
  if ((own == nullptr || !own->graph.depends_on(running_outputs(*own), {own->time})) &&
      !changes_in_time(model, time, own == nullptr || model.noises() > 0))
    return;
  throw OptionError(horizon_key(model.setup()),
                    fmt::format("the problem depends on the time, and a controller for an infinite horizon does not. "
                                "Give it an end, or make the time's effect a state. A discount is given as {}.",
                                model.setup().is_discrete() ? "discount_factor" : "discount_rate"));
}

bool is_noisy_at_rest(const Model& model) {
  return std::ranges::any_of(model.rests(), [&](const discrete::SteadyState& rest) {
    Scratch scratch;
    const Block pushes = scratch.zeros(model.states());
    Random random(0);
    const Vector draws = Vector::NullaryExpr(model.noises(), [&] { return random.uniform(0.5, 1); });
    if (model.noises() > 0)
      model.noise().add_step_noise(0, broadcast(rest.state, scratch), broadcast(rest.control, scratch),
                                   broadcast(draws, scratch), pushes);
    return !lane_of(pushes).cwiseQuotient(model.scales().states).isZero(1e-9);
  });
}

void require_finite_cost(const Model& model) {
  const Setup& setup = model.setup();
  if (!model.is_infinite() || setup.discount_rate > 0) return;
  const char* const discount = setup.is_discrete() ? "a discount_factor below 1" : "a discount_rate";
  const auto refuse = [&](const std::string& cause, const std::string& fix) {
    throw OptionError(
        horizon_key(setup),
        fmt::format("the cost over an infinite horizon cannot be finite: {}. {}, or give {}.", cause, fix, discount));
  };
  for (const discrete::SteadyState& rest : model.rests()) {
    const std::string point = fmt::format("{} and {}", named_values(setup.states, rest.state, 4),
                                          named_values(setup.controls, rest.control, 4));
    if (!rest.is_at_rest)
      refuse("no control within the bounds holds the state still, and it comes closest at " + point,
             "Widen the bounds, correct the reference");
    Scratch scratch;
    const Matrix outputs = outputs_at(model, 0, broadcast(rest.state, scratch), broadcast(rest.control, scratch));
    if (const double cost = outputs(2 * model.states(), 0);
        !model.has_average_cost() && std::abs(cost) * setup.horizon > kNegligibleCost * model.scales().cost) {
      refuse(fmt::format("the running cost is still {:.10g} at the steady state, {}", cost, point),
             "Measure the states and controls from their steady values, subtract that constant");
    }
    for (int c = 0; c < model.constraints(); ++c) {
      if (outputs(2 * model.states() + 2 + c, 0) > 1e-4 * model.scales().constraints[c])
        refuse(fmt::format("the steady state breaks the constraint {}, at {}", model.constraint_name(c), point),
               "Correct the reference or the constraint");
    }
  }
}

}  // namespace bellman
