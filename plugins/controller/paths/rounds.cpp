#include "rounds.hpp"

#include <fmt/format.h>

#include <numeric>
#include <optional>

#include "bellman/base/progress.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/control/judge.hpp"
#include "bellman/methods/regulator.hpp"
#include "bellman/methods/survey.hpp"
#include "reserve.hpp"
#include "tightening.hpp"

namespace bellman::paths {
namespace {

constexpr int kUsualHeads = 4;

/// As many states again, each drawn with a chance that grows with its regret.
Batch by_regret(const Batch& states, const Vector& regret, Random random) {
  std::vector<double> sums(states.count());
  std::transform_inclusive_scan(regret.begin(), regret.end(), sums.begin(), std::plus(),
                                [](double each) { return std::min(each, 0.3) + 1e-6; });
  Batch drawn(states.count(), states.width());
  for (int sample = 0; sample < drawn.count(); ++sample) {
    const auto source = static_cast<int>(std::ranges::lower_bound(sums, random.uniform() * sums.back()) - sums.begin());
    for (int i = 0; i < drawn.width(); ++i) drawn.at(sample, i) = states.at(source, i);
  }
  drawn.pad();
  return drawn;
}

class Rounds {
 public:
  Rounds(const Settings& settings, const Learner& learner, const Context& context, TrainingCheckpoint& checkpoint)
      : settings_(settings),
        learner_(learner),
        context_(context),
        checkpoint_(checkpoint),
        system_(*settings.solved),
        regulator_(regulator_if_any(settings.solved)),
        random_(Random(context.seed).fork("paths")),
        validation_(
            draw(random_.fork("validation"), std::clamp(settings.sampler->count() / 3, 8 * kLanes, 64 * kLanes))),
        judge_({.model = settings.solved, .stops_at_window = true}, validation_, *context.workers) {}

  std::shared_ptr<const Controller> run() {
    std::shared_ptr<const Controller> feedback = regulator_;
    tightening_ = Tightening::suited_to(system_, *settings_.optimiser, {feedback.get()},
                                        draw(random_.fork("tightening"), 2 * kLanes), *context_.workers);
    for (int round = 0; round < most_rounds() && !has_settled(); ++round) {
      look_for_several_optima(round, feedback.get());
      look_for_cliffs(round, feedback.get());
      if (has_cliffs_) survey_cliffs(round, feedback.get());
      add_paths(round, {.feedback = feedback.get(),
                        .is_learned = round > 0,
                        .neighbours = neighbours(),
                        .rival = has_cliffs_ ? regulator_.get() : nullptr});
      if (neighbours_ && learner_.has_heads()) examples_->set_heads(settings_.heads.value_or(kUsualHeads));
      fits_.push_back({examples_->units(), fit_control(round), examples_->controls().heads()});
      feedback = std::make_shared<FittedLaw>(settings_.solved, fits_.back());
      validate(round, *feedback);
    }
    return best_law();
  }

 private:
  std::shared_ptr<const Controller> best_law() {
    const int best = best_round(static_cast<int>(fits_.size()));
    Fitted value = learner_.fit(examples_->values(), nullptr, 3, random_.fork("value"));
    context_.progress->advance(best + 1, best + 1, progress_text(best));
    return std::make_shared<FittedLaw>(
        context_.system,
        FittedLaw::Parts{examples_->units(), fits_[best].control, fits_[best].heads, nullptr, std::move(value),
                         examples_->region(), neighbours_.has_value(), record(best)});
  }

  bool is_hard() const { return neighbours_ || system_.constraints() > 0; }
  int most_rounds() const { return settings_.max_rounds.value_or(has_cliffs_ ? 12 : is_hard() ? 10 : 6); }
  const discrete::KeptPaths* neighbours() const { return neighbours_ ? &*neighbours_ : nullptr; }

  /// Solves from LQR may be too poor to show them. A policy that lags behind shows them later.
  void look_for_several_optima(int round, const Controller* feedback) {
    constexpr double kSuspiciousGap = 0.1;
    if (round > 0 && (round != 2 || neighbours_ || verdict(1).mean_gap <= kSuspiciousGap)) return;
    const Random random = random_.fork(round == 0 ? "survey" : "again");
    neighbours_ = discrete::survey_optima(penalised(), *settings_.optimiser, feedback,
                                          discrete::survey_states(system_, random), random, *context_.workers);
  }

  /// A gap that stays large among several optima comes from runs that miss their manoeuvre. It then keeps a reserve of
  /// control, and works twice as hard.
  void look_for_cliffs(int round, const Controller* feedback) {
    constexpr double kStubbornGap = 0.1;
    constexpr double kSlightJitter = 0.03;  // more would carry examples over the cliff
    if (round != 3 || !neighbours_ || verdict(2).mean_gap <= kStubbornGap) return;
    has_cliffs_ = true;
    examples_->set_jitter(kSlightJitter);
    reserved_ = with_reserve(*penalised(), *settings_.optimiser, {feedback, true, neighbours()},
                             draw(random_.fork("reserve"), 8 * kLanes), *context_.workers);
  }

