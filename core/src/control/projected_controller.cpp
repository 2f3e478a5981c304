// Controllers of a reduced model, as the full model sees them.

#include "bellman/c/source.hpp"
#include "bellman/optimise/constrained_solve.hpp"
#include "control/reduction.hpp"

namespace bellman::fem {
namespace {

class ProjectedController : public Controller, public online::Policy {
 public:
  ProjectedController(std::shared_ptr<const Controller> inner, std::shared_ptr<const Reduction> reduction)
      : inner_(std::move(inner)), reduction_(std::move(reduction)) {}

  const std::shared_ptr<const Controller>& inner() const { return inner_; }
  bool works_on(const Reduction& reduction) const { return reduction_.get() == &reduction; }

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    const Matrix& test = reduction_->test;
    Scratch scratch;
    const Block slopes = scratch.take(static_cast<int>(test.cols()));
    const Prediction prediction = inner_->evaluate(t, reduction_->projected(x, scratch), slopes, u);
    reduction_->full->definition().lane_product()(test.data(), 1, test.rows(), slopes, gradient);
    return prediction;
  }
  void control_at(double t, ConstBlock x, Block u) const override {
    Scratch scratch;
    inner_->control_at(t, reduction_->projected(x, scratch), u);
  }
  Mask is_outside(double t, ConstBlock x) const override {
    Scratch scratch;
    return inner_->is_outside(t, reduction_->projected(x, scratch));
  }
  void step(online::Memory& memory, ConstBlock x, const online::Inputs& inputs, Block u) const override {
    Scratch scratch;
    const ConstBlock a = reduction_->projected(x, scratch);
    if (const Policy* const policy = inner_->as_policy())
      return policy->step(memory, a, {*reduction_->reduced, inputs.step}, u);
    auto& loop = memory.kept<online::Loop>(*inner_);
    loop.step(a, {*reduction_->reduced, inputs.step}, u);
    if (loop.memory.prediction) memory.prediction = loop.memory.prediction;
  }

  const Policy* as_policy() const override { return this; }
  bool is_explicit_law() const override { return inner_->is_explicit_law(); }
  bool has_met_several_optima() const override { return inner_->has_met_several_optima(); }
  std::shared_ptr<const Controller> unpolished() const override {
    const auto law = inner_->unpolished();
    return law ? std::make_shared<ProjectedController>(law, reduction_) : nullptr;
  }
  std::int64_t parameters() const override { return inner_->parameters(); }
  void save(Archive& archive) const override { inner_->save(archive); }
  Tree training_record() const override { return inner_->training_record(); }

  std::string write_c(CSource& source, const Slopes& needed) const override {
    CSource small(source, *reduction_->reduced);
    const int size = reduction_->reduced->states();
    const bool is_whole = std::ranges::count(needed, false) == 0;
    return source.function("real projected(real t, const real *x, real *gradient, real *u)", R"(
  real a[$size], slopes[$size], value;
  $project(x, a);
  value = $inner(t, a, slopes, u);
  if ($is_whole) $lift($test, slopes, gradient);
  return value;)",
                           {{"size", size},
                            {"project", write_projection(source)},
                            {"inner", inner_->write_c(small, is_whole ? Slopes(size, true) : small.steered_states())},
                            {"is_whole", is_whole ? 1 : 0},
                            {"lift", source.dense_product(reduction_->full->states(), size)},
                            {"test", source.matrix(reduction_->test)}});
  }

  std::optional<PlannerInC> write_planner_c(CSource& source) const override {
    CSource small(source, *reduction_->reduced);
    std::optional<PlannerInC> planner = inner_->write_planner_c(small);
    if (!planner) return planner;
    planner->function = source.function(
        "int projected(real *w, long *marks, long k, const real *x, real *u, int max_iterations)", R"(
  real a[$size];
  $project(x, a);
  return $inner(w, marks, k, a, u, max_iterations);)",
        {{"size", reduction_->reduced->states()}, {"project", write_projection(source)}, {"inner", planner->function}});
    return planner;
  }

 protected:
  const Reduction& reduction() const { return *reduction_; }

 private:
  std::string write_projection(CSource& source) const {
    return source.function(
        "void project(const real *x, real *a)", R"(
  $multiply($test, x, a);
  for (int i = 0; i < $size; ++i) a[i] -= $offset[i];)",
        {{"multiply", source.dense_product(reduction_->full->states(), reduction_->reduced->states(), true)},
         {"test", source.matrix(reduction_->test)},
         {"size", reduction_->reduced->states()},
         {"offset", source.matrix(reduction_->offset)}});
  }

  std::shared_ptr<const Controller> inner_;
  std::shared_ptr<const Reduction> reduction_;
};

