#include "run/results.hpp"

#include <algorithm>
#include <cmath>

namespace bellman {
namespace {

/// Passes over NaN.
class Mean {
 public:
  void add(double value) {
    if (std::isnan(value)) return;
    sum_ += value;
    ++count_;
  }
  double value() const { return count_ > 0 ? sum_ / count_ : kNan; }

 private:
  double sum_ = 0;
  int count_ = 0;
};

}  // namespace

double TestResult::gap(const std::string& controller, int state) const {
  if (!outcomes.contains(optimum)) return kNan;
  const Outcome& own = outcomes.at(controller)[state];
  const Outcome& best = outcomes.at(optimum)[state];
  if (own.status != Status::ok || best.status != Status::ok) return kNan;
  if (own.cost == best.cost) return 0;
  return best.cost == 0 ? kNan : (own.cost - best.cost) / std::abs(best.cost);
}

Score TestResult::score(const std::string& controller) const {
  Score score;
  score.count = count;
  if (!outcomes.contains(controller)) return score;
  Mean cost;
  Mean gaps;
  Mean value_error;
  for (int state = 0; state < count; ++state) {
    const Outcome& outcome = outcomes.at(controller)[state];
    if (outcome.status != Status::ok) {
      ++score.failures[outcome.status];
      continue;
    }
    ++score.succeeded;
    cost.add(outcome.cost);
    value_error.add(square(outcome.predicted - outcome.cost));
    const double own_gap = gap(controller, state);
    gaps.add(own_gap);
    score.max_gap = std::fmax(score.max_gap, own_gap);
  }
  score.mean_cost = cost.value();
  score.mean_gap = gaps.value();
  score.value_error = value_error.value();
  return score;
}

const ControllerResult* Results::find(const std::string& name) const {
  const auto found = std::ranges::find(controllers, name, &ControllerResult::name);
  return found == controllers.end() ? nullptr : &*found;
}

bool Results::is_complete() const {
  return std::ranges::all_of(controllers, [](const ControllerResult& result) { return result.error.empty(); });
}

}  // namespace bellman
