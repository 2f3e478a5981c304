#include "planner_c.hpp"

#include <fmt/format.h>

#include "bellman/c/scheduled_law.hpp"
#include "bellman/c/stage.hpp"
#include "bellman/optimise/riccati_sweep.hpp"
#include "planner_code.hpp"

namespace bellman::mpc {
namespace {

class PlannerWriter {
 public:
  PlannerWriter(CSource& source, const Planning& planning)
      : source_(source), system_(source.system()), planning_(planning), stage_(source) {}

  PlannerInC write() {
    const std::int64_t numbers = lay_out_memory();
    describe_problem();
    choose_tolerances();
    write_start_and_value();
    add("real penalty(const real *w, int k, const real *row, const real *end, real *pushes)", code::kPenalty);
    add("real follow(real *w, int first, int count, int kept, const real *x, real length)", code::kFollow);
    add("real replay(real *w, int first, int count)", code::kReplay);
    add("void accept(real *w, int count, int kept)", code::kAccept);
    add("void curvature(real t, real *z, const real *seeds, real *hessian)", code::kCurvature);
    add("void substitute(const real *factor, const int *is_held, real *v)", code::kSubstitute);
    add("int factorise(const real *bend, const int *is_held, real *factor)", code::kFactorise);
    add("int law(real *row, const real *gradient, const real *hessian)", code::kLaw);
    add("void pull(const real *jacobian, const real *v, int stride, real *result)", code::kPull);
    add("void end_of_step(const real *w, int k, const real *row, real *end, real newton, real *gradient, real "
        "*hessian)",
        code::kEndOfStep);
    add("int sweep(real *w, int first, int count, real newton, real damping, real *model)", code::kSweep);
    add("real multipliers(real *w, int first, int count, int updates)", code::kMultipliers);
    add("void reweigh(real *w, real weight)", code::kReweigh);
    add("int improve(real *w, int first, int count, const real *x, int max_iterations)", code::kImprove);
    add("int plan(real *w, long *marks, long k, const real *x, real *u, int max_iterations)", code::kPlan);
    // Here the cap counts the iterations of all rounds of the multipliers together.
    return {fields_.back().text, numbers, planning_.effort.max_iterations * (system_.constraints() > 0 ? 3 : 1)};
  }

 private:
  void set(CSource::Fields fields) { fields_.insert(fields_.end(), fields); }

  /// Later functions call it by the name in its head.
  void add(std::string_view head, std::string_view body) {
    const std::size_t name = head.find(' ') + 1;
    CSource::Field field("", source_.function(head, CSource::fill(body, fields_)));
    field.key = head.substr(name, head.find('(') - name);
    fields_.push_back(field);
  }

  std::int64_t lay_out_memory() {
    const int n = system_.states() + system_.controls();
    const int shifts = 2 * n + system_.controls() * (1 + system_.states());
    const std::int64_t rows = (planning_.longest + 1L) * (shifts + system_.constraints());
    set({{"n", n},
         {"trial", n},
         {"change", 2 * n},
         {"gain", 2 * n + system_.controls()},
         {"shifts", shifts},
         {"row", shifts + system_.constraints()},
         {"weight", rows},
         {"cost", rows + 1},
         {"longest", planning_.longest},
         {"horizon", planning_.horizon},
         {"stride", planning_.end_stride},
         {"period", planning_.period}});
    return rows + 2;
  }

  void describe_problem() {
    constexpr int kStepsLikeTheEnd = 10;
    const Setup& setup = system_.setup();
    const TimeGrid& time = system_.time();
    const double cost = system_.scales().cost;
    std::vector<double> stiffness(setup.constraints.size(), cost / time.steps);
    stiffness.resize(system_.constraints(), cost / kStepsLikeTheEnd);
    Vector scales(system_.states() + system_.controls());
    scales << system_.scales().states, system_.scales().controls;
    set({{"advance", stage_.advance()},
         {"linearise", stage_.linearise()},
         {"remember", stage_.remember()},
         {"constraints", stage_.constraints()},
         {"adjoint", stage_.adjoint()},
         {"inset", stage_.inset()},
         {"steps", time.steps},
         {"is_infinite", system_.is_infinite() ? 1 : 0},
         {"all", system_.constraints()},
         {"along", std::ssize(setup.constraints)},
         {"inequalities", system_.constraints() - std::ssize(setup.terminal_equalities)},
         {"remembered", std::ssize(setup.previous)},
         {"previous", source_.integers(setup.previous)},
         {"bounds", source_.numbers(system_.control_set().ends())},
         {"steady", source_.matrix(system_.steady().control)},
         {"scales", source_.matrix(scales)},
         {"stiffness", source_.numbers(stiffness)},
         {"price", source_.number(cost / time.steps)},
         {"at_start", source_.number(time.step * (1 - system_.scheme().end_share()))},
         {"at_end", source_.number(time.step * system_.scheme().end_share())}});
  }

  void choose_tolerances() {
    const auto by_precision = [&](double single, double full) {
      return source_.number(source_.is_single() ? single : full);
    };
    const double tolerance = planning_.effort.tolerance;
    set({{"tolerance", by_precision(std::max(tolerance, 2e-6), tolerance)},
         {"negligible", by_precision(1e-6 * system_.scales().cost, 1e-12 * system_.scales().cost)},
         {"offset", by_precision(1e-3, 1e-6)},
         {"allowed", by_precision(3e-5, 5e-7)},
         {"kept_excess", by_precision(1e-4, 1e-6)},
         {"most_damping", source_.number(discrete::kMostDamping)},
         {"first_weight", source_.number(1e3)},
         {"most_weight", by_precision(1e5, 1e10)},
         // A step that a constraint has cut short is no fault of the model.
         {"short_step", source_.number(system_.constraints() > 0 ? 0.01 : 0.5)}});
  }

  void write_start_and_value() {
    set({{"start", planning_.start != nullptr
                       ? planning_.start->write_c(source_, source_.steered_states())
                       : source_.function("void hold(real t, const real *x, real *gradient, real *u)", "")},
         {"final_cost", discrete::write_final_cost_c(source_)}});
    if (planning_.value == nullptr || planning_.horizon == system_.time().steps) {
      add("real final(int k, const real *x, real *gradient)", "\n  return $final_cost(x, gradient);");
      return;
    }
    // A stationary value does not know of the time, and so not of the discount.
    set({{"value", planning_.value->write_c(source_, Slopes(system_.states(), true))},
         {"discount",
          source_.number(system_.horizon().worth(system_.time().time((planning_.horizon + planning_.end_stride - 1) /
                                                                     planning_.end_stride * planning_.end_stride)))}});
    add("real final(int k, const real *x, real *gradient)", R"(
  real u[CONTROLS], value;
  if (k == $steps) return $final_cost(x, gradient);
  value = $value(k * TIME_STEP, x, gradient, u);
  for (int i = 0; i < STATES; ++i) gradient[i] *= $discount;
  return $discount * value;)");
  }

  CSource& source_;
  const System& system_;
  const Planning& planning_;
  discrete::StageInC stage_;
  std::vector<CSource::Field> fields_;
};

}  // namespace

PlannerInC write_planner(CSource& source, const Planning& planning) {
  constexpr int kMostVariables = 128;
  if (const int n = source.system().states() + source.system().controls(); n > kMostVariables) {
    throw InputError(
        fmt::format("its work grows with the cube of its {} states and controls, and C takes up to {}. "
                    "Export the controller that it builds on.",
                    n, kMostVariables));
  }
  return PlannerWriter(source, planning).write();
}

}  // namespace bellman::mpc
