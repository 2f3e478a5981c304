// The state-dependent Riccati equation. At each call it writes the dynamics as  A(x) x + B(x) u  and the cost as
// x'Q(x)x + u'Ru,  holds those matrices still, and takes the control of that linear-quadratic problem.

#include "bellman/base/random.hpp"
#include "bellman/c/equations.hpp"
#include "bellman/model/greedy.hpp"
#include "law.hpp"

namespace bellman::sdre {
namespace {

class Sdre final : public ControllerMethod {
 public:
  static constexpr auto help = "The state-dependent Riccati equation, solved at each call";

  void options(Options& options) override {
    options
        .add("factorisation", factorisation_,
             "A(x): the problem's own, or the mean of the Jacobian from the reference to x; auto is the own if there "
             "is one")
        .one_of({"auto", "own", "mean"});
    options
        .add(
            "equation", equation_,
            "of the rates, or of a whole step; auto is continuous for an affine and quadratic problem with short steps")
        .one_of({"auto", "continuous", "sampled"});
  }

  bool handles_noise() const override { return true; }
  bool handles_general_problems() const override { return true; }
  bool handles_infinite_horizon() const override { return true; }
  bool depends_on_seed() const override { return false; }
  /// The gradient that it gives leaves out how the matrix changes with the state.
  bool value_can_end_plans() const override { return false; }

  std::shared_ptr<const Controller> make(const Controllers& /*dependencies*/) const override { return law(); }
  std::shared_ptr<const Controller> load(const Archive& /*archive*/,
                                         const Controllers& /*dependencies*/) const override {
    return law();
  }

 private:
  std::shared_ptr<const StateDependent> law() const {
    const std::shared_ptr<const System> plain = system().with_fixed_penalty(0, 0);
    return std::make_shared<StateDependent>(plain, Frame(*plain, equation_ == "sampled"), own_);
  }

  void prepare() override {
    constexpr int kMostStates = 128;
    constexpr double kOvershooting = 0.5;
    system().require_dynamics("sdre");
    if (system().space().own().size() < system().states())
      throw UnsuitedError("sdre takes no tunable parameters and no previous controls",
                          "Remove those, or this controller.");
    if (system().states() > kMostStates)
      throw UnsuitedError("sdre solves a Riccati equation at each call, which takes too long for over 128 states",
                          "Choose taylor.");
    for (int k = 1; k <= system().time().steps; ++k) {
      if (system().reference(system().time().time(k)) != system().reference(0))
        throw UnsuitedError("sdre needs a reference that stands still",
                            "Write the problem in the error, or remove this controller.");
    }
    if (factorisation_ != "mean") own_ = record_factorisation(system());
    if (factorisation_ == "own" && !own_)
      throw OptionError("factorisation", "the problem gives none. Add factorisation to it, or remove this option.");
    factorisation_ = own_ ? "own" : "mean";

    const bool has_rates = system().is_affine_quadratic() && !system().setup().is_discrete();
    if (equation_ == "auto")
      equation_ =
          has_rates && (own_ || discrete::Greedy(system()).step_ratio() <= kOvershooting) ? "continuous" : "sampled";
    if (equation_ == "continuous" && !has_rates)
      throw OptionError("equation", "that needs an affine and quadratic problem in continuous time. Choose sampled.");
    if (own_ && equation_ == "sampled" && !system().setup().is_discrete())
      throw OptionError(
          "factorisation",
          "the problem's own is of its rates, and this equation is of a whole step. Set factorisation = \"mean\".");
    if (own_) check_factorisation();
  }

  void check_factorisation() const {
    const int d = system().states();
    Scratch scratch;
    const Block z = scratch.take(d + 1);
    Random random(0);
    for (int e = 0; e < z.size() * kLanes; ++e) z[e / kLanes][e % kLanes] = random.uniform(-0.5, 0.5);
    if (any(law()->factorise(0, z, scratch.take(d * d), scratch.take(d + 1)) > 1e-6)) {
      throw OptionError("factorisation",
                        "the problem's A(x) times x - reference is not the change of its dynamics from the reference, "
                        "under the steady control. Correct it, or set factorisation = \"mean\".");
    }
  }

  std::string factorisation_ = "auto";
  std::string equation_ = "auto";
  std::optional<expr::Formulas> own_;
};

}  // namespace
}  // namespace bellman::sdre

BELLMAN_PLUGIN("sdre", bellman::sdre::Sdre)
