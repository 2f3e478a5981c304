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
    options.add("retries", retries_,
                "tables of changes to those five, which are tried in turn while the gap is above the tolerance; auto "
                "has some if the file names none of the five plugins");
    options.add("tolerance", attempts_.tolerance, "the mean gap on validation states that needs no retry").range(0, 1);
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
        .add("feedback_steps", feedback_steps_,
             "steps that each call follows the model, to improve its control; auto is the fewest that pay on a mesh, "
             "and else 0")
        .range(0, kMostFeedbackSteps);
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
    const auto fitted =
        std::make_shared<ValueController>(trained_on_.system, attempts_.train(trained_on_, dependencies, checkpoint));
    Batch trials(feedback_steps_ ? 0 : 8 * kLanes, system().states());
    parts_.sampler->fill(Random(context().seed).fork("trials"), 0, trials);
    const auto law = discrete::with_lqr_near_rest(discrete::with_wrapped_angles(context().system, fitted, false),
                                                  *parts_.sampler, parts_.lqr_radius, context());
    return looking_ahead(law, feedback_steps_, judge_.get(), trials, context());
  }
  std::shared_ptr<const Controller> load(const Archive& archive, const Controllers& /*dependencies*/) const override {
    if (attempt_in(archive) >= std::ssize(attempts_.recipes)) throw InputError("the array 'attempt' names no recipe.");
    const auto fitted = ValueController::load(trained_on_.system, *attempts_.recipes[attempt_in(archive)].ansatz,
                                              archive, parts_.feedback == "minimum");
    const auto law = discrete::load_lqr_near_rest(
        context().system, discrete::with_wrapped_angles(context().system, fitted, false), archive);
    return load_looking_ahead(context().system, law, archive);
  }

 private:
  void prepare() override {
    trained_on_ = context();
    const bool is_saved = context().saved_format > 0;
    if (parts_.noise == "ignore" && !is_saved) trained_on_.system = system().without_noise();
    if (system().constraints() > 0) trained_on_.system = trained_on_.system->with_fixed_penalty(penalty_, 0);
    const Tree defaults = context().host->defaults(*trained_on_.system);
    if (!is_saved) choose_feedback();
    if (retries_.text != "auto" && !retries_.is(Tree::Type::list))
      throw OptionError("retries", "retries must be a list of tables, or \"auto\".");
    if (guard_.text != "auto" && !guard_.is(Tree::Type::boolean))
      throw OptionError("guard", "guard must be true, false or \"auto\".");

    // A candidate that does not go with the file's options is passed over. The last resort says what is wrong with
    // them.
    const std::vector<Tree> candidates =
        is_saved || !recipe_.is_open() ? std::vector<Tree>() : candidate_recipes(*trained_on_.system, defaults);
    for (std::size_t n = 0; attempts_.recipes.empty(); ++n) {
      try {
        line_up(std::span(candidates).subspan(n), defaults);
      } catch (const InputError&) {
        if (n == candidates.size()) throw;
      }
    }
    if (is_saved) return;
    choose_feedback_steps(!candidates.empty() && candidates[0].find("feedback_steps") != nullptr);
    if (retries_.items.empty() && feedback_steps_) return;
    Context plain = trained_on_;
    plain.system = plain.system->with_fixed_penalty(0, 0);
    Tree optimum;
    judge_ = NestedPlugin<ControllerMethod>(optimum, defaults.at("judge", Tree::Type::table), plain).attach();
    if (!retries_.items.empty()) attempts_.optimum = judge_;
  }

  void choose_feedback_steps(bool is_left_to_the_judge) {
    const std::string obstacle = why_no_look_ahead(system());
    if (feedback_steps_ > 0 && !obstacle.empty())
      throw OptionError("feedback_steps",
                        fmt::format("with {}, a law cannot look ahead. Remove feedback_steps, and use mpc.", obstacle));
    if (!feedback_steps_ && (!is_left_to_the_judge || !obstacle.empty())) feedback_steps_ = 0;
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
  std::optional<double> pilot_share_;
  std::optional<int> feedback_steps_;
  std::shared_ptr<const ControllerMethod> judge_;
  double penalty_ = 10;
  RecursionParts parts_;  // of the first recipe
  Attempts attempts_;
  Context trained_on_;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("recursion", bellman::RecursionMethod)
