#include <algorithm>
#include <functional>

#include "bellman/base/single_state.hpp"
#include "verify/searches.hpp"

namespace bellman {
namespace {

constexpr int kClimbers = 16;
constexpr int kMovesEach = 4;
constexpr int kRounds = 24;
constexpr int kEnoughFailures = 32;
constexpr int kMostHopeless = 256;  // such solves are slow

/// What a climb makes larger. NaN where it means nothing.
using Measure = std::function<double(const Finding&)>;

class WorstSearch {
 public:
  WorstSearch(Examiner& examiner, const std::vector<Finding>& drawn, const Random& stream)
      : examiner_(examiner), setup_(examiner.system().setup()), random_(stream) {
    for (const Finding& finding : drawn) {
      pool_.push_back(finding.state);
      if (!finding.has_failed()) successes_.push_back(finding);
    }
  }

  WorstStates run(Progress& progress) && {
    const double small = 1e-3 * examiner_.system().scales().cost;
    std::vector<Measure> measures{[](const Finding& run) { return run.outcome.cost; },
                                  [&](const Finding& run) {
                                    return (run.outcome.cost - run.outcome.predicted) /
                                           (std::abs(run.outcome.predicted) + small);
                                  }};
    if (examiner_.limits_the_gap()) measures.emplace_back([](const Finding& run) { return run.gap; });
    const int stages = 2 + static_cast<int>(measures.size());

    progress.advance(0, stages, "corners");
    try_states(corners());
    progress.advance(1, stages, "spikes of the control");
    try_states(spikes());
    std::vector<Finding> summits;
    for (int n = 0; n < std::ssize(measures); ++n) {
      progress.advance(2 + n, stages, "climbing");
      for (const Finding& summit : climb(measures[n])) summits.push_back(summit);
    }
    keep_worst_of(std::move(summits));
    progress.advance(stages, stages, "done");
    return std::move(result_);
  }

 private:
  /// All of them, or some at random. Where states are smooth, only the constant ones.
  std::vector<Vector> corners() {
    constexpr int kMostAxes = 8;
    const int free = setup_.first_previous();
    const int axes = setup_.smooth_states ? 1 : free;
    std::vector<Vector> states(1U << static_cast<unsigned>(std::min(axes, kMostAxes)), pool_[0]);
    for (unsigned n = 0; n < states.size(); ++n) {
      for (int i = 0; i < free; ++i) {
        const bool is_high =
            axes > kMostAxes ? random_.uniform() < 0.5 : (n >> static_cast<unsigned>(i % axes)) % 2 == 1;
        states[n][i] = is_high ? setup_.domain[i].high : setup_.domain[i].low;
      }
    }
    return states;
  }

  /// None for a controller that solves at each call.
  std::vector<Vector> spikes() {
    constexpr int kSpikes = 512;
    const System& system = examiner_.system();
    Scratch scratch;
    online::Loop loop(examiner_.loop().controller);
    loop.step(broadcast(pool_[0], scratch), {system, 0}, scratch.take(system.controls()));
    if (!loop.memory.is_empty()) return {};
    const std::int64_t calls = std::clamp<std::int64_t>(8 * std::ssize(pool_) * system.time().steps, 50'000, 4'000'000);
    return find_control_spikes(examiner_, pool_, random_.fork("spikes"), calls, kSpikes);
  }

  bool wants_failures() const {
    return std::ssize(result_.findings) < kEnoughFailures && result_.hopeless < kMostHopeless;
  }

  /// Keeps the failures that the optimum does not share, and remembers the successes.
  std::vector<Finding> try_states(const std::vector<Vector>& states) {
    std::vector<Finding> runs = examiner_.examine(states);
    result_.runs += static_cast<int>(runs.size());
    for (auto next = runs.begin(); next != runs.end() && wants_failures();) {
      std::vector<Finding*> failed;
      for (; next != runs.end() && failed.size() < kEnoughFailures; ++next) {
        if (next->has_failed() && !is_among(result_.findings, *next)) failed.push_back(&*next);
      }
      examiner_.compare_with_optimum(failed);
      for (const Finding* failure : failed) {
        result_.hopeless += failure->is_hopeless ? 1 : 0;
        if (!failure->is_hopeless && !is_among(result_.findings, *failure)) result_.findings.push_back(*failure);
      }
    }
    std::ranges::copy_if(runs, std::back_inserter(successes_), [](const Finding& run) { return !run.has_failed(); });
    return runs;
  }

  static bool is_among(const std::vector<Finding>& findings, const Finding& one) {
    return std::ranges::any_of(findings, [&](const Finding& other) { return other.state == one.state; });
  }

  /// Each climber goes its own way, and stays among the successes, so that its moves keep probing their edge.
  std::vector<Finding> climb(const Measure& measure) {
    std::vector<Finding> climbers;
    std::ranges::copy_if(successes_, std::back_inserter(climbers),
                         [&](const Finding& run) { return !std::isnan(measure(run)); });
    std::ranges::stable_sort(climbers, std::greater(), measure);
    const auto are_alike = [&](const Finding& a, const Finding& b) { return measure(a) == measure(b); };
    climbers.erase(std::unique(climbers.begin(), climbers.end(), are_alike), climbers.end());
    climbers.resize(std::min<std::size_t>(climbers.size(), kClimbers));
    for (int round = 0; round < kRounds && std::ssize(result_.findings) < kEnoughFailures; ++round) {
      std::vector<Vector> moves(climbers.size() * kMovesEach);
      for (std::size_t n = 0; n < moves.size(); ++n) moves[n] = moved(climbers[n / kMovesEach].state);
      const std::vector<Finding> runs = try_states(moves);
      for (std::size_t n = 0; n < runs.size(); ++n) {
        Finding& climber = climbers[n / kMovesEach];
        if (!runs[n].has_failed() && measure(runs[n]) > measure(climber)) climber = runs[n];
      }
    }
    return climbers;
  }

  /// By a share of the difference of two drawn states, so that a smooth state stays smooth.
  Vector moved(const Vector& state) {
    const auto any_state = [&] { return random_.integer(0, static_cast<int>(pool_.size()) - 1); };
    const Vector& one = pool_[any_state()];
    const Vector& other = pool_[any_state()];
    const double length = std::pow(10.0, random_.uniform(-2.5, 0));
    const double share = setup_.smooth_states ? 1 : random_.uniform(0.2, 1.5);
    Vector next = state;
    for (int i = 0; i < setup_.first_previous(); ++i) {
      if (random_.uniform() < share) next[i] += length * (one[i] - other[i]);
      next[i] = std::clamp(next[i], setup_.domain[i].low, setup_.domain[i].high);
    }
    return next;
  }

  void keep_worst_of(std::vector<Finding> summits) {
    std::vector<Finding*> all(summits.size());
    std::ranges::transform(summits, all.begin(), [](Finding& summit) { return &summit; });
    examiner_.compare_with_optimum(all);
    std::ranges::stable_sort(summits, is_worse);
    int kept = 0;
    for (const Finding& summit : summits) {
      if (!is_among(result_.findings, summit) && kept++ < kClimbers) result_.findings.push_back(summit);
    }
    std::ranges::stable_sort(result_.findings, is_worse);
  }

  Examiner& examiner_;
  const Setup& setup_;
  Random random_;
  std::vector<Vector> pool_;
  std::vector<Finding> successes_;
  WorstStates result_;
};

}  // namespace

WorstStates search_worst_states(Examiner& examiner, const std::vector<Finding>& drawn, const Random& stream,
                                Progress& progress) {
  return WorstSearch(examiner, drawn, stream).run(progress);
}

}  // namespace bellman
