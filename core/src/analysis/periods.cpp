#include <fmt/format.h>

#include <numbers>

#include "analysis/measures.hpp"
#include "bellman/base/errors.hpp"
#include "model/probes.hpp"

namespace bellman {
namespace {

class ShiftProbe {
 public:
  explicit ShiftProbe(const Model& model)
      : model_(model),
        states_(domain_states(model, 4 * kLanes)),
        controls_(controls_near(model, neutral_control(model.setup()), 0.5, kLanes)) {}

  /// What a shift of state i changes, or null if it changes nothing.
  const char* changed_by(int i, double shift) const {
    const int d = model_.states();
    for (int b = 0; b < states_.blocks(); ++b) {
      Scratch scratch;
      const Block x = scratch.take(d);
      x.assign(states_.block(b));
      const double t = model_.setup().horizon * (b + 0.5) / states_.blocks();
      const ConstBlock before = all_outputs(model_, t, x, controls_.block(0), scratch);
      x[i] += shift;
      const ConstBlock after = all_outputs(model_, t, x, controls_.block(0), scratch);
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
};

}  // namespace

std::vector<double> find_periods(const Model& model) {
  constexpr int kMostSearched = 128;
  const Setup& setup = model.setup();
  const bool searches = model.dynamics().has_dynamics() && !setup.smooth_states && model.states() <= kMostSearched;
  std::vector<double> periods = setup.periods;
  const ShiftProbe probe(model);
  for (int i = 0; i < model.states(); ++i) {
    if (periods[i] < 0 || periods[i] == kInfinity) {
      throw OptionError("periods", fmt::format("the period of {} is {}. Give a positive number, or 0 for none.",
                                               setup.states[i], periods[i]));
    }
    if (const char* what = periods[i] > 0 ? probe.changed_by(i, periods[i]) : nullptr) {
      throw OptionError("periods", fmt::format("adding {:.7g} to {} changes {}, so that is no period. Write such a "
                                               "state inside sin, cos or mod, or remove the period.",
                                               periods[i], setup.states[i], what));
    }
    if (!std::isnan(periods[i])) continue;
    periods[i] = 0;
    for (const double period : {2 * setup.domain[i].radius(), 360.0, 2 * std::numbers::pi}) {
      if (searches && probe.changed_by(i, period) == nullptr && probe.changed_by(i, 0.37 * period) != nullptr)
        periods[i] = period;
    }
  }
  return periods;
}

}  // namespace bellman
