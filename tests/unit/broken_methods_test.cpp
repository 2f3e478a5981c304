// Each conformance test meets a method that breaks what it guards.

#include "bellman/base/single_state.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

using Faults = std::initializer_list<std::pair<std::string, std::string>>;

const Plan& sound_plan() {
  static const Plan plan = plan_of(R"(
    problem = { plugin = "linear", A = [[0, 1], [-1, 0]], B = [0, 1], QT = 1, R = 0.05, bounds = [-1, 1] }
    time = { step = 0.05, value_step = 0.1 }
    controller.tt = { samples.count = 203, ansatz = "full-polynomial", regressor = "least-squares", solver = "open-loop" })");
  return plan;
}

void expect_findings(Faults faults, const auto& findings_of) {
  CHECK_THAT(messages_of(findings_of("")), Equals(""));
  for (const auto& [fault, expected] : faults) {
    CAPTURE(fault);
    CHECK_THAT(messages_of(findings_of(fault)), Contains(expected));
  }
}

struct BrokenSampler final : Sampler {
  std::string fault;

  int count() const override { return 20; }
  void fill(const Random& /*stream*/, int first, Batch& states) const override {
    for (int n = 0; n < states.count(); ++n)
      states.at(n) = fault == "order" ? n : fault == "nan" && first + n == 3 ? kNan : first + n;
  }
};

TEST_CASE("the sampler's checks can fail") {
  expect_findings({{"order", "depends on more than its number"}, {"nan", "not finite"}}, [](const std::string& fault) {
    BrokenSampler sampler;
    sampler.fault = fault;
    return conformance::check_sampler(sampler, sound_plan().system());
  });
}

struct BrokenController final : Controller, ControllerMethod {
  std::string fault;
  bool is_loaded = false;

  Prediction evaluate(double /*t*/, ConstBlock /*x*/, Block gradient, Block u) const override {
    gradient.fill(fault == "gradient" && is_loaded ? 1 : 0);
    if (fault != "unwritten") u.fill(fault == "bounds" ? 2 : fault == "control" && is_loaded ? 1 : 0);
    return {};
  }
  void control_at(double /*t*/, ConstBlock /*x*/, Block u) const override { u.fill(fault == "loop" ? 1 : 0); }
  std::int64_t parameters() const override { return 0; }
  void save(Archive& /*archive*/) const override {}
  std::shared_ptr<const Controller> make(const Controllers& /*dependencies*/) const override { return nullptr; }
  std::shared_ptr<const Controller> load(const Archive& /*archive*/,
                                         const Controllers& /*dependencies*/) const override {
    auto loaded = std::make_shared<BrokenController>(*this);
    loaded->is_loaded = true;
    return loaded;
  }
};

TEST_CASE("the controller's checks can fail") {
  expect_findings({{"unwritten", "left unwritten"},
                   {"bounds", "breaks its bounds"},
                   {"control", "other controls after"},
                   {"gradient", "another value or gradient"},
                   {"loop", "first control of an episode"}},
                  [](const std::string& fault) {
                    BrokenController controller;
                    controller.fault = fault;
                    return conformance::check_controller(controller, controller, {}, sound_plan().system(),
                                                         Batch(kLanes, 2));
                  });
}

struct BrokenOptimiser final : QuasiNewtonOptimiser {
  std::string fault;

  OptimalControls improve(const Shooting& shooting, const OptimiserSettings& settings, ConstBlock x, Block controls,
                          Block costate) const override {
    Scratch scratch;
    OptimalControls result = QuasiNewtonOptimiser::improve(shooting, settings, x, controls, costate);
    const double factor = fault == "worse"    ? -1
                          : fault == "idle"   ? 0
                          : fault == "early"  ? 0.5
                          : fault == "bounds" ? 1.01
                                              : 1;
    for (Lanes& u : controls) u *= fault == "lanes" && any(is_nan(x[0])) ? 0.5 : factor;
    result.cost = shooting.evaluate(x, controls, scratch.take(controls.size()), costate) - (fault == "cost" ? 1 : 0);
    if (fault == "idle") result.converged = {};
    return result;
  }
};

TEST_CASE("the optimiser's checks can fail") {
  expect_findings(
      {{"worse", "makes the cost worse"},
       {"cost", "another cost"},
       {"bounds", "breaks the bounds"},
       {"lanes", "other states in its block"},
       {"early", "says that it has converged"},
       {"idle", "next to nothing"}},
      [](const std::string& fault) {
        BrokenOptimiser optimiser;
        optimiser.fault = fault;
        Scratch scratch;
        return conformance::check_optimiser(optimiser, sound_plan().system(), broadcast(Vector{{0.5, 1}}, scratch));
      });
}

/// v(z) = c_0 + c_1 z_0 + c_2 z_1.
struct BrokenPlane final : Approximation, LinearView, DifferentiableView {
  BrokenPlane(std::shared_ptr<const Coordinates> coordinates, Vector values, std::string what)
      : Approximation(std::move(coordinates)), c(std::move(values)), fault(std::move(what)) {}
  Vector c;
  std::string fault;

