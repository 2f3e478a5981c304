#pragma once

#include <cmath>
#include <memory>
#include <vector>

#include "bellman/model/control_set.hpp"
#include "bellman/model/horizon.hpp"
#include "bellman/model/problem.hpp"
#include "bellman/model/scheme.hpp"
#include "bellman/model/state_space.hpp"

namespace bellman {

/// Steps k = 0 ... steps, over each of which the control is held, and a value function at every `stride`-th of them.
struct TimeGrid {
  double step = 0;
  int steps = 0;
  int stride = 1;
  Integrator integrator = Integrator::rk4;
  int substeps = 1;  ///< Of the integrator within each step.

  double time(int k) const { return k * step; }
  double substep() const { return step / substeps; }
  double horizon() const { return time(steps); }
  int value_steps() const { return steps / stride; }
  /// The step that holds time t, from 0 to `steps`. A time within rounding of a grid point counts as that point.
  int step_at(double t) const { return std::clamp(static_cast<int>(t / step + 1e-9), 0, steps); }
};

/// The record of a step with substeps: each one's own record, and after all but the last, the state that it reached.
struct SubstepRecords {
  int states;
  int each;

  int size(int substeps) const { return substeps * (each + states) - states; }
  auto own(int j, auto record) const { return record.slice(j * (each + states), each); }
  auto end_of(int j, auto record) const { return record.slice(j * (each + states) + each, states); }
};

class Function;

namespace discrete {

/// Typical sizes, in the problem's own units. With these, no default needs a unit.
struct Scales {
  Vector states;         ///< The radii of the domain.
  Vector controls;       ///< From their bounds, their cost or their effect, whichever limits them first.
  double cost = 1;       ///< How much the cost of a run varies over the domain.
  Vector constraints{};  ///< The standard deviations of their formulas over the domain.
};

/// The reference in the middle of the horizon, and the control that comes closest to holding it still.
struct SteadyState {
  Vector state;
  Vector control;
  bool is_at_rest = false;
};

class ScheduledLaw;

/// Constraints as a cost:  weight (h + margin + shift)^2 / 2  wherever that sum is positive, with h in its scale, and
/// the weight in typical costs for a whole run. With the multipliers over the weight as shifts, it is the augmented
/// Lagrangian.
struct Penalty {
  Lanes weight = 0.0;
  double margin = 0;
  ConstBlock shifts{};  ///< Empty, or for each step from `first` on, one for every constraint.
  int first = 0;
  /// Rounds the corner over this width: the positive part of s becomes  (s + sqrt(s^2 + 4 softness^2)) / 2.  The
  /// penalty then acts as a barrier, which a solve feels before it crosses a constraint.
  double softness = 0;
};

}  // namespace discrete

/// A problem with its checked Setup, which has a domain, bounds and reference for every state and control.
///
/// Its costs are discounted to t = 0. An infinite horizon is stood in for by a finite *window*, which is the Setup's
/// horizon here, with the value of LQR as the terminal cost. So every method sees a finite problem.
class Model {
 public:
  /// Calls the problem's `prepare`.
  /// @param is_explored  whether a problem that does not give them gets its cheapest steady state as the reference,
  /// and its periods. If not, it gets the origin, and none.
  /// @param amend  adds what the experiment says of the plant to the problem's own Setup.
  /// @throws InputError if the Setup contradicts itself.
  explicit Model(std::unique_ptr<ProblemDefinition> problem, bool is_explored = true,
                 const std::function<void(Setup&)>& amend = {});

  const DynamicsPart& dynamics() const { return *parts_.dynamics; }
  const CostPart& cost() const { return *parts_.cost; }
  const ConstraintPart& constraint_set() const { return *parts_.constraints; }
  const NoisePart& noise() const { return *parts_.noise; }
  discrete::Space space() const { return discrete::Space(setup_); }
  discrete::ControlSet control_set() const { return discrete::ControlSet(setup_); }
  discrete::Horizon horizon() const { return {is_infinite_, setup_.discount_rate}; }
  /// Its own cost is not discounted.
  const ProblemDefinition& definition() const { return *definition_; }
  BELLMAN_RELEASED const Problem& problem() const { return *released_view_; }

