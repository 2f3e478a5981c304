#include <fmt/format.h>
#include <fmt/ranges.h>

#include "bellman/base/progress.hpp"
#include "study/judgement.hpp"
#include "study/summary.hpp"

namespace bellman {
namespace {

constexpr double kLargeGap = 0.05;

std::vector<std::string> texts_at(const Tree& record, const char* key) {
  std::vector<std::string> texts;
  if (const Tree* list = record.find(key)) {
    for (const Tree& item : list->items) texts.push_back(item.text);
  }
  return texts;
}

/// What is wrong with a controller on one set of states, with the figures of that set's table.
class Faults {
 public:
  Faults(const Plan& plan, const TestResult& test, const ControllerResult& result)
      : plan_(plan),
        test_(test),
        result_(result),
        verdict_(test.verdicts.at(result.name)),
        score_(test.score(result.name)) {}

  /// Empty if nothing is. States from which the optimum fails too do not count, unless there are no others.
  std::string text() const {
    std::vector<std::string> faults;
    const int failures = score_.count - score_.succeeded - verdict_.breaches;
    if (verdict_.failures > 0 || (score_.succeeded == 0 && verdict_.breaches == 0)) {
      faults.push_back(verdict_.failures == 0 || verdict_.failures == failures
                           ? fmt::format("it fails from {}", failures)
                           : fmt::format("it fails from {} that can be saved", verdict_.failures));
    }
    if (verdict_.breaches > 0) {
      const System& system = plan_.system();
      faults.push_back(fmt::format("it breaks a constraint from {}: {} by up to {:.3g}", verdict_.breaches,
                                   system.constraint_name(score_.worst_constraint),
                                   score_.max_excess * system.scales().constraints[score_.worst_constraint]));
    }
    if (is_costly()) faults.push_back(fmt::format("it costs {} more than the optimum", gap_text(score_.mean_gap, 1)));
    return fmt::format("{}", fmt::join(faults, ", and "));
  }

  /// It follows "The likely cause is that". Empty for a baseline, whose limits are no news.
  std::string cause(const Results& results) const {
    if (test_.is_disturbed) return "it knows nothing of this test's disturbance.";
    if (!is_trained(plan_, results, result_.name)) return "";
    if (test_.is_estimated && verdict_.failures == 0)
      return "it acts on an estimate, and keeps no margin for the error of that.";
    for (const ControllerPlan* part : parts_of(plan_, results, result_.name)) {
      if (part->name != result_.name && !results.find(part->name)->shortfall.empty())
        return fmt::format("it builds on {}, which is poor itself.", part->name);
    }
    if (const std::vector<std::string> concerns = texts_at(result_.training, "concerns"); !concerns.empty())
      return concerns[0];
    if (verdict_.failures == 0 && !is_costly() && result_.controller->is_explicit_law())
      return "a learned law knows the constraints only as a penalty.";
    if (mostly_fails_outside()) return "the closed loop leaves the region that its samples cover.";
    const Tree* const advice = result_.training.find("advice");
    return advice != nullptr ? advice->text : "its law is too coarse for this problem.";
  }

 private:
  /// Under a disturbance, the gap is mostly the price of not knowing the future.
  bool is_costly() const { return score_.mean_gap > kLargeGap && !test_.is_disturbed && !test_.is_estimated; }

  bool mostly_fails_outside() const {
    int lead = 0;
    for (int state = 0; state < test_.count; ++state) {
      const Outcome& run = test_.outcomes.at(result_.name)[state];
      if (!test_.optimum.empty() && !test_.outcomes.at(test_.optimum)[state].is_attained()) continue;
      if (!run.is_success() || test_.gap(result_.name, state) > kLargeGap) lead += run.left_region_at >= 0 ? 1 : -1;
    }
    return lead > 0;
  }

  const Plan& plan_;
  const TestResult& test_;
  const ControllerResult& result_;
  const judging::Verdict& verdict_;
  Score score_;
};

/// On the first set of states that shows any.
std::string shortfall_of(const Plan& plan, const TestResult& validation, const Results& results,
                         const ControllerResult& result) {
  if (!plan.blind_spot.empty()) return plan.blind_spot;
  for (int n = -1; n < std::ssize(results.tests); ++n) {
    const TestResult& test = n < 0 ? validation : results.tests[n];
    const Faults faults(plan, test, result);
    if (faults.text().empty()) continue;
    const std::string cause = faults.cause(results);
    return fmt::format("on {}, {}.{}{}",
                       n < 0 ? fmt::format("{} validation states", test.count)
                             : fmt::format("the {} states of the test set {}", test.count, test.name),
                       faults.text(), cause.empty() ? "" : " The likely cause is that ", cause);
  }
  return "";
}

bool beats_all_others(const TestResult& test, const std::string& name) {
  const auto is_worse = [&](const auto& other) {
    return other.first == name || other.second.loss > test.verdicts.at(name).loss;
  };
  return test.verdicts.size() > 1 && std::ranges::all_of(test.verdicts, is_worse);
}

}  // namespace

void warn_of_shortfalls(const Plan& plan, const TestResult& validation, Results& results) {
  for (const ControllerPlan* controller : plan.training_order(plan.controller_names())) {
    ControllerResult& result = results.controllers[controller - plan.controllers.data()];
    if (!is_feedback(plan, result)) continue;
    result.shortfall = shortfall_of(plan, validation, results, result);
    std::vector<std::string> messages{result.shortfall};
    if (result.shortfall.empty()) {
      const bool is_proven = !validation.optimum.empty() || beats_all_others(validation, result.name);
      messages =
          is_proven && result.warnings.empty() ? std::vector<std::string>() : texts_at(result.training, "concerns");
    }
    for (const std::string& message : messages) {
      result.warnings.push_back(message);
      if (is_trained(plan, results, result.name))
        plan.context.progress->warn(fmt::format("{}: {}", result.name, message));
    }
  }
}

}  // namespace bellman
