#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "bellman/base/dense.hpp"
#include "bellman/model/linearisation.hpp"
#include "bellman/model/system.hpp"
#include "model/contradictions.hpp"
#include "model/index_slips.hpp"
#include "model/periods.hpp"
#include "model/scales.hpp"
#include "model/steady_state.hpp"

namespace bellman {
namespace {

/// Gives every name its own entry.
template <class T>
void spread(std::vector<T>& entries, const std::vector<std::string>& names, const char* what, const char* of) {
  if (entries.size() == 1) entries.resize(names.size(), T(entries[0]));
  if (entries.size() != names.size()) {
    throw OptionError(what, fmt::format("{} has {} entries for {} {}. Give one for all, or one each.", what,
                                        entries.size(), names.size(), of));
  }
}

void check_names(const Setup& setup) {
  if (setup.states.empty()) throw OptionError("states", "the problem has no states. Name at least one.");
  if (setup.controls.empty()) throw OptionError("controls", "the problem has no controls. Name at least one.");
  constexpr std::size_t kMostNames = 16384;
  if (setup.states.size() > kMostNames || setup.controls.size() > kMostNames) {
    throw OptionError("states",
                      fmt::format("the problem has {} states and {} controls, and the limit is {} each. Make it "
                                  "smaller.",
                                  setup.states.size(), setup.controls.size(), kMostNames));
  }
  std::set<std::string> seen;
  for (const auto* names : {&setup.states, &setup.controls}) {
    for (const std::string& name : *names) {
      if (!seen.insert(name).second) {
        throw OptionError("states", fmt::format("'{}' names two states or controls. Rename one.", name));
      }
    }
  }
}

void check_intervals(const Setup& setup) {
  for (std::size_t i = 0; i < setup.states.size(); ++i) {
    const Interval& range = setup.domain[i];
    if (!(range.low < range.high) || !std::isfinite(range.radius())) {
      throw OptionError(
          "domain",
          fmt::format("the domain of {} is [{}, {}]. Give finite ends, the lower one first, in a pair for each state.",
                      setup.states[i], range.low, range.high));
    }
  }
  for (std::size_t j = 0; j < setup.controls.size(); ++j) {
    const Interval& range = setup.bounds[j];
    if (!(range.low <= range.high) || range.low == kInfinity || range.high == -kInfinity) {
      throw OptionError(
          "bounds", fmt::format("the bounds of {} are [{}, {}]. Put the lower one first, in a pair for each control.",
                                setup.controls[j], range.low, range.high));
    }
  }
  const auto is_point = [](const Interval& range) { return range.low == range.high; };
  if (setup.bounds.size() == 2 && std::ranges::all_of(setup.bounds, is_point) &&
      setup.bounds[0].low < setup.bounds[1].low) {
    throw OptionError("bounds",
                      "the bounds leave no control free, and look like all the lower ends and then all the upper. Give "
                      "a pair of low and high for each control.");
  }
}

/// Whether Problem::reference writes anything.
bool has_moving_reference(const Problem& problem, const Setup& setup) {
  Vector overwritten = Vector::Constant(std::ssize(setup.states), kNan);
  problem.reference(0, overwritten);
  return !overwritten.array().isNaN().all() || !reference_state(problem, setup, 0.37 * setup.horizon).isZero(0);
}

void check_control_weight(const Matrix& weight, int controls, double t) {
  const auto refuse = [&](const std::string& cause) {
    throw OptionError("control_weight", fmt::format("the control weight R at t = {:g} {}", t, cause));
  };
  if (weight.rows() != controls || weight.cols() != controls) {
    refuse(fmt::format("is {} x {}. Make it {} x {}, a row for each control.", weight.rows(), weight.cols(), controls,
                       controls));
  }
  if (!weight.allFinite()) refuse("is not finite. Look for a division by zero.");
  if (!weight.isApprox(weight.transpose())) refuse("is not symmetric. Replace it by (R + R')/2.");
  if (!dense::cholesky(weight)) {
    refuse("is not positive definite, so the cost has no minimum in u. Give every control a positive weight.");
  }
}

}  // namespace

std::vector<std::string> numbered(const std::string& stem, int count) {
  std::vector<std::string> names;
  for (int i = 1; i <= count; ++i) names.push_back(stem + std::to_string(i));
  return names;
}

Grid uniform_grid(int count) {
  if (count == 1) return {{0}, {2}};
  Grid grid;
  for (int i = 0; i < count; ++i) {
    grid.nodes.push_back((2.0 * i - (count - 1)) / (count - 1));
    grid.weights.push_back((i == 0 || i == count - 1 ? 1.0 : 2.0) / (count - 1));
  }
  return grid;
}

Grid square_grid(int side) {
  const Grid line = uniform_grid(side);
  Grid grid;
  for (int i = 0; i < side * side; ++i) {
    grid.nodes.push_back(line.nodes[i % side]);
    grid.second_nodes.push_back(line.nodes[i / side]);
    grid.weights.push_back(line.weights[i % side] * line.weights[i / side]);
  }
  return grid;
}

Model::Model(std::unique_ptr<Problem> problem, bool is_explored)
    : setup_(prepared_setup(*problem)), is_affine_quadratic_(problem->is_affine_quadratic()) {
  Problem& changeable = *problem;
  problem_ = std::move(problem);
  check_names(setup_);
  if (!(setup_.horizon > 0) || !std::isfinite(setup_.horizon)) {
    throw OptionError("horizon", fmt::format("the horizon is {}. It must be positive and finite.", setup_.horizon));
  }
  if (setup_.noises < 0) throw OptionError("noises", "the number of noises is negative. Give 0 for none.");
  if (setup_.bounds.empty()) setup_.bounds = {Interval{}};
  const bool gives_reference = !setup_.reference.empty();
  if (!gives_reference) setup_.reference = {0};
  spread(setup_.domain, setup_.states, "domain", "states");
  spread(setup_.reference, setup_.states, "reference", "states");
  spread(setup_.bounds, setup_.controls, "bounds", "controls");
  if (setup_.periods.empty()) setup_.periods = {is_explored ? kNan : 0};
  spread(setup_.periods, setup_.states, "periods", "states");
  check_intervals(setup_);
  is_on_grid_ = setup_.smooth_states || !setup_.grid.nodes.empty();
  if (setup_.grid.nodes.empty()) setup_.grid = uniform_grid(states());
  if (std::ssize(setup_.grid.nodes) != states() || std::ssize(setup_.grid.weights) != states() ||
      (setup_.grid.is_square() && std::ssize(setup_.grid.second_nodes) != states())) {
    throw OptionError("grid", "the grid must have one node and one weight for each state.");
  }
  for (const Interval& range : setup_.bounds) is_bounded_ |= std::isfinite(range.low) || std::isfinite(range.high);

  require_sound_indices(*this);
  const bool lacks_reference = !gives_reference && !has_moving_reference(*problem_, setup_);
  scales_ = measure_scales(*this);
  require_held_controls(*this);
  setup_.periods = find_periods(*this);
  if (lacks_reference) {
    const Vector state = is_explored ? cheapest_steady_state(*this) : Vector::Zero(states());
    setup_.reference.assign(state.begin(), state.end());
    changeable.take_reference(setup_.reference);
  }
  steady_ = steady_control(*this, reference(setup_.horizon / 2));
  require_consistent_constraints(*this);
}

const std::string& Model::constraint_name(int constraint) const {
  const auto along = static_cast<int>(setup_.constraints.size());
  if (is_equality(constraint)) return setup_.terminal_equalities[constraint - first_equality()];
  return constraint < along ? setup_.constraints[constraint] : setup_.terminal_constraints[constraint - along];
}

Matrix Model::control_weight(double t) const {
  require_affine_quadratic("a method that reads R");
  Matrix weight = problem_->control_weight(t);
  check_control_weight(weight, controls(), t);
  return weight;
}

void Model::require_dynamics(const std::string& method) const {
  if (problem_->has_dynamics()) return;
  throw UnsuitedError(method + " needs derivatives of the dynamics, and this problem offers only a step",
                      "Give the problem dynamics or a drift, or choose a method that needs none.");
}

void Model::require_affine_quadratic(const std::string& method) const {
  if (is_affine_quadratic_) return;
  throw UnsuitedError(
      method +
          " needs dynamics f(t, x) + g(t, x) u and a running cost c(t, x) + u'R(t)u, and this problem has another form",
      "Choose a method that takes any problem.");
}

Vector Model::reference(double t) const { return reference_state(*problem_, setup_, t); }

}  // namespace bellman
