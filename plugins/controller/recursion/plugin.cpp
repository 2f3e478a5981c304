// The method of Oster, Sallandt and Schneider. From v(T) = c_T it goes back one value step at a time: the solver finds
// the value at each sample, and the regressor fits the ansatz to those targets. A controller table with no plugin key
// is this plugin.

#include <fmt/format.h>

#include "bellman/base/progress.hpp"
#include "bellman/control/plugin_host.hpp"
#include "bellman/methods/near_rest.hpp"
#include "bellman/methods/wrapped.hpp"
#include "bellman/model/greedy.hpp"
#include "bellman/model/traits.hpp"
#include "finishing.hpp"
#include "looking_ahead.hpp"
#include "recipe.hpp"
#include "recursion.hpp"

namespace bellman {
namespace {

class RecursionMethod final : public ControllerMethod {
 public:
  static constexpr auto help = "Steps the Bellman equation backwards in time, and fits the value function at each step";

  void options(Options& options) override {
    options.add("samples", recipe_.samples, "a sampler");
    options.add("ansatz", recipe_.ansatz, "the set of functions that the value is fitted in");
    options.add("solver", recipe_.solver, "finds the value at the samples");
    options.add("regressor", recipe_.regressor, "fits the ansatz");
    options.add("pilot", recipe_.pilot, "a controller plugin whose trajectories some samples follow, or \"none\"");
    options.add("base", recipe_.base,
                "a controller plugin whose value it starts from, so that it fits only the remainder, or \"none\"");
    options.add("retries", retries_,
                "tables of changes to those six, which are tried in turn while the gap is above the tolerance; auto "
                "has some if the file names none of the six plugins");
    options
        .add(
            "tolerance", tolerance_,
            "the mean gap on validation states that needs no retry; auto is 0.005, unless a default recipe has its own")
        .range(0, 1);
    options
        .add("pilot_share", pilot_share_,
             "share of the samples that follow the pilot; auto is 0.5, unless a default recipe has its own")
        .range(0, 1);
    options.add("pilot_until", parts_.pilot_until, "how long they follow it").one_of({"random", "horizon"});
    options.add("noise", parts_.noise, "whether it trains with the problem's noise").one_of({"expect", "ignore"});
    options.add("validation", parts_.validation, "held-back samples, as a share of the others").range(0, 0.5);
    options.add("adaptive_rounds", parts_.adaptive_rounds, "times that samples are added, and it trains again")
        .range(0, 20);
    options.add("adaptive_share", parts_.adaptive_share, "samples added each time, as a share of the count")
        .range(0, 1);
    options
        .add("feedback", parts_.feedback,
             "where the control comes from; auto is the gradient for short steps, and else the minimum")
        .one_of({"auto", "gradient", "minimum", "regression"});
    options
        .add("feedback_steps", finishing_.steps,
             "steps that each call follows the model, to improve its control; auto is the fewest that pay")
        .range(0, ahead::kMostSteps);
    options
        .add("close_enough", close_enough_,
             "the mean gap on validation states that needs no such steps; auto is 1, which takes none, unless the "
             "recipe is a default one")
        .range(0, 1);
    options.add("floor", floor_,
                "whether LQR takes the place of a fit that does worse; auto does with a default recipe");
    options.add("guard", guard_,
                "whether the feedback goes on linearly beyond the samples; auto does with a default recipe");
    options.add("lqr_radius", parts_.lqr_radius, "how near the equilibrium LQR takes over").range(0, 1);
    options
        .add("penalty", penalty_,
             "breaking a constraint by one standard deviation all the time costs half this many typical runs")
        .positive();
  }

  // Its solver says whether it can.
  bool handles_noise() const override { return true; }
  bool handles_general_problems() const override { return true; }
  bool handles_infinite_horizon() const override { return true; }

  std::vector<Dependency> dependencies() const override {
    std::vector<Dependency> result = parts_.pilot ? parts_.pilot->dependencies() : std::vector<Dependency>();
    for (Dependency& dependency : result) dependency.option = "pilot";
    return result;
  }

