#include <fmt/format.h>

#include <numbers>

#include "analysis/measures.hpp"
#include "analysis/over_time.hpp"
#include "bellman/base/errors.hpp"
#include "model/probes.hpp"

namespace bellman {
namespace {

/// What a shift of a state changes, at some points of the domain.
class ShiftProbe {
 public:
  /// It tries `count` times, from `first` on.
  ShiftProbe(const Model& model, double first, double spacing, int count)
      : model_(model),
        states_(domain_states(model, 4 * kLanes)),
        controls_(controls_near(model, neutral_control(model.setup()), 0.5, kLanes)),
        first_(first),
        spacing_(spacing),
        count_(count) {}

  /// At four times.
  explicit ShiftProbe(const Model& model)
      : ShiftProbe(model, model.setup().horizon / 8, model.setup().horizon / 4, 4) {}
  ShiftProbe(const Model& model, const TimeGrid& time)
      : ShiftProbe(model, 0, probe_spacing(model, time),
                   model.setup().is_discrete() ? time.steps : 2 * time.steps + 1) {}

  /// Null if it changes nothing.
  const char* changed_by(int i, double shift) const {
    const int d = model_.states();
    for (int k = 0; k < std::max(count_, states_.blocks()); ++k) {
      Scratch scratch;
      const Block x = scratch.take(d);
      x.assign(states_.block(k % states_.blocks()));
      const double t = first_ + (k % count_) * spacing_;
      const ConstBlock before = own_outputs(model_, t, x, controls_.block(0), scratch);
      x[i] += shift;
      const ConstBlock after = own_outputs(model_, t, x, controls_.block(0), scratch);
      for (int n = 0; n < before.size(); ++n) {
        const Lanes size = select(is_finite(before[n]), abs(before[n]), 0.0);
        if (!any(is_finite(before[n]) & !(abs(after[n] - before[n]) <= 1e-10 * max_of_lanes(size)))) continue;
        return n < 2 * d ? "the dynamics" : n < 2 * d + 2 ? "the cost" : "a constraint";
      }
    }
    return nullptr;
  }

 private:
  const Model& model_;
  Batch states_;
  Batch controls_;
  double first_;
  double spacing_;
  int count_;
};

bool formulas_keep(const ProblemGraph& own, int i, double shift) {
  return is_kept_by_shift(own.graph, expr::joined(running_outputs(own), {own.terminal_cost}), own.x[i], shift);
}

/// Fills in each NaN. A state that no shift matters to has no period.
std::vector<double> searched_periods(const Model& model, std::vector<double> periods, const auto& is_kept) {
  const ShiftProbe sparse(model);
  const Setup& setup = model.setup();
  const bool searches = model.dynamics().has_dynamics() && has_periods_searched(setup);
  for (int i = 0; i < std::ssize(periods); ++i) {
    if (!std::isnan(periods[i])) continue;
    periods[i] = 0;
    for (const double period : {2 * setup.domain[i].radius(), 360.0, 2 * std::numbers::pi}) {
      if (searches && sparse.changed_by(i, 0.37 * period) != nullptr && is_kept(i, period)) periods[i] = period;
    }
  }
  return periods;
}

/// Before the real one is known.
TimeGrid likely_grid(const Setup& setup) {
  constexpr int kUsualSteps = 4000;
  constexpr double kMostSteps = 1e6;
  if (setup.step == 0) return {setup.horizon / kUsualSteps, kUsualSteps};
  return {setup.step, static_cast<int>(std::clamp(std::round(setup.horizon / setup.step), 1.0, kMostSteps))};
}

}  // namespace

bool has_periods_searched(const Setup& setup) {
  constexpr std::size_t kMostSearched = 128;
  return !setup.smooth_states && setup.states.size() <= kMostSearched;
}

std::vector<double> find_periods(const Model& model) {
  const Setup& setup = model.setup();
  for (int i = 0; i < model.states(); ++i) {
    if (setup.periods[i] < 0 || setup.periods[i] == kInfinity) {
      throw OptionError("periods", fmt::format("the period of {} is {}. Give a positive number, or 0 for none.",
                                               setup.states[i], setup.periods[i]));
    }
  }
  const ProblemGraph* const own = model.definition().problem_graph();
  const ShiftProbe probe(model, likely_grid(setup));
  return searched_periods(model, setup.periods, [&](int i, double shift) {
    if (own != nullptr && !formulas_keep(*own, i, shift)) return false;
    return (own != nullptr && model.noises() == 0) || probe.changed_by(i, shift) == nullptr;
  });
}

std::vector<int> unproven_periods(const Model& model) {
  const ProblemGraph* const own = model.definition().problem_graph();
  std::vector<int> states;
  for (int i = 0; own != nullptr && i < model.states(); ++i) {
    if (model.space().period(i) > 0 && !formulas_keep(*own, i, model.space().period(i))) states.push_back(i);
  }
  return states;
}

void require_periods(const Model& model, const TimeGrid& time) {
  const Setup& setup = model.setup();
  if (model.definition().problem_graph() != nullptr && model.noises() == 0 && unproven_periods(model).empty()) return;
  const ShiftProbe probe(model, time);
  for (int i = 0; i < model.states(); ++i) {
    if (const char* what = setup.periods[i] > 0 ? probe.changed_by(i, setup.periods[i]) : nullptr) {
      throw OptionError("periods", fmt::format("adding {:.7g} to {} changes {}, so that is no period. Write such a "
                                               "state inside sin, cos or mod, or give it the period 0.",
                                               setup.periods[i], setup.states[i], what));
    }
  }
}

std::vector<double> periods_of_format_3(const Model& model, std::vector<double> given) {
  const ShiftProbe probe(model);
  given.resize(model.setup().first_tunable(), kNan);
  return searched_periods(model, std::move(given),
                          [&](int i, double shift) { return probe.changed_by(i, shift) == nullptr; });
}

}  // namespace bellman