/// The reduced optimum starts a solve on the full model, which then needs few iterations.
class RefinedOptimum final : public ProjectedController {
 public:
  using ProjectedController::ProjectedController;

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    const System& full = *reduction().full;
    const int first = full.time().step_at(t);
    if (first == full.time().steps) return ProjectedController::evaluate(t, x, gradient, u);
    Scratch scratch;
    const Block controls = scratch.take((full.time().steps - first) * u.size());
    const Prediction prediction = solve({full, first}, x, controls, gradient);
    u.assign(controls);
    return prediction;
  }
  void control_at(double t, ConstBlock x, Block u) const override {
    Scratch scratch;
    evaluate(t, x, scratch.take(x.size()), u);
  }
  Mask is_outside(double /*t*/, ConstBlock /*x*/) const override { return {}; }

  void step(online::Memory& memory, ConstBlock x, const online::Inputs& inputs, Block u) const override {
    const int left = (inputs.system.time().steps - inputs.step) * u.size();
    auto& plan = memory.kept<std::vector<Lanes>>(left);
    const Block rest(plan.data() + plan.size() - left, left);
    Scratch scratch;
    if (!memory.prediction) memory.prediction = solve(inputs, x, rest, scratch.take(x.size()));
    if (left > 0) u.assign(rest);
  }

 private:
  Prediction solve(const online::Inputs& inputs, ConstBlock x, Block controls, Block costate) const {
    constexpr OptimiserSettings kEffort{1e-5, 200, 20};
    const System& small = *reduction().reduced;
    online::Loop loop(*inner());
    Scratch scratch;
    if (inputs.proposal.empty()) {
      roll_out(small, inputs.step, small.time().steps, scratch.copy(reduction().projected(x, scratch)),
               [&](int k, ConstBlock a, Block u) {
                 loop.step(a, {small, k}, u);
                 controls.slice((k - inputs.step) * u.size(), u.size()).assign(u);
               });
    } else {
      controls.assign(inputs.proposal);
    }
    const TerminalCost terminal(inputs.system.cost());
    const discrete::Solution found =
        discrete::solve_constrained(QuasiNewtonOptimiser(), {inputs.system, inputs.step, small.time().steps, terminal},
                                    kEffort, x, controls, costate);
    return {found.cost, !(found.converged | found.is_infeasible()), found.is_infeasible(),
            loop.memory.prediction ? loop.memory.prediction->has_rivals : Mask{}, found.residual};
  }
};

class ProjectedMethod final : public ControllerMethod {
 public:
  ProjectedMethod(std::shared_ptr<const ControllerMethod> inner, std::shared_ptr<const Reduction> reduction)
      : inner_(std::move(inner)), reduction_(std::move(reduction)) {}

  std::vector<Dependency> dependencies() const override { return inner_->dependencies(); }
  MethodParts nested_plugins() const override { return inner_->nested_plugins(); }
  bool depends_on_seed() const override { return inner_->depends_on_seed(); }
  bool is_optimal() const override { return inner_->is_optimal(); }
  bool closes_the_loop() const override { return inner_->closes_the_loop(); }
  bool value_can_end_plans() const override { return inner_->value_can_end_plans(); }
  std::string why_no_default() const override { return inner_->why_no_default(); }

  std::shared_ptr<const Controller> make(const Controllers& dependencies) const override {
    return wrapped(inner_->make(unwrapped(dependencies)));
  }
  std::shared_ptr<const Controller> make_or_resume(const Controllers& dependencies,
                                                   TrainingCheckpoint& checkpoint) const override {
    return wrapped(inner_->make_or_resume(unwrapped(dependencies), checkpoint));
  }
  std::shared_ptr<const Controller> load(const Archive& archive, const Controllers& dependencies) const override {
    return wrapped(inner_->load(archive, unwrapped(dependencies)));
  }

 private:
  std::shared_ptr<const Controller> wrapped(std::shared_ptr<const Controller> controller) const {
    if (is_optimal()) return std::make_shared<RefinedOptimum>(std::move(controller), reduction_);
    return std::make_shared<ProjectedController>(std::move(controller), reduction_);
  }

  /// One from another run works on another reduced model, and counts as absent.
  Controllers unwrapped(Controllers controllers) const {
    for (auto& each : controllers) {
      const auto projected = std::dynamic_pointer_cast<const ProjectedController>(each);
      each = projected && projected->works_on(*reduction_) ? projected->inner() : nullptr;
    }
    return controllers;
  }

  std::shared_ptr<const ControllerMethod> inner_;
  std::shared_ptr<const Reduction> reduction_;
};

}  // namespace

std::shared_ptr<const ControllerMethod> on_full_model(std::shared_ptr<const ControllerMethod> method,
                                                      std::shared_ptr<const Reduction> reduction) {
  return std::make_shared<ProjectedMethod>(std::move(method), std::move(reduction));
}

}  // namespace bellman::fem
