#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "bellman/base/dense.hpp"
#include "bellman/model/linearisation.hpp"
#include "bellman/model/scheduled_law.hpp"
#include "bellman/model/system.hpp"
#include "model/contradictions.hpp"
#include "model/horizon.hpp"
#include "model/index_slips.hpp"
#include "model/periods.hpp"
#include "model/posed_problem.hpp"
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

void check_added_states(const Setup& setup) {
  constexpr int kMostTunables = 10;
  const auto is_control = [&](int j) { return j >= 0 && j < std::ssize(setup.controls); };
  if (setup.tunables < 0 || setup.previous.size() > setup.states.size() || setup.first_tunable() < 1 ||
      !std::ranges::all_of(setup.previous, is_control))
    throw OptionError(
        "tunable", "the tunable parameters and the previous controls must be the last of the states. Name them there.");
  if (setup.tunables > kMostTunables)
    throw OptionError("tunable", fmt::format("{} parameters are tunable, and the limit is {}. Fix some.",
                                             setup.tunables, kMostTunables));
  if (setup.smooth_states && setup.first_tunable() < std::ssize(setup.states))
    throw OptionError(
        "smooth", "states on a grid cannot have tunable parameters or previous controls beside them. Remove smooth.");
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

Model::Model(std::unique_ptr<Problem> problem, bool is_explored) : setup_(prepared_setup(*problem)) {
  Problem& changeable = *problem;
  problem_ = own_problem_ = std::move(problem);
  const bool gives_reference = !setup_.reference.empty();
  check_setup(is_explored);
  is_affine_quadratic_ = problem_->is_affine_quadratic() && !setup_.is_discrete() && setup_.previous.empty();
  require_sound_indices(*this);
  if (is_infinite_) setup_.horizon = first_window(*this);

  scales_ = measure_scales(*this);
  for (int n = 0; n < std::ssize(setup_.previous); ++n) {
    const int j = setup_.previous[n];
    const Interval& range = setup_.bounds[j];
    const double centre = neutral_control(setup_)[j];
    const double reach = std::isfinite(range.radius()) ? kInfinity : scales_.controls[j];
    if (range.radius() > 0)
      setup_.domain[setup_.first_previous() + n] = {std::max(range.low, centre - reach),
                                                    std::min(range.high, centre + reach)};
  }
  if (!setup_.previous.empty()) scales_ = measure_scales(*this);
  require_held_controls(*this);
  setup_.periods = find_periods(*this);
  find_rests(changeable, is_explored, !gives_reference && !has_moving_reference(*problem_, setup_));
  require_consistent_constraints(*this);
  pose(own_problem_, setup_.horizon, nullptr);
}

void Model::check_setup(bool is_explored) {
  check_names(setup_);
  is_infinite_ = settle_horizon(setup_);
  if (setup_.noises < 0) throw OptionError("noises", "the number of noises is negative. Give 0 for none.");
  if (setup_.bounds.empty()) setup_.bounds = {Interval{}};
  if (setup_.reference.empty()) setup_.reference = {0};
  spread(setup_.domain, setup_.states, "domain", "states");
  spread(setup_.reference, setup_.states, "reference", "states");
  spread(setup_.bounds, setup_.controls, "bounds", "controls");
  if (setup_.periods.empty()) setup_.periods = {is_explored ? kNan : 0};
  spread(setup_.periods, setup_.states, "periods", "states");
  check_intervals(setup_);
  check_added_states(setup_);
  std::fill(setup_.periods.begin() + setup_.first_tunable(), setup_.periods.end(), 0);
  is_on_grid_ = setup_.smooth_states || !setup_.grid.nodes.empty();
  if (setup_.grid.nodes.empty()) setup_.grid = uniform_grid(states());
  if (std::ssize(setup_.grid.nodes) != states() || std::ssize(setup_.grid.weights) != states() ||
      (setup_.grid.is_square() && std::ssize(setup_.grid.second_nodes) != states())) {
    throw OptionError("grid", "the grid must have one node and one weight for each state.");
  }
  for (const Interval& range : setup_.bounds) is_bounded_ |= std::isfinite(range.low) || std::isfinite(range.high);
}

void Model::find_rests(Problem& problem, bool is_explored, bool lacks_reference) {
  const bool moves_state = lacks_reference && is_explored;
  for (int i = setup_.first_tunable(); i < setup_.first_previous(); ++i)
    setup_.reference[i] = setup_.domain[i].middle();
  if (moves_state) {
    const Vector state = cheapest_steady_state(*this);
    setup_.reference.assign(state.begin(), state.end());
  }
  // One that follows the tunable parameters is found anew when a controller is loaded.
  if (lacks_reference && setup_.tunables == 0) problem.take_reference(setup_.reference);
  move_reference(steady_control(*this, reference(setup_.horizon / 2)));
  if (setup_.tunables == 0 || !is_explored) {
    rests_ = {steady_};
    return;
  }
  const discrete::Schedule schedule(setup_, is_infinite_);
  for (int n = 0; n < schedule.nodes(); ++n) {
    const Vector start = schedule.at_node(n, steady_.state);
    rests_.push_back(steady_control(*this, moves_state ? steady_state_near(*this, start, steady_.control) : start));
  }
}

void Model::move_reference(const discrete::SteadyState& steady) {
  steady_ = steady;
  setup_.reference.assign(steady.state.begin(), steady.state.end());
}

void Model::pose(std::shared_ptr<const Problem> own, double horizon,
                 std::shared_ptr<const discrete::ScheduledLaw> tail) {
  problem_ = own_problem_ = std::move(own);
  setup_.horizon = horizon;
  if (is_infinite_ || setup_.discount_rate > 0)
    problem_ = posed_problem(own_problem_, setup_, is_infinite_, std::move(tail));
}

Model Model::with_window(double window) const {
  Model model = *this;
  model.problem_ = own_problem_;
  // Beyond a few times its own span, a discount leaves nothing to measure.
  model.setup_.horizon = std::min(window, 3 / setup_.discount_rate);
  model.scales_ = measure_scales(model);
  model.pose(own_problem_, window, nullptr);
  return model;
}

std::vector<double> Model::first_previous_controls() const {
  std::vector<double> values;
  values.reserve(setup_.previous.size());
  for (const int j : setup_.previous) values.push_back(std::clamp(0.0, setup_.bounds[j].low, setup_.bounds[j].high));
  return values;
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
  if (setup_.is_discrete())
    throw UnsuitedError(method + " needs a problem in continuous time", "Choose a method that takes any problem.");
  throw UnsuitedError(
      method +
          " needs dynamics f(t, x) + g(t, x) u and a running cost c(t, x) + u'R(t)u, and this problem has another form",
      "Choose a method that takes any problem.");
}

Vector Model::reference(double t) const { return reference_state(*problem_, setup_, t); }

}  // namespace bellman
