#include "verify/examiner.hpp"

#include <tuple>

#include "bellman/base/single_state.hpp"

namespace bellman {
namespace {

bool is_solution(const Outcome& outcome) {
  return (outcome.status == Status::ok || outcome.status == Status::not_converged) && outcome.keeps_constraints();
}

}  // namespace

std::vector<Finding> Examiner::examine(const std::vector<Vector>& states) {
  if (states.empty()) return {};
  const std::vector<Outcome> outcomes = loop_.run(batch_of(states), next_number_, workers_);
  std::vector<Finding> findings(states.size());
  std::vector<Finding*> all(states.size());
  for (std::size_t n = 0; n < states.size(); ++n) {
    findings[n] = {states[n], next_number_++, outcomes[n]};
    name_failure(findings[n]);
    all[n] = &findings[n];
  }
  if (max_gap_) compare_with_optimum(all);
  return findings;
}

void Examiner::compare_with_optimum(const std::vector<Finding*>& findings) const {
  std::vector<Finding*> open;
  std::vector<Vector> states;
  for (Finding* finding : findings) {
    if (finding->is_hopeless || !std::isnan(finding->optimum)) continue;
    open.push_back(finding);
    states.push_back(finding->state);
  }
  if (optimum_ == nullptr || open.empty()) return;
  const Batch batch = batch_of(states);
  const int m = system().controls();
  const auto unobserved = [](int /*k*/, ConstBlock /*x*/, ConstBlock /*u*/) {};
  workers_.for_each(batch.blocks(), [&](int b) {
    const auto finding = [&](int lane) -> Finding& {
      return *open[b * kLanes + std::min(lane, batch.used_lanes(b) - 1)];
    };
    StateNumbers numbers{};
    for (int lane = 0; lane < kLanes; ++lane) numbers[lane] = finding(lane).number;
    ClosedLoop yardstick{system(), *optimum_, loop_.disturbance, true};
    auto best = yardstick.run(batch.block(b), numbers, unobserved);
    const auto beats_it = [&](const Outcome& other, int lane) {
      return is_solution(other) && (!is_solution(best[lane]) || other.cost < best[lane].cost);
    };
    // Where its own search has lost, it starts again from the controller's run.
    if (std::ranges::any_of(numbers_from(0), [&](int lane) { return beats_it(finding(lane).outcome, lane); })) {
      Scratch scratch;
      const Block controls = scratch.take(system().time().steps * m);
      loop_.run(batch.block(b), numbers,
                [&](int k, ConstBlock /*x*/, ConstBlock u) { controls.slice(k * m, u.size()).assign(u); });
      yardstick.start = controls;
      const auto again = yardstick.run(batch.block(b), numbers, unobserved);
      for (int lane = 0; lane < kLanes; ++lane) {
        for (const Outcome& other : {again[lane], finding(lane).outcome}) {
          if (beats_it(other, lane)) best[lane] = other;
        }
      }
    }
    for (int lane = 0; lane < batch.used_lanes(b); ++lane) {
      Finding& own = finding(lane);
      own.is_hopeless = !is_solution(best[lane]);
      if (own.is_hopeless) continue;
      own.optimum = best[lane].cost;
      own.gap = (own.outcome.cost - own.optimum) / std::max(std::abs(own.optimum), 1e-9 * system().scales().cost);
      name_failure(own);
    }
  });
}

void Examiner::name_failure(Finding& finding) const {
  const Outcome& outcome = finding.outcome;
  if (outcome.status != Status::ok && outcome.status != Status::infeasible) {
    finding.failure = status_name(outcome.status);
  } else if (!outcome.keeps_constraints()) {
    finding.failure = "broken-constraint";
  } else if (max_gap_ && finding.gap > *max_gap_) {
    finding.failure = "over-max-gap";
  }
}

bool is_worse(const Finding& a, const Finding& b) {
  const auto rank = [](const Finding& finding) {
    const Outcome& outcome = finding.outcome;
    return std::tuple(finding.has_failed(), outcome.status == Status::blow_up,
                      outcome.keeps_constraints() ? 0 : outcome.excess,
                      std::isnan(finding.gap) ? -kInfinity : finding.gap, outcome.cost);
  };
  return rank(a) > rank(b);
}

Batch batch_of(const std::vector<Vector>& states) {
  Batch batch(static_cast<int>(states.size()), static_cast<int>(states.at(0).size()));
  for (int n = 0; n < batch.count(); ++n) {
    for (int i = 0; i < batch.width(); ++i) batch.at(n, i) = states[n][i];
  }
  batch.pad();
  return batch;
}

std::vector<Vector> states_in(const Batch& batch) {
  std::vector<Vector> states(batch.count());
  for (int n = 0; n < batch.count(); ++n) states[n] = lane_of(batch.block(n / kLanes), n % kLanes);
  return states;
}

}  // namespace bellman
