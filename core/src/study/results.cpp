#include "study/results.hpp"

#include <algorithm>
#include <cmath>

namespace bellman {

namespace {

bool counts(const Outcome& run, Breach breach) {
  return breach == Breach::fails ? run.is_success() : run.status == Status::ok;
}

}  // namespace

double TestResult::gap(const std::string& controller, int state, Breach breach) const {
  if (!outcomes.contains(optimum)) return kNan;
  const Outcome& own = outcomes.at(controller)[state];
  const Outcome& best = outcomes.at(optimum)[state];
  return counts(own, breach) && counts(best, breach) ? judging::gap(own.cost, best.cost, negligible_cost) : kNan;
}

Score TestResult::score(const std::string& controller, bool is_common, Breach breach) const {
  Score score;
  score.count = count;
  if (!outcomes.contains(controller)) return score;
  Statistics costs;
  Statistics gaps;
  Statistics value_errors;
  Statistics durations;
  Statistics bounds;
  for (int state = 0; state < count; ++state) {
    const auto has_failed = [&](const auto& entry) { return !counts(entry.second[state], breach); };
    if (is_common && std::ranges::any_of(outcomes, has_failed)) continue;
    const Outcome& outcome = outcomes.at(controller)[state];
    score.left_region += outcome.left_region_at >= 0 ? 1 : 0;
    score.with_rivals += outcome.has_rivals ? 1 : 0;
    if (outcome.status != Status::blow_up) {
      score.with_excess += outcome.keeps_constraints() ? 0 : 1;
      if (outcome.excess > score.max_excess) score.worst_constraint = outcome.constraint;
      score.max_excess = std::max(score.max_excess, outcome.excess);
    }
    if (!counts(outcome, breach)) {
      ++score.failures[outcome.class_name()];
      continue;
    }
    score.max_residual = std::fmax(score.max_residual, outcome.residual);
    costs.add(outcome.cost);
    durations.add(outcome.duration);
    bounds.add(outcome.bound);
    value_errors.add(square(outcome.predicted - outcome.cost));
    gaps.add(gap(controller, state, breach));
  }
  score.succeeded = costs.count();
  score.mean_cost = costs.mean();
  score.standard_error = costs.standard_error();
  score.gap_count = gaps.count();
  score.mean_gap = gaps.mean();
  score.median_gap = gaps.quantile(0.5);
  score.p95_gap = gaps.quantile(0.95);
  score.max_gap = gaps.quantile(1);
  score.value_error = value_errors.mean();
  score.mean_duration = durations.mean();
  if (bounds.count() == costs.count()) score.mean_bound = bounds.mean();
  return score;
}

Differences TestResult::differences(const std::string& controller, const std::string& other, Breach breach) const {
  Differences differences;
  for (int state = 0; state < count; ++state) {
    const Outcome& own = outcomes.at(controller)[state];
    const Outcome& theirs = outcomes.at(other)[state];
    if (!counts(own, breach) || !counts(theirs, breach)) continue;
    differences.cost.add(own.cost - theirs.cost);
    differences.gap.add(gap(controller, state, breach) - gap(other, state, breach));
  }
  return differences;
}

const ControllerResult* Results::find(const std::string& name) const {
  const auto found = std::ranges::find(controllers, name, &ControllerResult::name);
  return found == controllers.end() ? nullptr : &*found;
}

}  // namespace bellman