  /// A narrow optimum is found from few states, and spreads from there to its neighbours. So these crowd where the
  /// policy was worst.
  void survey_cliffs(int round, const Controller* feedback) {
    const Random random = random_.fork("cliffs").fork(round);
    Batch states = discrete::survey_states(system_, random);
    revisit_hard_states(states, random.fork("hard"));
    neighbours_ = discrete::spread_optima(penalised(), *settings_.optimiser, feedback, *neighbours_, states, random,
                                          *context_.workers);
  }

  std::shared_ptr<const System> penalised() const {
    return (reserved_ ? *reserved_ : system_)
        .with_fixed_penalty(tightening_.weight, tightening_.margin,
                            validated_ < 2 || neighbours_ || tightening_.stays_soft ? tightening_.softness : 0);
  }

  /// The margin grows until the policy keeps the constraints.
  void validate(int round, const Controller& policy) {
    constexpr double kWidestMargin = 0.2;
    constexpr double kNearlyExact = 100;  // times the weight
    constexpr double kAffordableGap = 0.01;
    const auto system = system_.with_fixed_penalty(kNearlyExact * tightening_.weight, 0, tightening_.softness / 10);
    const PathSolver solver(*system, *settings_.optimiser, *context_.workers);
    validated_ = 1 + judge_.enter(policy);
    if (round < 2 || round == 4)
      judge_.know(solver.optimal_costs(validation_,
                                       {&policy, true, neighbours(), false, has_cliffs_ ? regulator_.get() : nullptr},
                                       random_.fork("trial").fork(round)));
    if (round >= 2 && verdict(round).median_gap < kAffordableGap)
      tightening_.margin =
          std::min(kWidestMargin, tightening_.margin + std::min(verdict(round).usual_excess, tightening_.margin));
    context_.progress->advance(round + 1, most_rounds() + 1, progress_text(round));
  }

  std::string progress_text(int round) const {
    const judging::Verdict own = verdict(round);
    return fmt::format("validation gap {:.3g} %{}", 100 * own.mean_gap,
                       own.breaches > 0 ? fmt::format(", excess {:.2g}", own.max_excess) : "");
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
    system_.space().normalise(states);
    return states;
  }

  void note_hard_states(const Batch& states, const Vector& regret) {
    constexpr int kHardOneIn = 50;
    std::vector<int> order(states.count());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater(), [&](int n) { return regret[n]; });
    hard_states_.clear();
    for (int n = 0; n <= states.count() / kHardOneIn; ++n)
      hard_states_.push_back(lane_of(states.block(order[n] / kLanes), order[n] % kLanes));
  }

  /// Draws some of the states towards those where the policy was worst, and most towards the very worst.
  void revisit_hard_states(Batch& states, Random random) const {
    const int one_in = has_cliffs_ ? 2 : 4;
    constexpr double kReach = 0.2;
    for (int sample = 0; !hard_states_.empty() && sample < states.count(); sample += one_in) {
      const Vector& hard = hard_states_[static_cast<std::size_t>(square(random.uniform()) * hard_states_.size())];
      const double share = random.uniform(0, kReach);
      for (int i = 0; i < states.width(); ++i) states.at(sample, i) = std::lerp(hard[i], states.at(sample, i), share);
    }
    states.pad();
    system_.space().normalise(states);
  }

  /// The first paths start far from their optima and take long, so they are fewer. With several optima, half of the
  /// later ones show the policy how to recover where it has gone astray.
  void add_paths(int round, Guide guide) {
    const Random stream = random_.fork("states").fork(round);
    const int count =
        std::max(4 * kLanes, settings_.sampler->count() / (round == 0                                    ? 4
                                                           : round == 1 || (neighbours_ && !has_cliffs_) ? 2
                                                                                                         : 1));
    Batch states = draw(stream, count);
    revisit_hard_states(states, stream.fork("hard"));
    const Vector regret = add_paths_from(states, guide, stream.fork("points"));
    if (round > 0) note_hard_states(states, regret);
    const bool corrects = neighbours_ && round > 1;
    guide.corrects = true;
    if (corrects) add_paths_from(by_regret(states, regret, stream.fork("worst")), guide, stream.fork("corrections"));
    // Early paths may lie at worse optima or at a narrower margin, and the fit would take the mean.
    if (is_hard()) examples_->keep_last(corrects ? round + 1 : 1 + (round + 1) / 2);
  }

