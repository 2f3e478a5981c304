#include "rounds.hpp"

#include <fmt/core.h>

#include <chrono>
#include <numeric>
#include <optional>

#include "bellman/base/progress.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/base/statistics.hpp"
#include "bellman/control/low_rank_regulator.hpp"

namespace bellman::paths {
namespace {

/// How a policy does on the validation states. A failure, or a gap above 100 %, counts as 100 %.
struct Verdict {
  double mean_gap = kInfinity;
  double max_gap = kInfinity;
  int failures = 0;
};

Verdict judge(const Vector& costs, const Vector& best) {
  Statistics sizes;
  for (const double cost : best) sizes.add(std::isfinite(cost) ? std::abs(cost) : kNan);
  const double floor = 0.05 * sizes.quantile(0.5) + 1e-300;  // a cost may pass through zero
  Statistics gaps;
  int failures = 0;
  for (Eigen::Index n = 0; n < best.size(); ++n) {
    if (!std::isfinite(best[n])) continue;
    gaps.add(std::min(1.0, (costs[n] - best[n]) / std::max(std::abs(best[n]), floor)));
    failures += std::isfinite(costs[n]) ? 0 : 1;
  }
  return gaps.count() > 0 ? Verdict{gaps.mean(), gaps.quantile(1), failures}
                          : Verdict{1, 1, static_cast<int>(best.size())};
}

class Rounds {
 public:
  Rounds(const Settings& settings, const Learner& learner, const Context& context, TrainingCheckpoint& checkpoint)
      : settings_(settings),
        learner_(learner),
        context_(context),
        checkpoint_(checkpoint),
        system_(*settings.solved),
        solver_(system_, *settings.optimiser, *context.workers),
        random_(Random(context.seed).fork("paths")),
        validation_(
            draw(random_.fork("validation"), std::clamp(settings.sampler->count() / 3, 8 * kLanes, 64 * kLanes))),
        optimal_costs_(Vector::Constant(validation_.count(), kInfinity)) {}

  std::shared_ptr<const Controller> run() {
    std::shared_ptr<const Controller> guide = first_guide();
    for (int round = 0; round < settings_.max_rounds && !has_settled(); ++round) {
      const auto t0 = std::chrono::steady_clock::now();
      add_paths(round, guide.get());
      const auto t1 = std::chrono::steady_clock::now();
      fits_.push_back(fit_control(round));
      const auto t2 = std::chrono::steady_clock::now();
      guide = std::make_shared<Policy>(settings_.solved, Policy::Parts{examples_->units(), fits_.back()});
      costs_.push_back(solver_.compare(validation_, guide.get(), optimal_costs_));
      context_.progress->advance(round + 1, settings_.max_rounds + 1,
                                 fmt::format("validation gap {:.3g} %", 100 * verdict(round).mean_gap));
      if (getenv("DBG"))
        fmt::print(stderr, "  round {} paths {} unsolved {} solve {:.1f} fit {:.1f} gap {:.4f} max {:.3f}\n", round,
                   paths_, unsolved_, (t1 - t0).count() * 1e-9, (t2 - t1).count() * 1e-9, 100 * verdict(round).mean_gap,
                   100 * verdict(round).max_gap);
    }
    const int best = best_round(static_cast<int>(fits_.size()));
    Fitted value = learner_.fit(examples_->values(), nullptr, 3, random_.fork("value"));
    context_.progress->advance(best + 1, best + 1,
                               fmt::format("validation gap {:.3g} %", 100 * verdict(best).mean_gap));
    return std::make_shared<Policy>(context_.system, Policy::Parts{examples_->units(), fits_[best], std::move(value),
                                                                   examples_->region(), record(best)});
  }

 private:
  std::shared_ptr<const Controller> first_guide() const {
    try {
      return solve_regulator(settings_.solved);
    } catch (const NumericalError&) {
      return nullptr;
    }
  }

  /// A fit is worst at the edge of its data, so some of the states are moved onto the faces of the domain.
  Batch draw(const Random& stream, int count) const {
    constexpr double kStretch = 1.08;
    Batch states(std::min(count, settings_.sampler->count()), system_.states());
    settings_.sampler->fill(stream, 0, states);
    for (int sample = 0; sample < states.count(); ++sample) {
      for (int i = 0; i < states.width(); ++i) {
        const Interval& range = system_.setup().domain[i];
        double& x = states.at(sample, i);
        if (x > range.low && x < range.high)
          x = std::clamp(std::lerp(range.middle(), x, kStretch), range.low, range.high);
      }
    }
    states.pad();
    return states;
  }

  void note_hard_states(const Batch& states, const Vector& excess) {
    constexpr int kHardOneIn = 50;
    std::vector<int> order(states.count());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater(), [&](int n) { return excess[n]; });
    hard_states_.clear();
    for (int n = 0; n <= states.count() / kHardOneIn; ++n)
      hard_states_.push_back(lane_of(states.block(order[n] / kLanes), order[n] % kLanes));
  }