  Lanes evaluate_in_coordinates(ConstBlock z, Block gradient) const override {
    for (int i = 0; i < gradient.size(); ++i) gradient[i] = c[1 + i] * (fault == "gradient" ? 2 : 1);
    return c[0] + c[1] * z[0] + c[2] * z[1] + (fault == "value" && gradient.empty() ? 1 : 0);
  }
  void features(ConstBlock z, Block values, Block slopes) const override {
    values[0] = fault == "features" ? 2 : 1;
    values.slice(1, 2).assign(z);
    slopes.fill(0.0);
    if (!slopes.empty()) slopes[1] = slopes[5] = 1;
  }
  bool add_normal_equations(const LossTerm& /*term*/, Workers& /*workers*/,
                            NormalEquations& /*equations*/) const override {
    return fault == "equations";
  }
  Matrix roughness() const override { return fault == "roughness" ? Matrix(-Matrix::Identity(3, 3)) : Matrix(); }
  void pull_back(const Batch& z, int first, int last, bool /*with_gradient*/, Seeder seed,
                 std::span<double> /*gradient*/) const override {
    Scratch scratch;
    const Block slopes = scratch.take(2);
    for (int b = first; b < last; ++b) {
      Lanes value = evaluate_in_coordinates(z.block(b), slopes);
      seed(b, value, slopes);
    }
  }
  const LinearView* linear_view() const override { return fault == "no view" ? nullptr : this; }
  const DifferentiableView* differentiable_view() const override { return this; }
  const Vector& parameters() const override { return c; }
  std::shared_ptr<const Approximation> with_parameters(Vector values) const override {
    return std::make_shared<BrokenPlane>(coordinates(), std::move(values), fault);
  }
  void save(Archive& archive) const override { archive.put_vector("c", fault == "save" ? Vector(2 * c) : c); }
};

struct BrokenAnsatz final : Ansatz {
  std::string fault;

  std::vector<View> views() const override {
    return {fault == "pull back" ? View::differentiable : fault == "no blocks" ? View::block_linear : View::linear};
  }
  std::shared_ptr<const Approximation> initial(const Batch& samples) const override {
    return std::make_shared<BrokenPlane>(parts_of(sound_plan()).ansatz->initial(samples)->coordinates(),
                                         Vector::Zero(3), fault);
  }
  std::shared_ptr<const Approximation> load(const Archive& archive,
                                            std::shared_ptr<const Coordinates> coordinates) const override {
    return std::make_shared<BrokenPlane>(coordinates, archive.get_vector("c", 3), fault);
  }
};

struct BrokenFits final : Regression {
  std::string fault;
  std::unique_ptr<Regression> inner = parts_of(sound_plan()).regressor->begin();
  int fits = 0;

  Fit fit(const Targets& targets, const Start& start) override {
    Fit result = inner->fit(targets, start);
    if (fault == "unusable") result.residual = targets.value.at(0);
    if (fault == "idle") result.function = start.function->with_parameters(start.function->parameters());
    if (fault == "memory")
      result.function = result.function->with_parameters(result.function->parameters() * (1 + 1e-6 * ++fits));
    return result;
  }
};

struct BrokenSolves final : LocalSolves {
  std::string fault;
  std::unique_ptr<LocalSolves> inner;

  std::shared_ptr<const Approximation> step(int l, const ValueFunctions& later, const Fitter& fit) override {
    const auto result = inner->step(l, later, [&](Targets targets) {
      for (int n = 0; n < targets.value.count(); ++n) {
        targets.value.at(n) *= fault == "high" ? 2 : fault == "low" ? 0.5 : 1;
        for (int i = 0; fault == "slope" && i < targets.gradient.width(); ++i) targets.gradient.at(n, i) /= 2;
      }
      return fit(targets);
    });
    return fault == "null" ? nullptr : result;
  }
};

struct BrokenRegressor final : Regressor {
  std::string fault;

  View needs() const override { return View::linear; }
  std::unique_ptr<Regression> begin() const override {
    auto fits = std::make_unique<BrokenFits>();
    fits->fault = fault;
    return fits;
  }
};

struct BrokenSolver final : Solver {
  std::string fault;

  std::unique_ptr<LocalSolves> begin(const Batch& samples) const override {
    auto solves = std::make_unique<BrokenSolves>();
    solves->fault = fault;
    solves->inner = parts_of(sound_plan()).solver->begin(samples);
    return solves;
  }
};

template <class Broken> auto with_broken(auto part) {
  return [part](const std::string& fault) {
    const auto broken = std::make_shared<Broken>();
    broken->fault = fault;
    MethodParts parts = parts_of(sound_plan());
    parts.*part = broken;
    return conformance::check_recursion(parts, sound_plan().context);
  };
}

TEST_CASE("the checks of an ansatz, a regressor and a solver can fail") {
  expect_findings({{"value", "another value when"},
                   {"gradient", "does not match finite"},
                   {"save", "loads another function"},
                   {"no view", "does not give it"},
                   {"no blocks", "does not give it"},
                   {"features", "are not the function"},
                   {"equations", "own normal equations"},
                   {"roughness", "semidefinite"},
                   {"pull back", "in its parameters"}},
                  with_broken<BrokenAnsatz>(&MethodParts::ansatz));
  expect_findings({{"unusable", "marked unusable"}, {"idle", "does not come closer"}, {"memory", "the second time"}},
                  with_broken<BrokenRegressor>(&MethodParts::regressor));
  expect_findings({{"null", "no fitted function"},
                   {"high", "more than doing nothing"},
                   {"low", "far below"},
                   {"slope", "gradients of the solver"}},
                  with_broken<BrokenSolver>(&MethodParts::solver));
}

}  // namespace
}  // namespace bellman::testing
