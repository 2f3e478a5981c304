// From a problem to the Model and the System that methods see.

#include "analysis/checks.hpp"
#include "analysis/measures.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/model/function.hpp"
#include "bellman/model/mesh.hpp"
#include "bellman/riccati/scheduled_law.hpp"

namespace bellman {
namespace {

/// Whether ProblemDefinition::reference writes anything.
bool has_moving_reference(const ProblemDefinition& problem, const Setup& setup) {
  Vector overwritten = Vector::Constant(std::ssize(setup.states), kNan);
  problem.reference(0, overwritten);
  return !overwritten.array().isNaN().all() || !reference_state(problem, setup, 0.37 * setup.horizon).isZero(0);
}

Lanes least_value(const std::vector<std::shared_ptr<const discrete::ScheduledLaw>>& laws, ConstBlock x,
                  Block gradient) {
  Lanes least = laws[0]->value(0, x, gradient);
  for (std::size_t n = 1; n < laws.size(); ++n) {
    Scratch scratch;
    const Block slopes = scratch.take(gradient.size());
    const Lanes value = laws[n]->value(0, x, slopes);
    assign_where(value < least, slopes, gradient);
    least = select(value < least, value, least);
  }
  return least;
}

}  // namespace

Model::Model(std::unique_ptr<ProblemDefinition> problem, bool is_explored, const std::function<void(Setup&)>& amend)
    : setup_(prepared_setup(*problem)) {
  if (amend) amend(setup_);
  if (setup_.mesh) problem = setup_.mesh->pose(std::move(problem), setup_);
  ProblemDefinition& changeable = *problem;
  definition_ = std::move(problem);
  parts_ = definition_->problem_parts();
  const bool gives_reference = !setup_.reference.empty();
  check_setup(is_explored);
  is_affine_quadratic_ = definition_->is_affine_quadratic() && !setup_.is_discrete() && setup_.previous.empty() &&
                         setup_.choices.empty() && !has_free_time();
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
  find_rests(changeable, is_explored, !gives_reference && !has_moving_reference(*definition_, setup_));
  require_consistent_constraints(*this);
  has_average_cost_ = is_infinite_ && setup_.discount_rate == 0 && is_noisy_at_rest(*this);
  pose(nullptr);
}

void Model::find_rests(ProblemDefinition& problem, bool is_explored, bool lacks_reference) {
  if (setup_.mesh) {  // a search would form dense matrices, and the reduced model has its own
    steady_ = {reference(0), neutral_control(setup_), false};
    Scratch scratch;
    const Block rates = scratch.take(states());
    dynamics().velocity(0, broadcast(steady_.state, scratch), broadcast(steady_.control, scratch), rates);
    steady_.is_at_rest = (setup_.horizon * lane_of(rates).cwiseQuotient(scales_.states)).isZero(1e-6);
    rests_ = {{steady_}};
    return;
  }
  const bool moves_state = lacks_reference && is_explored;
  for (int i = setup_.first_tunable(); i < setup_.first_previous(); ++i)
    setup_.reference[i] = setup_.domain[i].middle();
  if (moves_state) {
    const Vector state = cheapest_steady_state(*this);
    setup_.reference.assign(state.begin(), state.end());
  }
  // One that follows the tunable parameters is found anew when a controller is loaded.
  if (lacks_reference && setup_.tunables == 0) problem.take_reference(setup_.reference);
  move_reference(steady_control(*this, reference(setup_.time_at(0.5))));
  rests_ = {{steady_}};
  if (!is_explored) return;
  const discrete::Schedule schedule(setup_, is_infinite_);
  for (int n = 0; setup_.tunables > 0 && n < schedule.nodes(); ++n) {
    const Vector start = schedule.at_node(n, steady_.state);
    rests_[0].resize(n + 1);
    rests_[0][n] = steady_control(*this, moves_state ? steady_state_near(*this, start, steady_.control).state : start);
  }
  if (is_infinite_) std::ranges::move(rival_rests(*this), std::back_inserter(rests_));
}

void Model::rest_at(ConstBlock x, Block rest, int branch) const {
  const std::vector<discrete::SteadyState>& nodes = rests(branch);
  Scratch scratch;
  const Block shares = scratch.take(static_cast<int>(nodes.size()));
  shares.fill(1.0);
  if (shares.size() > 1) discrete::Schedule(setup_, is_infinite_).weigh(x, -1, shares);
  rest.fill(0.0);
  for (int n = 0; n < shares.size(); ++n) {
    for (int i = 0; i < rest.size(); ++i)
      rest[i] += shares[n] * (i < states() ? nodes[n].state[i] : nodes[n].control[i - states()]);
  }
}

Model Model::with_window(double window) const {
  Model model = *this;
  model.parts_ = definition_->problem_parts();
  // Beyond a few times its own span, a discount leaves nothing to measure.
  model.setup_.horizon = std::min(window, 3 / setup_.discount_rate);
  model.scales_ = measure_scales(model);
  model.setup_.horizon = window;
  model.pose(nullptr);
  return model;
}

System::System(Model model, TimeGrid time)
    : Model(std::move(model)),
      time_(time),
      scheme_(setup().is_discrete() ? &discrete::scheme_in_discrete_time()
                                    : &discrete::scheme_in_continuous_time(time.integrator)) {
  if (is_infinite()) pose(nullptr);
  if (is_affine_quadratic()) make_weights();
  make_flows();
  if (has_free_time()) make_timed();
  if (!is_infinite()) return;
  stationary_laws_ = {std::make_shared<discrete::ScheduledLaw>(discrete::stationary_lqr(*this))};
  for (int branch = 1; branch < rest_branches(); ++branch) {
    try {
      auto law = std::make_shared<discrete::ScheduledLaw>(discrete::stationary_lqr(*this, branch));
      if (law->settling_steps > 0) stationary_laws_.push_back(std::move(law));
    } catch (const NumericalError&) {
      // No feedback holds that steady state.
    }
  }
  pose(tail());
}

std::shared_ptr<const Function> System::tail() const {
  const auto value = [laws = stationary_laws_](ConstBlock x, Block gradient) { return least_value(laws, x, gradient); };
  return stationary_law() ? std::make_shared<discrete::FunctionOf<decltype(value)>>(value) : nullptr;
}

Lanes System::value_after_window(ConstBlock x, Block gradient) const {
  return least_value(stationary_laws_, x, gradient);
}

}  // namespace bellman
