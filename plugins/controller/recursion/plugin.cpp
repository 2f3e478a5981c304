// The method of Oster, Sallandt and Schneider. From v(T) = c_T it goes back one value step at a time: the solver finds
// the value at each sample, and the regressor fits the ansatz to those targets. A controller table with no plugin key
// is this plugin.

#include <fmt/format.h>

#include "bellman/base/machine.hpp"
#include "bellman/control/fitting_pair.hpp"
#include "bellman/control/wrapped.hpp"
#include "bellman/model/greedy.hpp"
#include "recursion.hpp"

namespace bellman {
namespace {

class RecursionMethod final : public ControllerMethod {
 public:
  static constexpr auto help = "Steps the Bellman equation backwards in time, and fits the value function at each step";

  void options(Options& options) override {
    options.add("samples", samples_, "a sampler");
    options.add("ansatz", ansatz_, "the set of functions that the value is fitted in");
    options.add("solver", solver_, "finds the value at the samples");
    options.add("regressor", regressor_, "fits the ansatz");
    options.add("pilot", pilot_, "a controller plugin whose trajectories some samples follow, or \"none\"");
    options.add("pilot_share", parts_.pilot_share, "share of the samples that follow the pilot").range(0, 1);
    options.add("pilot_until", parts_.pilot_until, "how long they follow it").one_of({"random", "horizon"});
    options.add("noise", parts_.noise, "whether it trains with the problem's noise").one_of({"expect", "ignore"});
    options.add("validation", parts_.validation, "held-back samples, as a share of the others").range(0, 0.5);
    options.add("adaptive_rounds", parts_.adaptive_rounds, "times that samples are added, and it trains again")
        .range(0, 20);
    options.add("adaptive_share", parts_.adaptive_share, "samples added each time, as a share of the count")
        .range(0, 1);
    options
        .add("feedback", parts_.feedback,
             "where the control comes from; auto is the gradient, or the minimum where that formula diverges")
        .one_of({"auto", "gradient", "minimum", "regression"});
    options.add("guard", parts_.guard, "whether the feedback goes on linearly beyond the samples");
    options.add("lqr_radius", parts_.lqr_radius, "how near the equilibrium LQR takes over").range(0, 1);
    options
        .add("penalty", penalty_,
             "breaking a constraint by one standard deviation all the time costs half this many typical runs")
        .positive();
  }

  // Its solver says whether it can.
  bool handles_noise() const override { return true; }
  bool handles_general_problems() const override { return true; }

  std::string why_no_default() const override {
    return system().is_affine_quadratic() ? ""
                                          : "its defaults suit dynamics f(t, x) + g(t, x) u with a cost c(t, x) + "
                                            "u'R(t)u, and this problem has another form";
  }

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
            parts_.culprits.ansatz + or_the_problem()};
  }

  std::shared_ptr<const Controller> make(const Controllers& dependencies) const override {
    TrainingCheckpoint none;
    return make_or_resume(dependencies, none);
  }
  std::shared_ptr<const Controller> make_or_resume(const Controllers& dependencies,
                                                   TrainingCheckpoint& checkpoint) const override {
    return discrete::with_wrapped_angles(context().system,
                                         Recursion(parts_, trained_on_).train(dependencies, checkpoint), false);
  }
  std::shared_ptr<const Controller> load(const Archive& archive, const Controllers& /*dependencies*/) const override {
    return discrete::with_wrapped_angles(
        context().system,
        ValueController::load(trained_on_.system, *parts_.ansatz, archive, parts_.feedback == "minimum"), false);
  }

 private:
  void prepare() override {
    trained_on_ = context();
    const bool is_saved = context().saved_format > 0;
    if (parts_.noise == "ignore" && !is_saved) trained_on_.system = system().without_noise();
    if (system().constraints() > 0) trained_on_.system = trained_on_.system->with_fixed_penalty(penalty_, 0);
    defaults_ = context().host->defaults(*trained_on_.system);
    if (is_saved) {  // it must open without its samples file or its solver
      parts_.ansatz = part<Ansatz>(ansatz_, "ansatz").attach();
    } else {
      const bool has_own_samples = samples_.is(Tree::Type::text) || samples_.find("plugin") != nullptr;
      choose_feedback();
      attach_parts();
      attach_pilot(has_own_samples);
    }
  }

  template <class Interface> NestedPlugin<Interface> part(Tree& option, const char* key) const {
    return {option, defaults_.at(key, Tree::Type::table), trained_on_};
  }

  /// Follows the name of a plugin that throws, since it may have called the problem.
  std::string or_the_problem() const { return fmt::format(", or the problem '{}' under it,", context().problem_name); }

