#include "predictive.hpp"

#include "bellman/base/single_state.hpp"
#include "bellman/model/defined_control.hpp"
#include "planner_c.hpp"
#include "tracking.hpp"

namespace bellman::mpc {

constexpr int kDetours = 4;
constexpr int kSearchSeed = 1;

struct Predictive::Plan {
  explicit Plan(ConstBlock x) : expected(x.begin(), x.end()) {}

  ConstBlock rest_from(int k, int m) const {
    const auto size = static_cast<int>(controls.size());
    const int used = std::min((k - made_at) * m, size);
    return {controls.data() + used, size - used};
  }

  /// The rest of an optimal plan to the horizon is optimal, as long as the state goes exactly where the model says.
  Mask is_optimal{};
  Mask is_infeasible{};
  Lanes cost_left = kNan;  ///< What the rest of a converged plan should cost, if it is to be trusted.
  std::vector<Lanes> expected;
  std::vector<Lanes> controls;
  discrete::Duals duals;
  Tracking tracking;
  int made_at = 0;
};

void Predictive::step(online::Memory& memory, ConstBlock x, const online::Inputs& inputs, Block u) const {
  const int k = inputs.step;
  Plan& plan = memory.kept<Plan>(x);
  if (!memory.prediction) {
    const discrete::Solution found = update(plan, k, x);
    memory.prediction = {found.cost, {}, found.is_infeasible(), {}, found.residual};
  }
  for (int i = 0; i < x.size(); ++i) plan.is_optimal = plan.is_optimal & (x[i] == plan.expected[i]);
  if (inputs.has_news && k > plan.made_at) {
    plan.is_optimal = plan.is_infeasible = {};
    plan.cost_left = kNan;
  }
  // Without an end, each plan is for a whole window from now on. So its later half must not be used.
  if (system_->is_infinite() && k > plan.made_at && k % ((system_->time().steps + 1) / 2) == 0) plan.is_optimal = {};
  const bool is_due = k - plan.made_at >= settings_.period;
  if (is_due && (!any(plan.is_optimal) || any(is_finite(x) & !plan.is_optimal))) update(plan, k, x);
  if (system_->horizon().piece_at(k) < system_->time().steps) u.assign(plan.rest_from(k, u.size()));
  if (!any(plan.is_optimal | is_finite(plan.cost_left))) return;
  Scratch scratch;
  const int now = system_->horizon().piece_at(k);
  if (now == system_->time().steps) return;
  const discrete::Stage stage(*system_, now, now + 1);
  Lanes cost = 0.0;
  stage.take(now, x, u, {plan.expected.data(), x.size()}, scratch.take(stage.record_size()), cost);
  plan.cost_left = (plan.cost_left - cost) / system_->horizon().worth(system_->time().step);
}

discrete::Solution Predictive::update(Plan& plan, int k, ConstBlock x) const {
  constexpr double kSlight = 1e-3;
  const ConstBlock rest = plan.rest_from(k, system_->controls());
  Scratch scratch;
  const int first = system_->horizon().piece_at(k);
  const Block controls = scratch.take(plan_size(first));
  const Block costate = scratch.take(x.size());
  const Block open = scratch.take(x.size());
  for (int i = 0; i < x.size(); ++i) open[i] = select(plan.is_optimal, kNan, x[i]);
  plan.duals.drop_steps(k - plan.made_at);
  const Block tracked = scratch.take(controls.size());
  const bool can_track =
      settings_.trusts_its_plan && system_->constraints() == 0 && !system_->is_infinite() && !controls.empty();
  const discrete::Solution near = can_track ? plan.tracking.follow(*system_, *settings_.optimiser.get(),
                                                                   settings_.effort.tolerance, first, open, tracked)
                                            : discrete::Solution{};
  for (Lanes& each : open) each = select(near.converged, kNan, each);
  discrete::Solution result{kNan};
  if (any(is_finite(open)) || !any(near.converged)) {
    result = solve(first, open, rest, plan.cost_left + kSlight * abs(plan.cost_left), controls, costate, &plan.duals);
    insist(first, open, !plan.is_infeasible, plan.controls.empty(), controls, costate, result);
    if (can_track) plan.tracking.restart(*system_, is_finite(open), result.converged, first, open, controls);
  }
  result.take(near.converged, near);
  assign_where(near.converged, tracked, controls);
  plan.is_infeasible = (plan.is_infeasible & plan.is_optimal) | result.is_infeasible();
  for (int i = 0; any(plan.is_optimal) && i < controls.size(); ++i)
    controls[i] = select(plan.is_optimal, i < rest.size() ? rest[i] : kNan, controls[i]);
  if (settings_.horizon == system_->time().steps)
    plan.is_optimal = plan.is_optimal | result.converged | result.is_infeasible();
  if (settings_.trusts_its_plan)
    plan.cost_left = select(result.converged, result.cost, select(is_finite(open), kNan, plan.cost_left));
  plan.controls.assign(controls.begin(), controls.end());
  plan.made_at = k;
  return result;
}

Prediction Predictive::evaluate(double t, ConstBlock x, Block gradient, Block u) const {
  const int k = system_->horizon().piece_at(system_->time().step_at(t));
  Scratch scratch;
  const Block plan = scratch.take(plan_size(k));
  discrete::Solution found = solve(k, x, {}, kNan, plan, gradient, nullptr);
  insist(k, x, !Mask{}, true, plan, gradient, found);
  found.cost *= system_->horizon().worth(t);
  for (Lanes& each : gradient) each *= system_->horizon().worth(t);
  if (plan.empty()) {
    system_->feedback(t, x, gradient, u);
  } else {
    u.assign(plan);
  }
  return {found.cost, {}, found.is_infeasible(), {}, found.residual};
}

discrete::Solution Predictive::solve(int k, ConstBlock x, ConstBlock earlier_plan, const Lanes& trusted_cost,
                                     Block plan, Block costate, discrete::Duals* duals) const {
  if (earlier_plan.empty() && has_met_several_optima()) return search(k, x, plan, costate);
  const discrete::FunctionOf at_end([&](ConstBlock end, Block gradient) { return final_cost(k, end, gradient); });
  const Shooting shooting(*system_, k, plan_end(k), at_end);
  const discrete::Solution best = guess(shooting, x, earlier_plan, trusted_cost, plan);
  Scratch scratch;
  const Block start = scratch.copy(plan);
  discrete::Solution result =
      discrete::solve_constrained(*settings_.optimiser.get(), shooting, settings_.effort, x, plan, costate, duals);

  // A solve seeks out any hole in a fitted value. So a large gain that ends in one is not believed.
  constexpr double kLargeGain = 0.05;
  const Mask gains_much = (best.cost - result.cost > kLargeGain * abs(best.cost)) & !best.is_infeasible();
  if (!value_ || plan_end(k) == system_->time().steps || !any(gains_much)) return result;
  const Mask is_doubted = gains_much & ends_in_a_hole(shooting, x, plan) & !ends_in_a_hole(shooting, x, start);
  assign_where(is_doubted, start, plan);
  result.take(is_doubted, best);
  if (any(is_doubted)) result.cost = shooting.evaluate(x, plan, start, costate);
  return result;
}

discrete::Solution Predictive::guess(const Shooting& shooting, ConstBlock x, ConstBlock earlier_plan,
                                     const Lanes& trusted_cost, Block plan) const {
  discrete::Solution best = follow(shooting, x, earlier_plan, plan);
  const Mask is_trusted = best.promise(*system_) <= trusted_cost;
  if (!any(is_finite(x) & !is_trusted)) return best;
  const auto try_handover = [&](int steps) {
    Scratch scratch;
    const Block mixed = scratch.take(plan.size());
    const discrete::Solution other = follow(shooting, x, earlier_plan.slice(0, steps * system_->controls()), mixed);
    const Mask is_cheaper = ((other.promise(*system_) < best.promise(*system_)) & !is_trusted) | is_nan(best.cost);
    assign_where(is_cheaper, mixed, plan);
    best.take(is_cheaper, other);
  };
  if (!earlier_plan.empty() && start_) try_handover(0);
  // An unstable system leaves a replayed plan after the least disturbance, and the feedback alone may head for a
  // worse optimum. So the plan also hands over to the feedback part of the way.
  if (has_met_several_optima()) {
    for (int steps = earlier_plan.size() / system_->controls() / 2; steps >= 4; steps /= 2) try_handover(steps);
  }
  return best;
}

discrete::Solution Predictive::search(int k, ConstBlock x, Block plan, Block costate) const {
  const OptimiserSettings& effort = settings_.effort;
  discrete::OpenLoopSearch search(*system_, *settings_.optimiser.get(), k, x, plan, costate);
  search.offer(start_.get());
  search.solve(effort);
  if (settings_.search != PlanSettings::Search::detours) search.add_start(nullptr);
  if (settings_.regulator) search.add_start(settings_.regulator.get());
  search.explore(kDetours, start_.get(), nullptr, Random(kSearchSeed), effort);
  if (settings_.neighbours)
    search.explore(2 * kDetours, start_.get(), settings_.neighbours.get(), Random(kSearchSeed + 1), effort);
  return search.best();
}

discrete::Solution Predictive::try_other_starts(int k, ConstBlock x, Block plan, Block costate) const {
  Scratch scratch;
  const Block own = scratch.copy(plan);
  discrete::OpenLoopSearch search(*system_, *settings_.optimiser.get(), k, x, plan, costate);
  search.offer([&](int step, ConstBlock /*x*/, Block u) { u.assign(own.slice((step - k) * u.size(), u.size())); });
  search.explore(kDetours, start_.get(), nullptr, Random(2), settings_.effort);
  return search.best();
}

void Predictive::insist(int k, ConstBlock x, const Mask& where, bool is_first, Block plan, Block costate,
                        discrete::Solution& found) const {
  const OptimiserSettings effort{settings_.effort.tolerance, discrete::kThorough, 20};
  const discrete::FunctionOf at_end([&](ConstBlock end, Block gradient) { return final_cost(k, end, gradient); });
  for (const bool searches : {false, true}) {
    const Mask is_unfinished = is_finite(found.cost) & ((!found.converged) | (found.residual > 10 * effort.tolerance));
    const Mask is_open = (where & found.is_infeasible()) |
                         (is_first && settings_.finishes_first_plan && !searches ? is_unfinished : Mask{});
    if (!any(is_open) || settings_.effort.max_iterations == 0 || (searches && plan_end(k) < system_->time().steps))
      return;
    Scratch scratch;
    const Block state = scratch.take(x.size());
    const Block controls = scratch.copy(plan);
    const Block slopes = scratch.copy(costate);
    for (int i = 0; i < x.size(); ++i) state[i] = select(is_open, x[i], kNan);
    const discrete::Solution other =
        searches ? try_other_starts(k, state, controls, slopes)
                 : discrete::solve_constrained(*settings_.optimiser.get(), {*system_, k, plan_end(k), at_end}, effort,
                                               state, controls, slopes);
    const Mask is_better = is_open & is_finite(slopes) & (other.rank(*system_) <= found.rank(*system_));
    assign_where(is_better, controls, plan);
    assign_where(is_better, slopes, costate);
    found.take(is_better, other);
  }
}

Lanes Predictive::final_cost(int k, ConstBlock end, Block gradient) const {
  if (!value_ || plan_end(k) == system_->time().steps) return TerminalCost(system_->cost()).evaluate(end, gradient);
  Scratch room;
  return value_
      ->evaluate(system_->time().time(plan_end(k)), end, gradient.empty() ? room.take(end.size()) : gradient,
                 room.take(system_->controls()))
      .cost;
}

/// Outside the trained region, or where the value has turned negative.
Mask Predictive::ends_in_a_hole(const Shooting& shooting, ConstBlock x, ConstBlock plan) const {
  Scratch scratch;
  const Block state = scratch.copy(x);
  roll_out(*system_, shooting.first(), shooting.last(), state, [&](int k, ConstBlock /*y*/, Block u) {
    u.assign(plan.slice((k - shooting.first()) * u.size(), u.size()));
  });
  return value_->is_outside(system_->time().time(shooting.last()), state) |
         (shooting.final_cost().evaluate(state, {}) < 0.0);
}

/// Writes the controls of `start` and then those of the feedback, and returns their cost. Without a feedback, or
/// where it is not finite, the last control is held.
discrete::Solution Predictive::follow(const Shooting& shooting, ConstBlock x, ConstBlock start, Block plan) const {
  const int m = system_->controls();
  Scratch scratch;
  const Block state = scratch.take(x.size());
  const Block held = broadcast(system_->steady().control, scratch);
  const Block own = scratch.take(m);
  std::optional<online::Loop> feedback;
  if (start_) feedback.emplace(*start_);
  state.assign(x);
  return discrete::try_policy(shooting, state, [&](int k, ConstBlock y, Block u) {
    const int at = (k - shooting.first()) * m;
    u.assign(at < start.size() ? start.slice(at, m) : ConstBlock(held));
    if (feedback && (at >= start.size() || any(is_finite(y) & !is_finite(u)))) {
      feedback->step(y, {*system_, k}, own);
      assign_where(at >= start.size() ? !Mask{} : !is_finite(u), own, u);
    }
    assign_where(is_finite(u), u, held);
    discrete::keep_defined(*system_, system_->time().time(k), y, held);
    u.assign(held);
    plan.slice(at, m).assign(u);
  });
}

std::optional<PlannerInC> Predictive::write_planner_c(CSource& source) const {
  const TimeGrid& time = system_->time();
  Planning planning{value_.get(),
                    start_.get(),
                    settings_.horizon,
                    end_stride(),
                    settings_.period,
                    std::min(plan_end(0) + end_stride() - 1, time.steps),
                    settings_.effort,
                    settings_.optimiser.get()->has_interior_point(),
                    settings_.finishes_first_plan,
                    settings_.search == PlanSettings::Search::detours_and_rest,
                    settings_.regulator.get(),
                    settings_.neighbours.get()};
  for (int n = 0; has_met_several_optima() && n < kDetours; ++n) {
    for (int r = 0; r < discrete::Detour::kRollouts; ++r)
      planning.detours.emplace_back(*system_, time.steps, Random(kSearchSeed).fork(n).fork(r));
  }
  return write_planner(source, planning);
}

}  // namespace bellman::mpc
