// A short plan at each call, by the planner of the defaults. It keeps no plan, so it is a law like any other.

#include "bellman/c/source.hpp"
#include "bellman/control/plugin_host.hpp"
#include "bellman/methods/wrapped.hpp"
#include "looking_ahead.hpp"

namespace bellman::ahead {
namespace {

class Planning final : public discrete::LawAround {
 public:
  Planning(const Context& context, AnyLaw inner, AnyLaw value, AnyLaw start, int steps)
      : LawAround(std::move(inner)), system_(context.system), value_(std::move(value)), steps_(steps) {
    Context own = context.on_its_own();
    Tree options = Tree::table();
    options.set("value", "the fit");
    options.set("start", start ? "the floor" : "none");
    options.set("horizon", steps * system_->time().step);
    options.set("period", system_->time().step);
    const Tree defaults = context.host->defaults(*system_);
    method_ = NestedPlugin<ControllerMethod>(options, defaults.at("planner", Tree::Type::table), own).attach();
    planner_ = method_->make({value_, std::move(start)});
  }

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    const Prediction prediction = value_->evaluate(t, x, gradient, u);
    control_at(t, x, u);
    return prediction;
  }
  /// No step is left at the horizon, so there it takes the control of the last one.
  void control_at(double t, ConstBlock x, Block u) const override {
    const TimeGrid& time = system_->time();
    Scratch scratch;
    planner_->evaluate(time.time(std::min(time.step_at(t), time.steps - 1)), x, scratch.take(x.size()), u);
  }
  Mask is_outside(double t, ConstBlock x) const override { return value_->is_outside(t, x); }

  void save(Archive& archive) const override {
    inner().save(archive);
    archive.put_integers("planned_steps", {steps_});
  }

  std::string write_c(CSource& source, const Slopes& needed) const override {
    const PlannerInC planner = planner_->write_planner_c(source).value();
    return source.function("real planning(real t, const real *x, real *gradient, real *u)", R"(
  real numbers[$numbers] = {0};
  long marks[$marks] = {0};
  const real value = $value(t, x, gradient, u);
  $plan(numbers, marks, $step_at(t), x, u, $iterations);
  return value;)",
                           {{"numbers", planner.numbers},
                            {"marks", PlannerInC::kMarks},
                            {"value", value_->write_c(source, Slopes(needed.size(), true))},
                            {"plan", planner.function},
                            {"step_at", source.step_at()},
                            {"iterations", planner.max_iterations}});
  }

 private:
  std::shared_ptr<const System> system_;
  AnyLaw value_;
  int steps_;
  std::shared_ptr<const ControllerMethod> method_;
  AnyLaw planner_;
};

}  // namespace

AnyLaw planning(const Context& context, AnyLaw inner, AnyLaw value, AnyLaw start, int steps) {
  return std::make_shared<Planning>(context, std::move(inner), std::move(value), std::move(start), steps);
}

int planned_steps(const Archive& archive) {
  return archive.has("planned_steps") ? archive.get_integers("planned_steps", 1, 1, kMostSteps)[0] : 0;
}

}  // namespace bellman::ahead
