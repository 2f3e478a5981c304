#include "bellman/model/timing.hpp"

#include "bellman/model/excess.hpp"
#include "bellman/model/linearisation.hpp"
#include "bellman/model/problem_graph.hpp"
#include "bellman/model/stage.hpp"

namespace bellman {
namespace {

using discrete::Timing;

Setup timed_setup(const System& system, const Timing& timing) {
  const Setup& real = system.setup();
  const auto with_both = [&](auto list, const auto& clock, const auto& timer) {
    list.insert(list.begin() + timing.clock, {clock, timer});
    return list;
  };
  Setup setup{.states = with_both(real.states, std::string("(clock)"), std::string("(timer)")),
              .controls = real.controls,
              .horizon = 1.0 * timing.steps,
              .domain = with_both(real.domain, Interval{0, real.horizon}, Interval{0, 1}),
              .bounds = real.bounds,
              .reference = with_both(real.reference, 0.0, 0.0),
              .failure_cost = real.failure_cost,
              .constraints = real.constraints,
              .terminal_constraints = real.terminal_constraints,
              .terminal_equalities = real.terminal_equalities,
              .periods = with_both(real.periods, 0.0, 0.0),
              .previous = real.previous,
              .jumps_in_time = true,
              .choices = real.choices};
  setup.controls.emplace_back("(length)");
  setup.bounds.push_back({0, 1});
  if (!setup.choices.empty()) setup.choices.emplace_back();
  setup.terminal_constraints.insert(setup.terminal_constraints.end(), {"the earliest end", "the horizon"});
  return setup;
}

ProblemGraph timed_graph(const System& system, ProblemGraph own, const Timing& timing, double margin) {
  using expr::Id;
  using expr::Op;

  expr::Graph& g = own.graph;
  const Id clock = g.inputs(1, expr::Graph::Role::state)[0];
  const Id timer = g.inputs(1, expr::Graph::Role::state)[0];
  const Id length = g.inputs(1, expr::Graph::Role::control)[0];
  const auto on_clock = [&](const expr::Ids& nodes) { return g.substitute(nodes, {own.time}, {clock}); };
  const auto is_before = [&](double t) { return g.apply(Op::less, own.time, g.constant(t)); };
  const auto choose = [&](Id test, Id a, Id b) { return g.apply(Op::select, test, a, b); };
  const Id zero = g.constant(0);
  const Id one = g.constant(1);

  const Id is_on_grid = g.apply(Op::less, timer, g.constant(-0.5));
  // The time is that of the timed system, and the first step of a path on the grid is -1 - timer.
  const auto is_idle_until = [&](double later) {
    return g.multiply(is_on_grid, g.apply(Op::less, g.add(own.time, timer), g.constant(later - 1)));
  };
  const Id is_idle = is_idle_until(0);
  const Id chooses =
      choose(is_on_grid, choose(is_before(timing.steps - 1), zero, one), is_before(timing.first_stretched() + 1));
  const Id share = choose(chooses, length, choose(is_on_grid, one, timer));
  const Id span = g.multiply(share, choose(is_on_grid, choose(is_idle, zero, g.constant(system.time().step)),
                                           g.constant(timing.longest_stretch)));

  // A control that does not count is held by a cost of its own, which vanishes at the optimum.
  const double price = system.scales().cost / timing.steps;
  const auto pull = [&](Id u, Id centre, double scale) {
    const Id offset = g.scale(1 / scale, g.subtract(u, centre));
    return g.scale(price, g.multiply(offset, offset));
  };
  Id idling = zero;
  for (int j = 0; j < system.controls(); ++j) {
    const std::vector<int>& previous = system.setup().previous;
    const auto place = std::ranges::find(previous, j) - previous.begin();
    const bool is_remembered = place < std::ssize(previous);
    if (!is_remembered && !system.control_set().choices_of(j).empty()) continue;
    idling =
        g.add(idling, pull(own.u[j],
                           is_remembered ? own.x[timing.clock + place] : g.constant(neutral_control(system.setup())[j]),
                           system.scales().controls[j] * (is_remembered ? 1e-3 : 1)));
  }
  const Id discount = g.apply(Op::exp, g.scale(-system.horizon().rate, clock));
  own.running_cost =
      g.add(g.multiply(span, g.multiply(discount, on_clock({own.running_cost})[0])),
            g.add(choose(is_idle, idling, zero), choose(chooses, zero, pull(length, g.constant(0.5), 1))));
  own.terminal_cost = g.multiply(discount, on_clock({own.terminal_cost})[0]);

  // A step that may jump at its ends is integrated over a little less than its length.
  const double stretch = system.inset() > 0 ? 1 : 1 / (1 - 2 * System::kInset);
  own.velocity = g.add_multiples(expr::Ids(own.x.size(), zero), g.scale(stretch, span), on_clock(own.velocity));
  own.velocity.insert(own.velocity.begin() + timing.clock,
                      {span, choose(is_on_grid, zero, choose(chooses, length, zero))});
  own.x.insert(own.x.begin() + timing.clock, {clock, timer});
  own.u.push_back(length);

  own.constraints = on_clock(own.constraints);
  const auto along = static_cast<int>(system.setup().constraints.size());
  for (int c = 0; c < along; ++c)
    own.constraints[c] = choose(is_idle_until(0.5), g.constant(-system.scales().constraints[c]), own.constraints[c]);
  for (int c = along; c < along + std::ssize(system.setup().terminal_constraints); ++c)
    own.constraints[c] = g.add(own.constraints[c], g.constant(margin * system.scales().constraints[c]));
  own.constraints.insert(own.constraints.begin() + along + std::ssize(system.setup().terminal_constraints),
                         {g.subtract(g.constant(system.setup().earliest_end.value_or(0)), clock),
                          g.subtract(clock, g.constant(system.time().horizon()))});
  return own;
}

Vector with_entries(const Vector& vector, Eigen::Index place, std::initializer_list<double> entries) {
  std::vector<double> all(vector.begin(), vector.end());
  all.insert(all.begin() + place, entries);
  return Vector::Map(all.data(), std::ssize(all));
}

}  // namespace

void System::make_timed(double margin) {
  constexpr double kRounding = 1e-2;  // an interior point does not converge on a kink, such as that of a price on fuel
  const Timing timing(*this);
  const double horizon = time_.horizon();
  const auto inequalities = std::ssize(setup().constraints) + std::ssize(setup().terminal_constraints);
  const auto timed_from = [&](const ProblemDefinition& real) {
    auto timed = std::make_shared<System>(
        Model(definition().definition_of(timed_graph(*this, *real.problem_graph(), timing, margin),
                                         timed_setup(*this, timing)),
              false),
        TimeGrid{1, timing.steps, 1, Integrator::rk4, time_.substeps});
    timed->take_scales({with_entries(scales().states, timing.clock, {horizon / 2, 0.5}),
                        with_entries(scales().controls, timing.length, {0.5}), scales().cost,
                        with_entries(scales().constraints, inequalities, {horizon, horizon})});
    // It has no state to head for, so solves always start from a rollout.
    timed->move_reference(
        {Vector::Constant(timed->states(), kNan), with_entries(neutral_control(setup()), timing.length, {0.5}), false});
    return timed;
  };
  exactly_timed_ = timed_from(definition());
  const std::unique_ptr<ProblemDefinition> rounded = rounded_definition(kRounding);
  timed_ = rounded ? timed_from(*rounded) : exactly_timed_;
}

discrete::Ending::Ending(const System& system, int k, ConstBlock x, ConstBlock u, const Lanes& share, Block end) {
  const Timing timing(system);
  const System& timed = system.exactly_timed();
  const int last = timing.steps - 1;
  Scratch scratch;
  const ConstBlock start = timing.state(x, system.time().time(k), timing.timer_for(1.0), scratch);
  const Block held = scratch.take(u.size() + 1);
  held.slice(0, u.size()).assign(u);
  held[timing.length] = share;
  const Block next = scratch.take(start.size());
  const Stage stage(timed, last, last + 1);
  stage.take(last, start, held, next, scratch.take(stage.record_size()), cost);
  cost += timed.cost().terminal_cost(next, 0, {});
  timing.real_state(next, end);

  const ConstBlock values =
      scaled_constraints(timed, last, still_remembering(timed, start, next, scratch), held, scratch);
  for (int c = 0; c < system.constraints(); ++c) {
    const Lanes own = system.is_equality(c) ? abs(values[c + 2]) : values[c];
    worst = select(own > excess, c, worst);
    excess = max(excess, own);
    if (c >= std::ssize(system.setup().constraints)) miss = max(miss, own);
  }
}

}  // namespace bellman