  MethodParts nested_plugins() const override {
    return {parts_.sampler,
            parts_.ansatz,
            parts_.solver,
            parts_.regressor,
            parts_.solver ? parts_.solver->nested_optimiser() : nullptr,
            parts_.culprits.ansatz + or_the_problem(context())};
  }

  std::shared_ptr<const Controller> make(const Controllers& dependencies) const override {
    TrainingCheckpoint none;
    return make_or_resume(dependencies, none);
  }
  std::shared_ptr<const Controller> make_or_resume(const Controllers& dependencies,
                                                   TrainingCheckpoint& checkpoint) const override {
    Trials trials(trained_on_, *parts_.sampler, judge_.get());
    LawAndValue fit;
    std::string breakdown;
    try {
      const auto fitted = std::make_shared<ValueController>(
          trained_on_.system, attempts_.train(trained_on_, dependencies, checkpoint, trials));
      fit = {discrete::with_lqr_near_rest(with_angles(fitted), *parts_.sampler, parts_.lqr_radius, context()),
             with_angles(fitted->value_alone())};
    } catch (const judging::Breakdown& error) {
      if (!finishing_.has_floor) throw;
      breakdown = error.what();
    }
    return finishing_.choose(fit, breakdown, trials, context());
  }
  std::shared_ptr<const Controller> load(const Archive& archive, const Controllers& /*dependencies*/) const override {
    if (!holds_fit(archive)) return load_finished({}, archive, context());
    if (attempt_in(archive) >= std::ssize(attempts_.recipes)) throw InputError("the array 'attempt' names no recipe.");
    const RecursionParts& recipe = attempts_.recipes[attempt_in(archive)];
    const auto fitted = ValueController::load(trained_on_.system, *recipe.ansatz, recipe.base.get(), archive,
                                              parts_.feedback == "minimum");
    return load_finished({discrete::load_lqr_near_rest(context().system, with_angles(fitted), archive),
                          with_angles(fitted->value_alone())},
                         archive, context());
  }

 private:
  AnyLaw with_angles(AnyLaw law) const {
    return discrete::with_wrapped_angles(context().system, std::move(law), false);
  }

  void prepare() override {
    trained_on_ = context();
    const bool is_saved = context().saved_format > 0;
    if (parts_.noise == "ignore" && !is_saved) trained_on_.system = system().without_noise();
    if (system().constraints() > 0) trained_on_.system = trained_on_.system->with_fixed_penalty(penalty_, 0);
    const Tree defaults = context().host->defaults(*trained_on_.system);
    if (!is_saved) choose_feedback();
    if (retries_.text != "auto" && !retries_.is(Tree::Type::list))
      throw OptionError("retries", "retries must be a list of tables, or \"auto\".");
    for (const auto& [name, option] : {std::pair{"guard", &guard_}, std::pair{"floor", &floor_}}) {
      if (option->text != "auto" && !option->is(Tree::Type::boolean))
        throw OptionError(name, fmt::format("{} must be true, false or \"auto\".", name));
    }

    // A candidate that does not go with the file's options is passed over. The last resort says what is wrong with
    // them.
    const bool is_default = !is_saved && recipe_.is_open();
    const std::vector<Tree> candidates =
        !is_default ? std::vector<Tree>() : candidate_recipes(*trained_on_.system, defaults);
    for (std::size_t n = 0; attempts_.recipes.empty(); ++n) {
      try {
        line_up(std::span(candidates).subspan(n), defaults);
      } catch (const InputError&) {
        if (n == candidates.size()) throw;
      }
    }
    if (is_saved) return;
    settle_finishing(is_default, candidates.empty() ? defaults : candidates[0], defaults);
    if (retries_.items.empty() && finishing_.steps) return;
    Context plain = trained_on_;
    plain.system = plain.system->with_fixed_penalty(0, 0);
    Tree optimum;
    judge_ = NestedPlugin<ControllerMethod>(optimum, defaults.at("judge", Tree::Type::table), plain).attach();
  }

