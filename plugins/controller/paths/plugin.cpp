// Learns u(t, x) from many optimal paths. Each round solves whole problems from fresh states, starting from the policy
// so far, and fits the policy again to the points and gains of all paths. No error passes from one time to the next,
// and the data lie where the closed loop goes. It stops when the gap on its validation states is small or stops
// falling.

#include <fmt/format.h>

#include "bellman/base/blame.hpp"
#include "bellman/base/machine.hpp"
#include "bellman/control/fitting_pair.hpp"
#include "bellman/control/optimiser_choice.hpp"
#include "bellman/methods/near_rest.hpp"
#include "bellman/model/drawing.hpp"
#include "harvest.hpp"
#include "imitation.hpp"
#include "rounds.hpp"

namespace bellman::paths {
namespace {

class Paths final : public ControllerMethod {
 public:
  static constexpr auto help =
      "Learns the control from many optimal paths, for any problem with up to some dozens of states";

  void options(Options& options) override {
    options.add("samples", samples_,
                "a sampler for the initial states of a round; the default count suits the problem");
    options.add("ansatz", ansatz_,
                "the set of functions of time and state that the control and the value are fitted in");
    options.add("regressor", regressor_, "fits the ansatz");
    optimiser_.options(options);
    options
        .add("max_rounds", settings_.max_rounds,
             "most rounds of solving and fitting; auto is 6, or 10 to 12 with constraints or several optima")
        .range(1, 100);
    options
        .add("heads", settings_.heads,
             "laws that a gate chooses between, among several optima; auto is 4. With choices, each position has one")
        .range(1, 16);
    options
        .add("tolerance", settings_.tolerance,
             "stop at this mean gap on the validation states, if none has ten times as much")
        .range(0, 1);
  }

  bool handles_general_problems() const override { return true; }
  bool handles_infinite_horizon() const override { return true; }
  bool handles_free_time() const override { return true; }
  bool value_can_end_plans() const override { return false; }

  std::string why_no_default() const override {
    if (system().setup().is_reduced && system().is_affine_quadratic() && system().constraints() == 0)
      return "on a mesh it trains twice as long as the tensor train, which suits such a problem";
    const int most = system().setup().smooth_states && system().is_affine_quadratic() ? 16 : 64;
    if (system().states() <= most) return "";
    return fmt::format("its work grows with the cube of the number of states, and this problem has {}",
                       system().states());
  }

  MethodParts nested_plugins() const override {
    return {.sampler = settings_.sampler, .optimiser = settings_.optimiser};
  }

  std::shared_ptr<const Controller> make(const Controllers& dependencies) const override {
    TrainingCheckpoint none;
    return make_or_resume(dependencies, none);
  }
  std::shared_ptr<const Controller> make_or_resume(const Controllers& /*dependencies*/,
                                                   TrainingCheckpoint& checkpoint) const override {
    if (system().has_free_time() || system().control_set().has_choices())
      return imitate(settings_, *learner_, context());
    return discrete::with_lqr_near_rest(train(settings_, *learner_, context(), checkpoint), *settings_.sampler,
                                        std::nullopt, context());
  }
  std::shared_ptr<const Controller> load(const Archive& archive, const Controllers& /*dependencies*/) const override {
    return discrete::load_lqr_near_rest(context().system, FittedLaw::load(context().system, *learner_, archive),
                                        archive);
  }

 private:
  void prepare() override {
    constexpr double kRounding = 1e-3;
    system().require_dynamics("paths");
    const Tree defaults = context().host->defaults(system());
    Context on_inputs = context();
    on_inputs.system = nullptr;
    on_inputs.inputs = Units{.periods = system().setup().periods}.inputs();
    const NestedPlugin<Ansatz> ansatz(ansatz_, defaults.at("policy_ansatz", Tree::Type::table), on_inputs);
    const auto functions = ansatz.attach();
    if (context().saved_format > 0) {  // it must open without its samples file
      learner_ = std::make_unique<Learner>(functions, nullptr);
      return;
    }
    learner_ = std::make_unique<Learner>(functions,
                                         regressor_for(*functions, ansatz.name(), regressor_,
                                                       defaults.at("policy_regressors", Tree::Type::list), on_inputs)
                                             .attach());

    Tree samples = defaults.at("samples", Tree::Type::table);
    samples.set("count", usual_count());
    const NestedPlugin<Sampler> sampler(samples_, samples, context());
    settings_.sampler = with_extra_samples(sampler.attach(), context());
    require_room(sampler);
    Context solved = context();
    if (auto rounded = system().with_rounded_kinks(kRounding)) solved.system = std::move(rounded);
    settings_.solved = solved.system;
    optimiser_.prepare(solved, OptimiserChoice::Span::whole_horizon);
    settings_.optimiser = optimiser_.get();
  }

  void require_room(const NestedPlugin<Sampler>& sampler) const {
    constexpr double kCopies = 3;  // a round's points, and the examples of the control and of the value
    const int count = settings_.sampler->count();
    try {
      require_memory(kCopies * sizeof(float) * count * std::min(system().time().steps, Points::kFewestPerPath) *
                         Points::width(system()),
                     "count", fmt::format("a round of {} paths", count), "Lower the count.");
    } catch (const OptionError& error) {
      throw InputError(sampler.place_of("count"), error.what());
    }
  }

  /// More states need more paths. The cap is a count of operations, so that a round takes a second or two.
  int usual_count() const {
    const double affordable =
        kLanes * 3e9 / (4000.0 * system().time().steps + (system().constraints() > 0 ? 25 : 5) * system().sweep_work());
    return kLanes *
           static_cast<int>(std::clamp(std::min(400.0 * (1 + system().states()), affordable) / kLanes, 16.0, 512.0));
  }

  Tree samples_;
  Tree ansatz_;
  Tree regressor_;
  OptimiserChoice optimiser_;
  Settings settings_;
  std::unique_ptr<const Learner> learner_;
};

}  // namespace
}  // namespace bellman::paths

BELLMAN_PLUGIN("paths", bellman::paths::Paths)