  /// Draws some of the states towards those where the policy was worst, and most towards the very worst.
  void revisit_hard_states(Batch& states, Random random) const {
    constexpr int kOneIn = 4;
    constexpr double kReach = 0.2;
    for (int sample = 0; !hard_states_.empty() && sample < states.count(); sample += kOneIn) {
      const Vector& hard = hard_states_[static_cast<std::size_t>(square(random.uniform()) * hard_states_.size())];
      const double share = random.uniform(0, kReach);
      for (int i = 0; i < states.width(); ++i) states.at(sample, i) = std::lerp(hard[i], states.at(sample, i), share);
    }
    states.pad();
  }

  /// The first paths start far from their optima and take long, so they are fewer.
  void add_paths(int round, const Controller* guide) {
    const Random stream = random_.fork("states").fork(round);
    Batch states = draw(stream, std::max(4 * kLanes, settings_.sampler->count() / (round == 0   ? 4
                                                                                   : round == 1 ? 2
                                                                                                : 1)));
    revisit_hard_states(states, stream.fork("hard"));
    const PathSolver::Harvest harvest = solver_.harvest(states, guide, round > 0, stream.fork("points"));
    if (round > 0) note_hard_states(states, harvest.excess);
    paths_ += states.count();
    unsolved_ += harvest.unsolved;
    if (examples_) examples_->add(harvest.points);
    if (!examples_) examples_.emplace(system_, harvest.points);
  }

  Fitted fit_control(int round) {
    constexpr double kMostEffort = 12;
    const auto folder = [](int n) { return fmt::format("round_{}", n); };
    const auto is_kept = [&](int n) { return checkpoint_.arrays().has(folder(n) + "/round"); };
    if (is_kept(round)) {
      if (!is_kept(round + 1))
        context_.progress->note(fmt::format("resuming from the checkpoint, after {} rounds.", round + 1));
      checkpoint_.restart_clock();
      return learner_.load(checkpoint_.arrays().get_folder(folder(round)), examples_->units().inputs(),
                           system_.controls());
    }
    Fitted fit = learner_.fit(examples_->controls(), fits_.empty() ? nullptr : fits_.back(),
                              std::min(kMostEffort, std::exp2(round)), random_.fork("fit").fork(round));
    checkpoint_.update(folder(round), true, [&](Archive& archive) {
      fit->save(archive);
      archive.put_integers("round", {round});
    });
    return fit;
  }

  Verdict verdict(int round) const { return judge(costs_[round], optimal_costs_); }

  int best_round(int count) const {
    int best = 0;
    for (int round = 1; round < count; ++round) best = verdict(round).mean_gap <= verdict(best).mean_gap ? round : best;
    return best;
  }

  /// The gap is small enough, or has stopped falling. The larger it is, the more patience it gets.
  bool has_settled() const {
    constexpr double kProgress = 0.75;
    const auto done = static_cast<int>(costs_.size());
    if (done < 2) return false;
    const Verdict best = verdict(best_round(done));
    if (best.mean_gap <= settings_.tolerance && best.max_gap <= 10 * settings_.tolerance) return true;
    const int patience = best.max_gap > 25 * settings_.tolerance ? 2 : 1;
    return done > 2 + patience && best.mean_gap > kProgress * verdict(best_round(done - patience)).mean_gap;
  }

  Tree record(int best) const {
    Tree table = Tree::table();
    table.set("paths", paths_);
    table.set("unsolved_paths", unsolved_);
    table.set("samples", examples_->controls().count());
    table.set("chosen_round", best + 1);
    Tree means = Tree::list();
    Tree maxima = Tree::list();
    for (int round = 0; round < std::ssize(costs_); ++round) {
      means.items.emplace_back(verdict(round).mean_gap);
      maxima.items.emplace_back(verdict(round).max_gap);
    }
    table.set("validation_gap", means);
    table.set("validation_max_gap", maxima);
    Tree& warnings = table.set("warnings", Tree::list());
    if (unsolved_ > paths_ / 50)
      warnings.items.emplace_back(
          fmt::format("{} of {} paths were left out of the fit: they blew up or did not converge.", unsolved_, paths_));
    if (const int failures = verdict(best).failures; failures > 0)
      warnings.items.emplace_back(
          fmt::format("it fails from {} of its {} validation states.", failures, validation_.count()));
    for (const Tree& warning : warnings.items) context_.progress->warn(warning.text);
    return table;
  }

  const Settings& settings_;
  const Learner& learner_;
  const Context& context_;
  TrainingCheckpoint& checkpoint_;
  const System& system_;
  PathSolver solver_;
  Random random_;
  Batch validation_;
  Vector optimal_costs_;  // the lowest known from the validation states
  std::optional<Examples> examples_;
  std::vector<Vector> hard_states_;  // the worst first
  std::vector<Fitted> fits_;         // of each round
  std::vector<Vector> costs_;        // of each round's policy
  int paths_ = 0;
  int unsolved_ = 0;
};

}  // namespace

std::shared_ptr<const Controller> train(const Settings& settings, const Learner& learner, const Context& context,
                                        TrainingCheckpoint& checkpoint) {
  return Rounds(settings, learner, context, checkpoint).run();
}

}  // namespace bellman::paths