  void settle_finishing(bool is_default, const Tree& recipe, const Tree& defaults) {
    // Under noise and for a black box, there is no optimum to judge by.
    const bool can_judge = system().noises() == 0 && system().dynamics().has_dynamics();
    if (finishing_.steps > 0) system().require_dynamics("feedback_steps");
    if (floor_.boolean && !can_judge)
      throw OptionError("floor", "under noise and for a black box, no optimum tells a fit from LQR. Remove floor.");
    if (floor_.text == "auto") floor_ = is_default && can_judge;
    const Tree& source = recipe.find("close_enough") != nullptr ? recipe : defaults;
    close_enough_ = finishing_.close_enough =
        close_enough_.value_or(is_default && can_judge ? source.at("close_enough", Tree::Type::number).number : 1);
    if (!finishing_.steps && (!can_judge || close_enough_ == 1)) finishing_.steps = 0;
    finishing_.has_floor = floor_.boolean;
  }

  /// The first candidate stands in for the parts that the file leaves open, and the others are the retries, unless the
  /// file has its own. If it throws, nothing has changed.
  void line_up(std::span<const Tree> candidates, Tree defaults) {
    for (const Tree& part : candidates.empty() ? std::vector<Tree>() : candidates[0].items) {
      defaults.set(part.key, part);
      if (part.key == "regressor") defaults.find("regressors")->items = {part};
    }
    RecursionParts parts = parts_;
    parts.pilot_share = pilot_share_.value_or(defaults.at("pilot_share", Tree::Type::number).number);
    // Along its rays, a set-point or a previous control would move too.
    const bool suits_guard = !system().setup().smooth_states && system().space().own().size() == system().states();
    parts.guard = guard_.text == "auto" ? candidates.size() > 1 && suits_guard : guard_.boolean;

    Recipe first = recipe_;
    std::vector<RecursionParts> recipes{parts = first.attach(parts, defaults, trained_on_)};
    for (const Tree& changes : retries_.items)
      recipes.push_back(first.changed_by(changes).attach(parts, defaults, trained_on_));
    Tree retries = retries_.is(Tree::Type::list) ? retries_ : Tree::list();
    for (std::size_t n = 1; retries_.text == "auto" && n < candidates.size(); ++n) {
      try {
        const Tree changes = recipe_.on_top_of(candidates[n]);
        recipes.push_back(first.changed_by(changes).attach(parts, defaults, trained_on_));
        retries.items.push_back(changes);
      } catch (const InputError&) {
        // It does not go with the file's options, such as its many samples.
      }
    }
    recipe_ = std::move(first);
    retries_ = std::move(retries);
    tolerance_ = attempts_.tolerance = tolerance_.value_or(defaults.at("tolerance", Tree::Type::number).number);
    pilot_share_ = parts.pilot_share;
    guard_ = parts.guard;
    parts_ = std::move(parts);
    attempts_.recipes = std::move(recipes);
  }

  void choose_feedback() {
    constexpr double kOvershooting = 0.5;
    constexpr double kDiverging = 2;
    const double ratio = discrete::Greedy(system()).step_ratio();
    if (parts_.feedback == "auto") {
      // The formula is quicker, and exports for any problem.
      const bool is_worth_it = !discrete::has_trait(system(), "short_steps") &&
                               !discrete::has_trait(system(), "reduced") && system().noises() == 0 &&
                               discrete::Greedy(system()).can_write_search();
      parts_.feedback = ratio > kDiverging || is_worth_it ? "minimum" : "gradient";
    }
    if (parts_.feedback == "minimum") system().require_dynamics("feedback = \"minimum\"");
    if (parts_.feedback != "gradient" || ratio < kOvershooting || !std::isfinite(ratio)) return;
    context().progress->warn(
        fmt::format("{}step = {} is long for a feedback that acts at the rate {:.3g}, and the gradient's formula "
                    "overshoots. Set feedback = \"minimum\".",
                    context().place.prefix(), system().time().step, ratio / system().time().step));
  }

  Recipe recipe_;
  Tree retries_ = "auto";
  Tree guard_ = "auto";
  std::optional<double> tolerance_;
  std::optional<double> pilot_share_;
  Tree floor_ = "auto";
  std::optional<double> close_enough_;
  Finishing finishing_;
  std::shared_ptr<const ControllerMethod> judge_;
  double penalty_ = 10;
  RecursionParts parts_;  // of the first recipe
  Attempts attempts_;
  Context trained_on_;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("recursion", bellman::RecursionMethod)
