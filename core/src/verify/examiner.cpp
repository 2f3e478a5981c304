#include "verify/examiner.hpp"

#include <numeric>
#include <tuple>

#include "bellman/base/single_state.hpp"

namespace bellman {

std::vector<Finding> Examiner::examine(const std::vector<Vector>& states) {
  if (states.empty()) return {};
  std::vector<int> numbers(states.size());
  std::iota(numbers.begin(), numbers.end(), next_number_);
  Batch batch = batch_of(states);
  system().space().normalise(batch);
  judging::Judge judge(terms_, batch, workers_, numbers);
  const judging::Runs& outcomes = judge.runs(judge.enter(loop_.controller));
  std::vector<Finding> findings(states.size());
  std::vector<Finding*> all(states.size());
  for (std::size_t n = 0; n < states.size(); ++n) {
    findings[n] = {lane_of(batch.block(static_cast<int>(n) / kLanes), static_cast<int>(n) % kLanes), next_number_++,
                   outcomes[n]};
    name_failure(findings[n]);
    all[n] = &findings[n];
  }
  if (max_gap_) compare_with_optimum(all);
  return findings;
}

void Examiner::compare_with_optimum(const std::vector<Finding*>& findings) const {
  std::vector<Finding*> open = findings;
  std::erase_if(open, [](const Finding* each) { return each->is_hopeless || !std::isnan(each->optimum); });
  if (!has_optimum() || open.empty()) return;
  solve_for(open, *optima_.usual);
  std::erase_if(open, [](const Finding* each) { return !each->is_hopeless; });
  if (!open.empty()) solve_for(open, optima_.last_resort());
}

void Examiner::solve_for(const std::vector<Finding*>& findings, const Controller& optimum) const {
  std::vector<Vector> states;
  std::vector<int> numbers;
  judging::Runs runs;
  for (const Finding* finding : findings) {
    states.push_back(finding->state);
    numbers.push_back(finding->number);
    runs.push_back(finding->outcome);
  }
  judging::Judge judge(terms_, batch_of(states), workers_, numbers);
  judge.enter(loop_.controller, runs);
  const judging::Runs& best = judge.runs(judge.enter_yardstick(optimum));
  for (std::size_t n = 0; n < findings.size(); ++n) {
    Finding& own = *findings[n];
    own.is_hopeless = !best[n].is_attained();
    if (own.is_hopeless) continue;
    own.optimum = best[n].cost;
    own.gap = judging::gap(own.outcome.cost, own.optimum, judging::negligible_cost(system()));
    name_failure(own);
  }
}

void Examiner::name_failure(Finding& finding) const {
  const Outcome& outcome = finding.outcome;
  if (!outcome.is_success()) {
    finding.failure = outcome.status == Status::infeasible ? "broken-constraint" : outcome.class_name();
  } else if (max_gap_ && finding.gap > *max_gap_) {
    finding.failure = "over-max-gap";
  }
}

bool is_worse(const Finding& a, const Finding& b) {
  const auto rank = [](const Finding& finding) {
    const Outcome& outcome = finding.outcome;
    return std::tuple(finding.has_failed(), outcome.status == Status::blow_up, outcome.status == Status::diverged,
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
