#include <bellman/base/lane_math.hpp>

#include "bellman/methods/free_time.hpp"
#include "bellman/methods/switching.hpp"

namespace bellman::discrete {

/// Paths on the grid. That of a lane fills the last `count` steps of the timed system.
class TimedPlanner::Plan {
 public:
  explicit Plan(const System& system)
      : timing_(system),
        step_(system.time().step),
        width_(system.controls() + 1),
        controls_(std::size_t{1} * timing_.steps * width_, 0.5) {}

  Lanes time_left() const { return (count - 1 + controls_.back()) * step_; }

  void first_control(Block u) const {
    for (int e = 0; e < u.size() * kLanes; ++e) {
      const auto [j, lane] = std::div(e, kLanes);
      u[j][lane] =
          count[lane] >= 1 ? controls_[(timing_.steps - static_cast<int>(count[lane])) * width_ + j][lane] : kNan;
    }
  }

  /// For some lanes: the mean over each step of stretched controls, in at most so many steps.
  void spread(const Mask& where, ConstBlock source, const Lanes& span, int most) {
    constexpr int kProbes = 4;
    const Lanes duration = Timing::kStretchedSteps * span;
    for (int lane = 0; lane < kLanes; ++lane) {
      if (!where[lane] || !std::isfinite(duration[lane])) continue;
      const auto steps = static_cast<int>(std::clamp(std::ceil(duration[lane] / step_ - 1e-6), 1.0, 1.0 * most));
      count[lane] = steps;
      for (int e = 0; e < steps * width_; ++e) {
        const auto [n, j] = std::div(e, width_);
        double sum = 0;
        for (int probe = 0; j + 1 < width_ && probe < kProbes; ++probe) {
          const double piece =
              std::min((n + (probe + 0.5) / kProbes) * step_ / span[lane], Timing::kStretchedSteps - 1.0);
          sum += source[static_cast<int>(std::max(piece, 0.0)) * width_ + j][lane];
        }
        controls_[(timing_.steps - steps) * width_ + e][lane] = j + 1 < width_ ? sum / kProbes : 0.5;
      }
      controls_.back()[lane] = std::clamp(duration[lane] / step_ - (steps - 1), 0.0, 1.0);
    }
  }

  /// From its own controls. Where the last step ends at a limit of its length, it tries a step more or less.
  /// @param may_insist  where it also tries more steps if there is no solution.
  Solution solve(const online::Inputs& inputs, const PathOptimiser& optimiser, const TimedEffort& effort, ConstBlock x,
                 Mask open, const Mask& may_insist, Block costate) {
    constexpr int kMostTries = 8;
    const int most = inputs.system.time().steps - inputs.step;
    Solution best;
    Plan trial = *this;
    Lanes direction = 0.0;
    for (int tries = 0; tries < kMostTries && any(open); ++tries) {
      Scratch scratch;
      const Block slopes = scratch.take(costate.size());
      const Solution found = trial.solve_at_count(inputs, optimiser, effort, x, open, slopes);
      const Mask wins = open & found.converged & (found.cost < best.cost);
      take(wins, trial);
      best.take(wins, found);
      assign_where(wins, slopes, costate);
      const Lanes length = trial.controls_.back();
      const Mask wants_more = (wins & (length > 0.999)) | (may_insist & !found.converged & !best.converged);
      const Lanes change = select(wants_more, 1.0, select(wins & (length < 1e-3), -1.0, 0.0));
      open = open & (change != 0.0) & (change * direction >= 0.0) & (trial.count + change >= 1.0) &
             (trial.count + change <= 1.0 * most);
      direction = change;
      trial.add_steps(select(open, change, 0.0));
    }
    return best;
  }

  /// As it stands.
  Solution evaluate(const online::Inputs& inputs, ConstBlock x) {
    return with_shooting(inputs, x, !Mask{}, [](const Shooting& shooting, Block start, Block own) {
      return try_policy(shooting, start, [&](int k, ConstBlock /*x*/, Block u) {
        u.assign(own.slice((k - shooting.first()) * u.size(), u.size()));
      });
    });
  }

  void take(const Mask& where, const Plan& other) {
    count = select(where, other.count, count);
    for (std::size_t e = 0; e < controls_.size(); ++e) controls_[e] = select(where, other.controls_[e], controls_[e]);
  }

  Lanes count = 1.0;
  Mask is_hopeless{};  ///< There is no path to the goal, so it keeps to the one that it has.
  std::vector<Lanes> expected;

 private:
  Solution with_shooting(const online::Inputs& inputs, ConstBlock x, const Mask& where, const auto& use) {
    const System& timed = *inputs.system.timed();
    const int first =
        timing_.steps - static_cast<int>(max_of_lanes(select(where & is_finite(x), max(count, 1.0), 1.0)));
    const TerminalCost terminal(timed.cost());
    Scratch scratch;
    const Block start = timing_.state(x, inputs.time(), timing_.timer_for(count), scratch);
    start[0] = select(where, start[0], kNan);
    const Block own(&controls_[std::size_t{1} * first * width_], (timing_.steps - first) * width_);
    for (int e = 0; e < own.size(); ++e) {
      const auto [n, j] = std::div(e, width_);
      own[e] = select(count < timing_.steps - first - n, timed.steady().control[j], own[e]);
    }
    return use(Shooting(timed, first, timing_.steps, terminal), start, own);
  }