  void choose_feedback() {
    constexpr double kOvershooting = 0.5;
    constexpr double kDiverging = 2;
    const double ratio = discrete::Greedy(system()).step_ratio();
    if (parts_.feedback == "auto") parts_.feedback = ratio > kDiverging ? "minimum" : "gradient";
    if (parts_.feedback == "minimum") system().require_dynamics("feedback = \"minimum\"");
    if (parts_.feedback != "gradient" || ratio < kOvershooting || !std::isfinite(ratio)) return;
    context().progress->warn(
        fmt::format("{}step = {} is long for a feedback that acts at the rate {:.3g}, and the gradient's formula "
                    "overshoots. Set feedback = \"minimum\".",
                    context().place.prefix(), system().time().step, ratio / system().time().step));
  }

  void attach_parts() {
    const auto samples = part<Sampler>(samples_, "samples");
    parts_.sampler = samples.attach();
    const auto ansatz = part<Ansatz>(ansatz_, "ansatz");
    parts_.ansatz = ansatz.attach();
    const auto solver = part<Solver>(solver_, "solver");
    parts_.solver = solver.attach();
    check_solver(solver);
    const auto regressor = regressor_for(*parts_.ansatz, ansatz.name(), regressor_,
                                         defaults_.at("regressors", Tree::Type::list), trained_on_);
    parts_.regressor = regressor.attach();

    require_spreadable(*parts_.regressor, regressor);
    require_spreadable(*parts_.ansatz, ansatz);
    require_spreadable(*parts_.solver, solver);
    if (parts_.ansatz->resizing() != nullptr && parts_.validation * parts_.sampler->count() < kLanes) {
      throw InputError(ansatz.place(),
                       "a size that adapts is judged on held-back samples, and there are fewer than 8. "
                       "Raise validation, or the number of samples.");
    }
    require_room(samples);

    parts_.culprits.sampler = fmt::format("the sampler '{}'", samples.name());
    parts_.culprits.ansatz = fmt::format("the ansatz '{}'", ansatz.name());
    parts_.culprits.solver = fmt::format("the solver '{}'{}", solver.name(), or_the_problem());
    parts_.culprits.regressor =
        fmt::format("the regressor '{}', with the ansatz '{}',", regressor.name(), ansatz.name());
  }

  /// A file that chooses its own samples gets them as drawn, unless it also asks for a pilot.
  void attach_pilot(bool has_own_samples) {
    const Tree& fallback = *defaults_.find("pilot");
    if (pilot_.is(Tree::Type::null) && (has_own_samples || fallback.text == "none")) pilot_ = "none";
    if (pilot_.text == "none") return;
    Context on_its_own = trained_on_;
    on_its_own.earlier_controllers.clear();
    on_its_own.earlier_methods.clear();
    on_its_own.system = system().without_noise();  // so that any controller can be one
    const NestedPlugin<ControllerMethod> pilot(pilot_, fallback, on_its_own);
    parts_.pilot = pilot.attach();
    parts_.culprits.pilot = fmt::format("the pilot '{}'{}", pilot.name(), or_the_problem());
  }

  void check_solver(const NestedPlugin<Solver>& solver) const {
    if (parts_.feedback == "regression" && !parts_.solver->gives_controls()) {
      throw OptionError("feedback",
                        fmt::format("{} gives no controls to fit. Choose another solver, or feedback = \"gradient\".",
                                    solver.name()));
    }
    if (trained_on_.system->noises() == 0) return;
    if (!parts_.solver->handles_noise()) {
      std::vector<std::string> able = context().host->names(Kind::solver);
      std::erase_if(able, [&](const std::string& name) {
        return !NestedPlugin<Solver>::unprepared(name, context())->handles_noise();
      });
      throw InputError(
          solver.place(),
          fmt::format(
              "{} cannot handle the noise of this problem. Choose {}, or train without the noise: noise = \"ignore\".",
              solver.name(), fmt::join(able, " or ")));
    }
    if (parts_.adaptive_rounds > 0) {
      throw OptionError(
          "adaptive_rounds",
          "adaptive samples cannot handle noise, which hides the Bellman residual of a path. Use a pilot instead.");
    }
  }

  void require_spreadable(const Method& method, const auto& table) const {
    if (workers().cluster().size() == 1 || method.can_be_spread()) return;
    throw InputError(table.place(),
                     fmt::format("{} cannot be spread over MPI ranks. Run it in one process, or choose another plugin.",
                                 table.name()));
  }

  void require_room(const NestedPlugin<Sampler>& samples) const {
    constexpr int kCopies = 4;  // states and gradients, each in x and in z
    const int count = parts_.sampler->count();
    const double per_sample = 8.0 * kCopies * system().states() + parts_.ansatz->bytes_per_sample();
    try {
      require_memory(count * per_sample / workers().cluster().size(), "count",
                     fmt::format("a fit to {} samples", count), "Lower the count.");
    } catch (const OptionError& error) {
      throw InputError(samples.place_of("count"), error.what());
    }
  }

  Tree samples_;
  Tree ansatz_;
  Tree solver_;
  Tree regressor_;
  Tree pilot_;
  Tree defaults_;
  double penalty_ = 10;
  RecursionParts parts_;
  Context trained_on_;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("recursion", bellman::RecursionMethod)
