#include "bellman/methods/survey.hpp"

namespace bellman::discrete {
namespace {

constexpr OptimiserSettings kSurveyEffort{1e-5, 60, 20};

class Survey {
 public:
  Survey(const std::shared_ptr<const System>& system, const PathOptimiser& optimiser, const Controller* feedback,
         const Batch& states, Workers& workers)
      : system_(system),
        optimiser_(optimiser),
        feedback_(feedback),
        states_(states),
        workers_(workers),
        controls_(states.count(), system->time().steps * system->controls()),
        gains_(states.count(), 2) {}

  /// Solves some blocks again, and returns the number of states at which exploring has helped.
  double improve(int first, int last, const KeptPaths* neighbours, const Random& random) {
    constexpr double kSlight = 2e-4;
    constexpr double kNoticeable = 5e-3;
    constexpr double kLarge = 0.1;  // a solve that has not converged may still be on its way
    workers_.for_each(last - first, [&](int offset) {
      const int b = first + offset;
      const int m = system_->controls();
      Scratch scratch;
      const Block controls = scratch.take(controls_.width());
      OpenLoopSearch search(*system_, optimiser_, 0, states_.block(b), controls, scratch.take(states_.width()));
      if (neighbours != nullptr) {
        search.offer([&](int k, ConstBlock /*x*/, Block u) { u.assign(controls_.block(b).slice(k * m, m)); });
      } else {
        search.offer(feedback_);
        search.offer(nullptr);
      }
      search.solve(kSurveyEffort);
      // A solve that is still on its way is no evidence of another optimum.
      if (neighbours == nullptr &&
          any((!search.best().converged) | (search.best().residual > 10 * kSurveyEffort.tolerance)))
        search.solve({kSurveyEffort.tolerance, kThorough, kSurveyEffort.memory});
      const Solution guided = search.best();
      // A detour hands over to the feedback, and so misses any optimum with another goal.
      if (neighbours == nullptr) search.add_start(nullptr);
      search.explore(neighbours != nullptr ? 3 : 4, feedback_, neighbours, random.fork(b), kSurveyEffort);
      const Lanes gain = guided.rank(*system_) - search.best().rank(*system_);
      gains_.block(b)[0] =
          select(gain > select(guided.converged, kNoticeable,
                               select(neighbours != nullptr ? search.best().converged : Mask{}, kLarge, kInfinity)) *
                            abs(search.best().cost),
                 1.0, 0.0);
      gains_.block(b)[1] = select(gain > kSlight * abs(search.best().cost), 1.0, 0.0);
      controls_.block(b).assign(controls);
    });
    double count = 0;
    for (int b = first; b < last; ++b) count += sum_of_lanes(gains_.block(b)[0]);
    return count;
  }

  bool has_gained() const {
    for (int b = 0; b < gains_.blocks(); ++b) {
      if (any(gains_.block(b)[1] > 0.0)) return true;
    }
    return false;
  }

  /// Lets each state try its neighbours' paths, for as long as that helps.
  KeptPaths spread(const Random& random) {
    constexpr int kMostRounds = 6;
    KeptPaths kept = paths();
    for (int round = 0; round < kMostRounds; ++round) {
      const double improved = improve(0, states_.blocks(), &kept, random.fork("round").fork(round));
      kept = paths();
      if (improved < 0.02 * states_.count()) break;
    }
    return kept;
  }

 private:
  KeptPaths paths() const {
    KeptPaths kept(system_, states_.blocks() * kLanes);
    workers_.for_each(states_.blocks(), [&](int b) { kept.keep(b, states_.block(b), controls_.block(b)); });
    return kept;
  }

  const std::shared_ptr<const System>& system_;
  const PathOptimiser& optimiser_;
  const Controller* feedback_;
  const Batch& states_;
  Workers& workers_;
  Batch controls_;
  Batch gains_;
};

}  // namespace

Batch survey_states(const System& system, Random random) {
  Batch states(kLanes * static_cast<int>(std::clamp(4e7 / system.sweep_work(), 4.0, 48.0)), system.states());
  for (int sample = 0; sample < states.count(); ++sample) {
    for (int i = 0; i < states.width(); ++i)
      states.at(sample, i) = random.uniform(system.setup().domain[i].low, system.setup().domain[i].high);
  }
  system.space().normalise(states);
  return states;
}

std::optional<KeptPaths> survey_optima(const std::shared_ptr<const System>& system, const PathOptimiser& optimiser,
                                       const Controller* feedback, const Batch& states, const Random& random,
                                       Workers& workers, bool* has_gained) {
  const int tried = std::min(states.blocks(), 8);
  Survey survey(system, optimiser, feedback, states, workers);
  const double hits = survey.improve(0, tried, nullptr, random);
  if (has_gained != nullptr) *has_gained = survey.has_gained();
  if (hits < 2) return std::nullopt;
  survey.improve(tried, states.blocks(), nullptr, random);
  return survey.spread(random);
}

KeptPaths spread_optima(const std::shared_ptr<const System>& system, const PathOptimiser& optimiser,
                        const Controller* feedback, const KeptPaths& known, const Batch& states, const Random& random,
                        Workers& workers) {
  Survey survey(system, optimiser, feedback, states, workers);
  survey.improve(0, states.blocks(), nullptr, random);
  survey.improve(0, states.blocks(), &known, random.fork("known"));
  return survey.spread(random);
}

}  // namespace bellman::discrete
