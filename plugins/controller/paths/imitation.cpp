#include "imitation.hpp"

#include <bellman/base/progress.hpp>
#include <bellman/control/judge.hpp>

#include "examples.hpp"
#include "policy.hpp"
#include "teacher.hpp"

namespace bellman::paths {
namespace {

class Imitation {
 public:
  Imitation(const Settings& settings, const Learner& learner, const Context& context)
      : settings_(settings),
        learner_(learner),
        context_(context),
        system_(*context.system),
        random_(Random(context.seed).fork("paths")),
        validation_(
            settings.sampler->draw(random_.fork("validation"), std::max(8 * kLanes, settings.sampler->count() / 4))),
        teacher_(settings, context, validation_.block(0)),
        judge_({.model = context.system, .stops_at_window = true}, validation_, *context.workers) {}

  std::shared_ptr<const Controller> run() {
    constexpr int kUsualRounds = 8;
    const int rounds = settings_.max_rounds.value_or(kUsualRounds);
    judge_.enter_yardstick(*teacher_.yardstick());
    std::shared_ptr<const Controller> pupil;
    for (int round = 0; round < rounds && !has_settled(); ++round) {
      add_examples(round, pupil);
      pupil = std::make_shared<FittedLaw>(context_.system, fits_.emplace_back(fit(round)));
      entrants_.insert(entrants_.begin(), judge_.enter(*pupil));
      context_.progress->advance(round + 1, rounds + 1,
                                 fmt::format("validation gap {:.3g} %", 100 * judge_.verdict(entrants_[0]).mean_gap));
    }
    const int best = judge_.best(entrants_);
    FittedLaw::Parts parts = fits_[best - 1];
    parts.value = learner_.fit(examples_->values(), nullptr, 2, random_.fork("value"));
    parts.region = examples_->region();
    parts.record = record(best);
    context_.progress->advance(best, best, fmt::format("validation gap {:.3g} %", 100 * judge_.verdict(best).mean_gap));
    return std::make_shared<FittedLaw>(context_.system, std::move(parts));
  }

 private:
  void add_examples(int round, const std::shared_ptr<const Controller>& pupil) {
    constexpr int kMostHeads = 16;
    constexpr double kLargeGap = 1e-3;
    const Batch states = settings_.sampler->draw(random_.fork("states").fork(round),
                                                 std::max(8 * kLanes, settings_.sampler->count() / 2));
    const Points points = teacher_.demonstrate(states, pupil, random_.fork("points").fork(round), unsolved_);
    paths_ += states.count();
    if (!examples_) examples_.emplace(system_, points, false);
    const int positions = system_.control_set().positions();
    if (learner_.has_heads() && positions <= kMostHeads)
      examples_->set_heads(positions > 1 ? positions : settings_.heads.value_or(1));
    examples_->add(points, kLargeGap);
  }

  FittedLaw::Parts fit(int round) const {
    const double effort = std::min(6.0, 2.0 + round);
    const FittedLaw::Parts none;
    const FittedLaw::Parts& earlier = fits_.empty() ? none : fits_.back();
    return {examples_->units(),
            learner_.fit(examples_->controls(), earlier.control, effort, random_.fork("fit").fork(round)),
            examples_->controls().heads(),
            system_.has_free_time()
                ? learner_.fit(examples_->times(), earlier.time_left, effort / 3, random_.fork("time").fork(round))
                : nullptr};
  }

  /// The gap is small, or three rounds have gained little.
  bool has_settled() const {
    constexpr int kPatience = 3;
    constexpr double kPriceOfSwitching = 25;  // in tolerances
    if (std::ssize(entrants_) < kPatience) return false;
    const judging::Verdict best = judge_.verdict(judge_.best(entrants_));
    if (best.loss <= kPriceOfSwitching * settings_.tolerance && best.failures + best.breaches == 0) return true;
    return std::ssize(entrants_) > kPatience &&
           best.loss > 0.8 * judge_.verdict(judge_.best({entrants_.begin() + kPatience, entrants_.end()})).loss;
  }

  Tree record(int best) const {
    Tree table = Tree::table();
    table.set("paths", paths_);
    table.set("unsolved_paths", unsolved_);
    table.set("samples", examples_->controls().count());
    table.set("chosen_round", best);
    table.set("heads", fits_[best - 1].heads);
    if (teacher_.margin() > 0) table.set("margin", teacher_.margin());
    Tree& gaps = table.set("validation_gap", Tree::list());
    for (auto entrant = entrants_.rbegin(); entrant != entrants_.rend(); ++entrant)
      gaps.items.emplace_back(judge_.verdict(*entrant).mean_gap);
    Tree& concerns = table.set("concerns", Tree::list());
    if (!system_.setup().terminal_equalities.empty() &&
        judge_.verdict(best).failures + judge_.verdict(best).breaches > 0)
      concerns.items.emplace_back("a learned law cannot hit a point exactly. Make the goal a small set, or use mpc.");
    table.set("advice", "the optimal law is too sharp for its fit.");
    return table;
  }

  const Settings& settings_;
  const Learner& learner_;
  const Context& context_;
  const System& system_;
  Random random_;
  Batch validation_;
  Teacher teacher_;
  judging::Judge judge_;       // whose entrants are the teacher, and then the rounds
  std::vector<int> entrants_;  // of the rounds, the latest first
  std::optional<Examples> examples_;
  std::vector<FittedLaw::Parts> fits_;
  int paths_ = 0;
  int unsolved_ = 0;
};

}  // namespace

std::shared_ptr<const Controller> imitate(const Settings& settings, const Learner& learner, const Context& context) {
  return Imitation(settings, learner, context).run();
}

}  // namespace bellman::paths