  /// Of the domain.
  Vector middle() const;
  const Setup& setup() const { return setup_; }
  int states() const { return static_cast<int>(setup_.states.size()); }
  int controls() const { return static_cast<int>(setup_.controls.size()); }
  int noises() const { return setup_.noises; }
  /// Of all three kinds, which are numbered in the Setup's order.
  int constraints() const { return first_equality() + static_cast<int>(setup_.terminal_equalities.size()); }
  bool is_equality(int constraint) const { return constraint >= first_equality(); }
  const std::string& constraint_name(int constraint) const;
  bool is_bounded() const { return is_bounded_; }
  bool is_affine_quadratic() const { return is_affine_quadratic_; }
  /// Whether the states are the values of one function, so that a picture of them over the grid makes sense.
  bool is_on_grid() const { return is_on_grid_; }
  bool is_infinite() const { return is_infinite_; }
  /// Whether noise keeps an undiscounted cost growing for ever, so that only its average over the time has a meaning.
  bool has_average_cost() const { return has_average_cost_; }
  bool has_free_time() const { return setup_.earliest_end.has_value(); }
  double discount(double t) const { return horizon().discount(t); }
  /// The same with another window.
  Model with_window(double window) const;
  /// The steady state at each node of the schedule of the tunable parameters. Without those, there is one.
  /// @param branch  from 1 on, other steady states that cost as little. Only an infinite horizon has any.
  const std::vector<discrete::SteadyState>& rests(int branch = 0) const { return rests_[branch]; }
  int rest_branches() const { return static_cast<int>(rests_.size()); }
  /// Writes the steady state for the tunable parameters in x, and after it its control.
  void rest_at(ConstBlock x, Block rest, int branch = 0) const;
  /// The values with which the previous controls start, where a file of states has none.
  std::vector<double> first_previous_controls() const;
  Vector reference(double t) const;
  const discrete::Scales& scales() const { return scales_; }
  const discrete::SteadyState& steady() const { return steady_; }
  /// @throws OptionError if R(t) is not symmetric positive definite.
  Matrix control_weight(double t) const;
  /// @throws UnsuitedError if the problem is a black box, which `method` cannot work with.
  void require_dynamics(const std::string& method) const;
  /// @throws UnsuitedError
  void require_affine_quadratic(const std::string& method) const;

 protected:
  void drop_noise() {
    setup_.noises = 0;
    has_average_cost_ = false;
  }
  void take_scales(discrete::Scales scales) { scales_ = std::move(scales); }
  void take_cost(const CostPart& cost) { parts_.cost = &cost; }
  void make_general() { is_affine_quadratic_ = false; }
  void move_reference(const discrete::SteadyState& steady);
  /// Sets the parts that methods see, from a problem that has been prepared.
  /// @param tail  the value at the end of the window, if it is known yet.
  void pose(std::shared_ptr<const ProblemDefinition> definition, std::shared_ptr<const Function> tail);
  void pose(std::shared_ptr<const Function> tail) { pose(definition_, std::move(tail)); }

 private:
  int first_equality() const {
    return static_cast<int>(setup_.constraints.size() + setup_.terminal_constraints.size());
  }

  void check_setup(bool is_explored);
  void find_rests(ProblemDefinition& problem, bool is_explored, bool lacks_reference);

  std::shared_ptr<const ProblemDefinition> definition_;
  std::shared_ptr<const CostPart> discounted_;
  ProblemParts parts_{};
  std::shared_ptr<const Problem> released_view_;
  Setup setup_;
  discrete::Scales scales_;
  discrete::SteadyState steady_;
  std::vector<std::vector<discrete::SteadyState>> rests_;
  bool is_infinite_ = false;
  bool has_average_cost_ = false;
  bool is_affine_quadratic_ = true;
  bool is_bounded_ = false;
  bool is_on_grid_ = false;
};

/// A model on a time grid. Every method works on this one discrete problem, through discrete::Stage.
class System : public Model {
 public:
  /// @throws InputError if R is not symmetric positive definite at some step.
  System(Model model, TimeGrid time);
  /// The same costs and times with another flow, such as a disturbed one.
  System(const System& base, std::shared_ptr<const Flow> flow)
      : Model(base),
        time_(base.time_),
        scheme_(base.scheme_),
        flow_(std::move(flow)),
        substep_flow_(time_.substeps > 1 || !setup().previous.empty() ? base.substep_flow_ : flow_),
        weights_(base.weights_),
        stationary_laws_(base.stationary_laws_),
        timed_(base.timed_),
        exactly_timed_(base.exactly_timed_),
        penalty_(base.penalty_) {}

  std::shared_ptr<const System> without_noise() const {
    auto quiet = std::make_shared<System>(*this);
    quiet->drop_noise();
    return quiet;
  }

  const TimeGrid& time() const { return time_; }
  const discrete::Scheme& scheme() const { return *scheme_; }
  /// How far inside a step its two ends are evaluated, so that a jump at either does not count.
  double inset() const { return setup().jumps_in_time && !setup().is_discrete() ? kInset * time_.substep() : 0; }
  static constexpr double kInset = 1e-8;
  /// For an infinite horizon: LQR, from the algebraic Riccati equation. Else null.
  const std::shared_ptr<const discrete::ScheduledLaw>& stationary_law() const { return stationary_laws_[0]; }
  /// That one, and those that hold the other branches of steady states.
  const std::vector<std::shared_ptr<const discrete::ScheduledLaw>>& stationary_laws() const { return stationary_laws_; }
  /// The least of those laws' values, before the discount. It stands for all that follows the window.
  Lanes value_after_window(ConstBlock x, Block gradient) const;
  /// The same, to be linearised about another steady state.
  System about(const discrete::SteadyState& steady) const {
    System moved = *this;
    moved.move_reference(steady);
    return moved;
  }
  /// For a free final time: the problem that solves see in its place. See discrete::Timing. Else null.
  const std::shared_ptr<const System>& timed() const { return timed_; }
  /// The same with its kinks left sharp, on which a run's last step is taken.
  const System& exactly_timed() const { return *exactly_timed_; }

