#include <fmt/format.h>
#include <fmt/ranges.h>

#include "report/verdict.hpp"
#include "study/summary.hpp"

namespace bellman {
namespace {

std::string text_at(const Tree& summary, const char* key) {
  return summary.find(key) != nullptr ? summary.find(key)->text : "";
}

std::string time_of(const Tree& summary, const std::string& name, const char* field) {
  return seconds_text(number_at(summary, fmt::format("controllers.{}.{}", name, field)));
}

std::string with_figures(const Tree& summary, const std::string& name) {
  const Tree& score = shown(summary.at("validation", Tree::Type::table).at(name, Tree::Type::table));
  const double failures = number_at(score, "count") - number_at(score, "succeeded");
  const bool has_loop = !std::isnan(number_at(summary, fmt::format("controllers.{}.loop_seconds", name)));
  return fmt::format("{}, with {}{} on {} validation states, and {} a call", name,
                     std::isnan(number_at(score, "mean_gap"))
                         ? "a mean cost of " + digits_text(number_at(score, "mean_cost"), 6)
                         : "a mean gap of " + gap_text(number_at(score, "mean_gap")),
                     failures > 0 ? fmt::format(", {} failures", failures) : "", number_at(score, "count"),
                     time_of(summary, name, has_loop ? "loop_seconds" : "evaluation_seconds"));
}

std::string speed_text(const Tree& summary) {
  const Tree* const slow = summary.find("too_slow");
  if (slow == nullptr || slow->items.empty()) return "";
  std::vector<std::string> parts;
  for (const Tree& name : slow->items)
    parts.push_back(
        fmt::format("{}, whose slowest call took {}", name.text, time_of(summary, name.text, "worst_call_seconds")));
  const Tree& time = summary.at("experiment", Tree::Type::table).at("time", Tree::Type::table);
  const Tree* const sampled = summary.find("experiment")->find("problem")->find("sampling_time");
  const double step = sampled != nullptr && number_at(time, "step") == 1 ? sampled->number : number_at(time, "step");
  const std::string best = text_at(summary, "recommended_in_time");
  return fmt::format(
      " On this machine, too slow for the step of {:g} {}: {}. {}.", step, text_at(time, "unit"),
      fmt::join(parts, "; "),
      best.empty() ? "No controller that can be relied on is fast enough" : "The best that is fast enough is " + best);
}

}  // namespace

std::vector<std::string> caveats(const Tree& summary) {
  bool has_excess = false;
  double disagreements = 0;
  double count = 0;
  for (const Tree& test : summary.at("tests", Tree::Type::table).items) {
    for (const Tree& score : test.items) {
      has_excess = has_excess || score.find("max_excess") != nullptr;
      if (score.find("starts_disagreed") == nullptr) continue;
      disagreements += number_at(score, "starts_disagreed");
      count += number_at(score, "count");
    }
  }
  std::vector<std::string> sentences;
  if (has_excess)
    sentences.emplace_back(
        "A run that breaks a constraint is no success. Its excess is the largest violation, in standard deviations of "
        "the formula over the domain. The worst violation is in the formula's own units.");
  if (disagreements > 0)
    sentences.push_back(
        fmt::format("Starts of the optimum disagreed from {} of {} states: there are several optima, and the gaps are "
                    "against the best optimum found.",
                    disagreements, count));
  if (const Tree* remarks = summary.find("remarks")) {
    for (const Tree& remark : remarks->items) sentences.push_back("Note that " + remark.text);
  }
  return sentences;
}

std::string recommendation_text(const Tree& summary) {
  const std::string best = text_at(summary, "recommended");
  const std::string law = text_at(summary, "recommended_explicit");
  if (const std::string advice = text_at(summary, "advice"); !advice.empty())
    return "No controller is recommended, since none can be relied on. " + advice + speed_text(summary);
  if (best.empty()) return "";
  return fmt::format("Recommended: {}.{}{}", with_figures(summary, best),
                     law.empty() ? "" : fmt::format(" Without solving online: {}.", with_figures(summary, law)),
                     speed_text(summary));
}

std::string comparison_text(const Tree& summary) {
  const std::vector<Tree>& tests = summary.at("tests", Tree::Type::table).items;
  if (tests.empty()) return "";
  std::vector<std::string> parts;
  double count = 0;
  for (const Tree& score : tests[0].items) {
    count = number_at(score, "count");
    const double failures = count - number_at(shown(score), "succeeded");
    const double gap = number_at(shown(score), "mean_gap");
    const char* const fails = number_at(score, "runs_with_excess") > 0 ? "fails or breaks a constraint" : "fails";
    const Tree* const is_optimum = score.find("is_optimum");
    if (is_optimum != nullptr && is_optimum->boolean) continue;
    std::string part = fmt::format("{} {} from all", score.key, fails);
    if (failures < count) {
      part = std::isnan(gap)
                 ? fmt::format("{} costs {}", score.key, digits_text(number_at(shown(score), "mean_cost"), 4))
                 : fmt::format("{} is {} above the optimum", score.key, percent_text(gap));
      if (failures > 0) part += fmt::format(" and {} from {}", fails, failures);
    }
    parts.push_back(part);
  }
  return parts.empty() ? ""
                       : fmt::format("On average over the {} states of the test set {}, {}.", count, tests[0].key,
                                     fmt::join(parts, "; "));
}

}  // namespace bellman