  /// Returns the guide's regret at each state.
  Vector add_paths_from(const Batch& states, const Guide& guide, const Random& random) {
    const PathSolver::Harvest harvest =
        PathSolver(*penalised(), *settings_.optimiser, *context_.workers).harvest(states, guide, random);
    paths_ += states.count();
    unsolved_ += harvest.unsolved;
    if (!examples_) examples_.emplace(system_, harvest.points);
    // With several optima the few worst runs make the mean gap, so large errors must count in full.
    examples_->add(harvest.points, neighbours_ ? 0.1 : 3e-3);
    return harvest.regret;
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
                           examples_->controls().outputs());
    }

    Fitted fit = learner_.fit(
        examples_->controls(),
        fits_.empty() || fits_.back().heads != examples_->controls().heads() ? nullptr : fits_.back().control,
        std::min(kMostEffort, std::exp2(round)) * (has_cliffs_ ? 2.5 : 1), random_.fork("fit").fork(round));
    checkpoint_.update(folder(round), true, [&](Archive& archive) {
      fit->save(archive);
      archive.put_integers("round", {round});
    });
    return fit;
  }

  judging::Verdict verdict(int round) const { return judge_.verdict(round); }

  int best_round(int count) const {
    std::vector<int> rounds(count);
    std::iota(rounds.rbegin(), rounds.rend(), 0);
    return judge_.best(rounds);
  }

  /// The gap is small enough, or has stopped falling. The larger it is, the more patience it gets.
  bool has_settled() const {
    constexpr double kProgress = 0.75;
    constexpr double kSlightExcess = 2e-3;
    constexpr double kPriceOfMargin = 25;  // in tolerances
    const int done = validated_;
    if (done < (has_cliffs_ ? 9 : is_hard() ? 4 : 2)) return false;
    const judging::Verdict best = verdict(best_round(done));
    const bool keeps_constraints = best.max_excess <= kSlightExcess;
    const double tolerance = settings_.tolerance * (system_.constraints() > 0 ? kPriceOfMargin : 1);
    if (best.mean_gap <= tolerance && best.max_gap <= 10 * tolerance && keeps_constraints) return true;
    const int patience = !keeps_constraints || best.max_gap > 0.1 ? 3 : best.max_gap > 25 * tolerance ? 2 : 1;
    return done > 2 + patience && best.loss > kProgress * verdict(best_round(done - patience)).loss;
  }

  Tree record(int best) const {
    Tree table = Tree::table();
    table.set("paths", paths_);
    table.set("unsolved_paths", unsolved_);
    table.set("samples", examples_->controls().count());
    table.set("chosen_round", best + 1);
    table.set("has_several_optima", neighbours_.has_value());
    table.set("heads", fits_[best].heads);
    table.set("keeps_a_reserve", reserved_ != nullptr);
    if (system_.constraints() > 0) table.set("margin", tightening_.margin);
    Tree means = Tree::list();
    Tree maxima = Tree::list();
    for (int round = 0; round < validated_; ++round) {
      means.items.emplace_back(verdict(round).mean_gap);
      maxima.items.emplace_back(verdict(round).max_gap);
    }
    table.set("validation_gap", means);
    table.set("validation_max_gap", maxima);
    Tree& concerns = table.set("concerns", Tree::list());
    if (unsolved_ > 0)
      context_.progress->note(
          fmt::format("{} of {} paths were left out of the fit: they blew up or did not converge.", unsolved_, paths_));
    if (unsolved_ > paths_ / 50)
      concerns.items.emplace_back(
          "many of its paths were not solved, and it is blind where they lay. Shrink the domain, or widen the bounds.");
    table.set("advice", neighbours_ ? "there are several optima, and from some states it heads for a worse one."
                                    : "the optimal law is too sharp for its fit.");
    if (const int failures = verdict(best).failures; failures > 0) {
      const std::string warning =
          fmt::format("it fails from {} of its {} validation states.", failures, validation_.count());
      table.set("warnings", Tree::list_of(std::array{warning}));
      context_.progress->warn(warning);
    }
    return table;
  }

  const Settings& settings_;
  const Learner& learner_;
  const Context& context_;
  TrainingCheckpoint& checkpoint_;
  const System& system_;
  std::shared_ptr<const Controller> regulator_;
  Random random_;
  Batch validation_;
  judging::Judge judge_;  // whose entrants are the rounds
  int validated_ = 0;
  std::optional<Examples> examples_;
  std::vector<Vector> hard_states_;     // the worst first
  std::vector<FittedLaw::Parts> fits_;  // of each round

  std::optional<discrete::KeptPaths> neighbours_;
  Tightening tightening_;
  bool has_cliffs_ = false;
  std::shared_ptr<const System> reserved_;
  int paths_ = 0;
  int unsolved_ = 0;
};

}  // namespace

std::shared_ptr<const Controller> train(const Settings& settings, const Learner& learner, const Context& context,
                                        TrainingCheckpoint& checkpoint) {
  return Rounds(settings, learner, context, checkpoint).run();
}

}  // namespace bellman::paths