  Solution solve_at_count(const online::Inputs& inputs, const PathOptimiser& optimiser, const TimedEffort& effort,
                          ConstBlock x, const Mask& where, Block costate) {
    return with_shooting(inputs, x, where, [&](const Shooting& shooting, Block start, Block own) {
      const OptimiserSettings settings{effort.tolerance, 80, 20};
      Scratch scratch;
      const Block slopes = scratch.take(start.size());
      Solution found = solve_timed(optimiser, shooting, settings, start, own, slopes);
      timing_.real_state(slopes, costate);
      if (!inputs.system.control_set().has_choices() || !any(found.converged)) return found;
      start[0] = select(found.converged, start[0], kNan);
      const Block rounded = scratch.take(own.size());
      SwitchingSearch search(shooting, optimiser, start, rounded);
      search.from_relaxed(own, effort.moves / 2);
      search.from(rounded, effort.moves / 2);
      assign_where(found.converged, rounded, own);
      return Solution{search.best().cost, search.best().excess, found.converged & !search.best().is_infeasible()};
    });
  }

  /// One more repeats the last control.
  void add_steps(const Lanes& change) {
    const std::vector<Lanes> old = controls_;
    const auto size = static_cast<int>(old.size());
    for (int e = 0; e < size; ++e) {
      const Lanes moved =
          select(change > 0.0, old[e + width_ < size ? e + width_ : e], old[e >= width_ ? e - width_ : e]);
      controls_[e] = select(change != 0.0,
                            e % width_ + 1 < width_ ? moved
                            : e + 1 < size          ? 0.5
                                                    : 0.5 - 0.4 * change,
                            old[e]);
    }
    count += change;
  }

  Timing timing_;
  double step_;
  int width_;
  std::vector<Lanes> controls_;
};

Prediction TimedPlanner::plan_afresh(const online::Inputs& inputs, ConstBlock x, Plan& plan) const {
  constexpr int kMoreStarts = 12;
  const System& system = inputs.system;
  StretchedSearch search(system, *optimiser_, inputs.time(), x);
  search.solve_from(*kept_, effort_.neighbours);
  search.solve_afresh(0, effort_.fresh, !Mask{});
  for (int n = effort_.fresh; n < effort_.fresh + kMoreStarts; ++n) search.solve_afresh(n, 1, !search.best().converged);
  search.settle_for_least_miss();
  const Lanes span = search.controls()[system.controls()] * Timing(system).longest_stretch;
  plan.spread(is_finite(x), search.controls(), span, system.time().steps - inputs.step);
  plan.expected.assign(x.size(), kNan);
  Solution found =
      plan.solve(inputs, *optimiser_, effort_, x, search.best().converged, !Mask{}, {plan.expected.data(), x.size()});
  if (any(is_finite(x) & !found.converged)) found.take(!found.converged, plan.evaluate(inputs, x));
  return {found.cost,
          !(found.converged | found.is_infeasible()),
          found.is_infeasible(),
          search.has_rivals(),
          found.residual,
          plan.time_left(),
          system.control_set().has_choices() ? min(search.best().cost, found.cost) : kNan};
}

Prediction TimedPlanner::evaluate(double t, ConstBlock x, Block gradient, Block u) const {
  Plan plan(*system_);
  const Prediction prediction =
      plan_afresh({*system_, std::min(system_->time().step_at(t), system_->time().steps - 1)}, x, plan);
  gradient.assign({plan.expected.data(), x.size()});
  plan.first_control(u);
  return prediction;
}

void TimedPlanner::step(online::Memory& memory, ConstBlock x, const online::Inputs& inputs, Block u) const {
  const System& system = inputs.system;
  Plan& plan = memory.kept<Plan>(system);
  Scratch scratch;
  if (!memory.prediction) {
    memory.prediction = plan_afresh(inputs, x, plan);
    plan.is_hopeless = memory.prediction->infeasible;
  } else {
    Mask is_off = inputs.has_news ? is_finite(x) : Mask{};
    for (int i = 0; i < x.size(); ++i)
      is_off = is_off | (abs(x[i] - plan.expected[i]) > 1e-10 * system.scales().states[i]);
    is_off = is_off & !plan.is_hopeless;
    plan.count = max(plan.count - 1, 1.0);
    if (any(is_off)) {
      // Near its end a plan has too few steps left to mend a slight miss, and a new one would go round again.
      const Mask is_close = plan.evaluate(inputs, x).excess < kArrivalExcess / 2;
      const Mask is_solved =
          plan.solve(inputs, *optimiser_, effort_, x, is_off, !is_close, scratch.take(x.size())).converged;
      const Mask is_lost = is_off & !is_solved & !is_close;
      const Block lost = scratch.copy(x);
      lost[0] = select(is_lost, x[0], kNan);
      Plan other(system);
      const Mask is_hopeless = any(is_lost) ? is_lost & plan_afresh(inputs, lost, other).infeasible : Mask{};
      plan.take(is_lost & !is_hopeless, other);
      plan.is_hopeless = plan.is_hopeless | is_hopeless;
    }
  }
  plan.first_control(u);
  system.control_set().round(u);
  memory.time_left = select(is_finite(x), plan.time_left(), kNan);
  system_->flow().step(inputs.time(), x, u, {plan.expected.data(), x.size()},
                       scratch.take(system_->flow().record_size()));
}

}  // namespace bellman::discrete
