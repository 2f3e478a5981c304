#include <fmt/format.h>

#include "experiment/sampling_time.hpp"
#include "experiment/time_grid.hpp"
#include "study/judgement.hpp"

namespace bellman {
namespace {

bool is_warned_against(const ControllerResult& result) {
  const Tree* const own = result.training.find("warnings");
  return !result.warnings.empty() || (own != nullptr && !own->items.empty());
}

/// Each step leads to a run that no longer gets it, so advice never goes in a circle.
std::string what_to_try(const Plan& plan, const Results& results, const TestResult& validation) {
  if (!plan.blind_spot.empty()) return "Round the jump off, as with tanh.";
  if (!plan.way_to_defaults.empty()) return plan.way_to_defaults + ", so that Bellman compares all of its own.";
  const auto is_sound_on = [](const TestResult& test) {
    return [&](const ControllerResult& each) {
      return test.verdicts.contains(each.name) && each.name != test.optimum &&
             test.verdicts.at(each.name).failures + test.verdicts.at(each.name).breaches == 0;
    };
  };
  for (const TestResult& test : results.tests) {
    if (test.is_disturbed && std::ranges::none_of(results.controllers, is_sound_on(test)) &&
        std::ranges::any_of(results.controllers, is_sound_on(validation)))
      return fmt::format(
          "None bears the disturbance of the test set {}. Try a smaller one, to find how much they bear.", test.name);
  }
  return "Shrink the domain and the tests to the states that matter, or widen the bounds and the constraints.";
}

}  // namespace

Recommendation recommend(const Plan& plan, const Results& results, TestResult validation, const judging::Judge& judge,
                         const std::map<std::string, int>& entrants) {
  constexpr double kTie = 1e-6;
  const auto best_of = [&](const auto& is_wanted) -> std::string {
    std::vector<int> sound;
    for (const ControllerResult& each : results.controllers) {
      if (is_feedback(plan, each) && !is_warned_against(each) && is_wanted(each))
        sound.push_back(entrants.at(each.name));
    }
    if (sound.empty()) return "";
    return std::ranges::find(entrants, judge.best(sound, kTie), [](const auto& entry) { return entry.second; })->first;
  };

  // The tests run on the examples of the forecasts, and so cannot show what it costs to be blind to others.
  const std::string foreseeing =
      plan.system().setup().forecasts.empty()
          ? ""
          : best_of([](const ControllerResult& each) { return each.controller->follows_forecasts(); });
  Recommendation result{
      !foreseeing.empty() ? foreseeing : best_of([](const ControllerResult& /*each*/) { return true; }),
      best_of([](const ControllerResult& each) { return each.controller->is_explicit_law(); })};
  if (result.name.empty() &&
      std::ranges::any_of(results.controllers, [&](const auto& each) { return is_feedback(plan, each); }))
    result.advice = what_to_try(plan, results, validation);
  if (!result.name.empty() && results.find(result.name)->controller->is_explicit_law()) result.explicit_law.clear();

  const double step = sampling_time(plan).value_or(1) * seconds_per_unit(*plan.resolved.find("time"));
  result.in_time = best_of([&](const ControllerResult& each) { return each.worst_call_seconds <= step; });
  for (const ControllerResult& each : results.controllers) {
    if (is_feedback(plan, each) && each.worst_call_seconds > step) result.too_slow.push_back(each.name);
  }
  result.validation = std::move(validation);
  return result;
}

}  // namespace bellman