  /// The same, but its solves must end so far inside each terminal inequality, in that one's scale.
  std::shared_ptr<const System> with_smaller_goal(double margin) const {
    auto other = std::make_shared<System>(*this);
    other->make_timed(margin);
    return other;
  }

  /// The same with another cost, which must outlive it. It is for a problem that is not affine and quadratic.
  System with_cost(const CostPart& cost) const {
    System other = *this;
    other.take_cost(cost);
    other.can_fuse_ = false;
    return other;
  }

  /// Setup::delay in steps.
  int delay() const { return static_cast<int>(std::lround(setup().delay / time_.step)); }

  /// The time at which to ask a controller for the cost from t on: t itself, or 0 if the horizon is infinite.
  /// @throws InputError at that place, if t lies outside the horizon.
  double asking_time(double t, const Place& place) const;

  /// The same with its constraints as a part of the cost.
  std::shared_ptr<const System> with_fixed_penalty(double weight, double margin, double softness = 0) const {
    auto penalised = std::make_shared<System>(*this);
    penalised->penalty_ = {weight, margin, softness};
    return penalised;
  }
  std::shared_ptr<const System> with_penalty_of(const System& other) const {
    return with_fixed_penalty(other.penalty_.weight, other.penalty_.margin, other.penalty_.softness);
  }
  bool has_fixed_penalty() const { return penalty_.weight > 0 && constraints() > 0; }
  discrete::Penalty fixed_penalty() const {
    return {.weight = penalty_.weight, .margin = penalty_.margin, .softness = penalty_.softness};
  }
  bool has_hard_constraints() const { return penalty_.weight == 0 && constraints() > 0; }
  /// How many constraints hold at the end of step k.
  int constraints_after(int k) const {
    return k + 1 == time_.steps ? constraints() : static_cast<int>(setup().constraints.size());
  }

  /// About the operations of a backward sweep of iLQR, to size work by without a clock.
  double sweep_work() const {
    const double n = states() + controls();
    return 1.0 * time_.steps * time_.substeps * (1500 + 250 * n + 1.3 * n * n * n);
  }

  /// See ProblemDefinition::rounded_definition.
  std::shared_ptr<const System> with_rounded_kinks(double share) const;
  /// The same with other costs, of any form. See ProblemDefinition::definition_of.
  std::shared_ptr<const System> with_costs_of(const ProblemGraph& graph) const;
  const Flow& flow() const { return *flow_; }
  const Flow& substep_flow() const { return *substep_flow_; }
  /// The substep with its cost before the discount, if the problem offers that and it is this very system's. Else null.
  const discrete::FusedStep* fused_step() const { return can_fuse_ ? definition().fused_step() : nullptr; }

  // The rest, but for `feedback`, is for affine and quadratic problems.

  /// The matrix W of step k's control cost u'Wu.
  const Matrix& step_weight(int k) const { return weights_at(k).over_step; }
  /// R(t_k), and its inverse.
  const Matrix& weight(int k) const { return weights_at(k).at_start; }
  const Matrix& inverse_weight(int k) const { return weights_at(k).inverse; }

  /// u'Wu for step k. Writes its gradient, unless that is empty.
  Lanes control_cost(int k, ConstBlock u, Block gradient = {}) const {
    const Matrix& weight = step_weight(k);
    Lanes cost = 0.0;
    for (int i = 0; i < u.size(); ++i) {
      Lanes row = 0.0;
      for (int j = 0; j < u.size(); ++j) row += weight(j, i) * u[j];
      cost += row * u[i];
      if (!gradient.empty()) gradient[i] = 2 * row;
    }
    return cost;
  }

  /// The trapezoid weight of c(t_k, x_k) in the cost from step `first` to step `last`.
  double quadrature_weight(int k, int first, int last) const {
    if (first == last) return 0;
    return k == first || k == last ? time_.step / 2 : time_.step;
  }

  /// Greedy::from_costate.
  void feedback(double t, ConstBlock x, ConstBlock costate, Block u) const;

 private:
  struct Weights {
    Matrix at_start;
    Matrix inverse;
    Matrix over_step;
  };
  std::shared_ptr<const Function> tail() const;
  void make_flows();
  void make_weights();
  void make_timed(double margin = 0);
  std::unique_ptr<ProblemDefinition> rounded_definition(double share) const;
  const Weights& weights_at(int k) const { return (*weights_)[weights_->size() == 1 ? 0 : k]; }

  TimeGrid time_;
  const discrete::Scheme* scheme_;
  std::shared_ptr<const Flow> flow_;
  std::shared_ptr<const Flow> substep_flow_;
  std::shared_ptr<const std::vector<Weights>> weights_;  // one for each time point, or one for all if R is constant
  std::vector<std::shared_ptr<const discrete::ScheduledLaw>> stationary_laws_{nullptr};
  std::shared_ptr<const System> timed_;
  std::shared_ptr<const System> exactly_timed_;
  bool can_fuse_ = false;
  struct {
    double weight = 0;
    double margin = 0;
    double softness = 0;
  } penalty_;
};

}  // namespace bellman
