#include "planner_c.hpp"

#include <fmt/format.h>

#include "bellman/c/scheduled_law.hpp"
#include "bellman/c/stage.hpp"
#include "bellman/optimise/riccati_sweep.hpp"
#include "interior_code.hpp"
#include "planner_code.hpp"
#include "timed_code.hpp"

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
    list_starts();
    add("void steer(const real *w, int first, int n, const real *x, real *u)", code::kSteer);
    add("real penalty(const real *w, int k, const real *row, const real *end, real *pushes)", code::kPenalty);
    add("real follow(real *w, int first, int count, int kept, const real *x, real length)", code::kFollow);
    add("real replay(real *w, int first, int count)", code::kReplay);
    add("void accept(real *w, int count, int kept)", code::kAccept);
    add("void curvature(real t, real *z, const real *seeds, real *hessian)", code::kCurvature);
    add("void substitute(const real *factor, const int *is_held, real *v)", code::kSubstitute);
    add("int factorise(const real *bend, const int *is_held, real *factor)", code::kFactorise);
    add("int law(const real *w, real *row, const real *gradient, const real *hessian)", code::kLaw);
    add("void pull(const real *jacobian, const real *v, int stride, real *result)", code::kPull);
    add("void add_penalty(real *w, int k, real *row, real *end, real *pushes, real *gradient, real *hessian)",
        code::kAddPenalty);
    write_rows();
    add("void end_of_step(real *w, int k, real *row, real *end, int order, real *gradient, real *hessian)",
        code::kEndOfStep);
    add("int sweep(real *w, int first, int count, int order, real damping, real *model)", code::kSweep);
    write_interior_point();
    add("real multipliers(real *w, int first, int count, int updates)", code::kMultipliers);
    add("void reweigh(real *w, real weight)", code::kReweigh);
    add("int improve(real *w, int first, int count, const real *x, int max_iterations)", code::kImprove);
    add("int solve(real *w, int first, int count, int kept, int status, const real *x, int iterations)", code::kSolve);
    add("real begin(real *w, int first, int count, int detour, const real *x)", code::kBegin);
    add("int search(real *w, int first, int count, const real *x, int iterations)", code::kSearch);
    add("int plan(real *w, long *marks, long k, const real *x, real *u, int max_iterations)", code::kPlan);
    // Here the cap counts the iterations of the interior point and of all rounds of the multipliers together.
    const int solves = system_.constraints() == 0 ? 1 : has_interior_point_ ? 6 : 3;
    return {fields_.back().text, numbers, planning_.effort.max_iterations * solves};
  }

  /// On the timed system, after `write`.
  PlannerInC write_timed(const PlannerInC& plain, const System& real, const discrete::StretchedPaths& kept) {
    constexpr int kMostKept = 16;
    constexpr int kStretched = discrete::Timing::kStretchedSteps;
    const discrete::Timing timing(real);
    const int count = std::min(kept.count(), kMostKept);
    const std::int64_t width = kept.points().shape[2];
    std::vector<double> table;  // for each path: its first state, its length, and its controls
    for (int path = 0; path < count; ++path) {
      const double* const first = &kept.points().data[path * width * kStretched];
      table.insert(table.end(), first, first + timing.clock);
      table.push_back(first[width - 1] / real.time().horizon());
      for (int n = 0; n < kStretched; ++n)
        table.insert(table.end(), first + n * width + real.states(), first + (n + 1) * width - 1);
    }
    set({{"numbers", plain.numbers},
         {"clock", timing.clock},
         {"timer", timing.timer},
         {"stretched", kStretched},
         {"kept", count},
         {"kept_size", std::ssize(table) / count},
         {"kept_paths", source_.numbers(table)},
         {"steps_in_a_stretch", source_.number(timing.longest_stretch / real.time().step)},
         {"real_steps", real.time().steps},
         {"real_step", source_.number(real.time().step)},
         {"slight_miss", source_.number(discrete::kArrivalExcess / 2)}});
    add("int attempt(real *w, int count, const real *z, int iterations)", code::kAttempt);
    add("int stretch(real *w, real *z, int most, int iterations)", code::kStretch);
    add("int timed_plan(real *w, long *marks, long k, const real *x, real *u, int max_iterations)", code::kTimedPlan);
    const std::int64_t time_left = plain.numbers + std::int64_t{kStretched} * system_.controls();
    return {fields_.back().text, time_left + 1, plain.max_iterations, time_left};
  }

 private:
  void set(CSource::Fields fields) { fields_.insert(fields_.end(), fields); }

  void add(std::string_view head, std::string_view body) { source_.add(fields_, head, body); }

  /// The feedback, perhaps the steady control and LQR, and the detours, each as a detour.
  void list_starts() {
    std::vector<double> table;
    int count = 0;
    const auto list = [&](double length, double turn, double delay, const Matrix& controls) {
      table.insert(table.end(), {length, turn, delay});
      for (const double u : controls.reshaped<Eigen::RowMajor>()) table.push_back(u);
      ++count;
    };
    const Matrix steady = system_.steady().control.transpose().replicate(2, 1);
    list(0, 0, 0, steady);
    if (planning_.tries_rest) list(planning_.longest, 0, 0, steady);
    if (planning_.regulator != nullptr) list(-1, 0, 0, steady);
    set({{"plain_starts", count}, {"rollouts", discrete::Detour::kRollouts}});
    for (const discrete::Detour& each : planning_.detours) list(each.length, each.turn, each.delay, each.controls);
    set({{"all_starts", count}, {"detours", source_.numbers(table)}});
    set({{"paths", planning_.neighbours != nullptr ? planning_.neighbours->count() : 0},
         {"points", source_.numbers(planning_.neighbours != nullptr ? planning_.neighbours->array().data
                                                                    : std::vector<double>())},
         {"periods", source_.numbers(system_.setup().periods)}});
    add("const real *path_point(int path, int k, const real *x, real *offset)", code::kPathPoint);
    add("int next_path(int first, const real *x, real *beyond)", code::kNextPath);
  }

  void write_rows() {
    add("int kind(int k, int r)", code::kKind);
    add("void force(const real *w, int kind, const real *q, real *force)", code::kForce);
    add("void add_rows(real *w, int k, real *row, real *end, real *bends, real *gradient, real *hessian)",
        has_interior_point_ ? code::kAddRows : "");
  }

  void write_interior_point() {
    constexpr std::string_view kHead =
        "int interior(real *w, int first, int count, int kept, const real *x, int *iterations)";
    if (!has_interior_point_) return add(kHead, "\n  return -1;");
    set({{"own", system_.space().own().end}, {"goal", source_.matrix(system_.reference(system_.time().horizon()))}});
    add("real measure(real *w, int first, int count)", code::kMeasure);
    add("void direct(real *w, int first, int count, real *way)", code::kDirect);
    add("void try_rows(real *w, int first, int count, real length, real dual_length, real *found)", code::kTryRows);
    add("real move_inside(real *w, int first, int count, real room)", code::kMoveInside);
    add("int centre(real *w, int first, int count, real gap, real least_slack, real price)", code::kCentre);
    add("real search_line(real *w, int first, int count, const real *x, const real *way, real *errors, real *defect, "
        "real typical)",
        code::kSearchLine);
    add("real choose_start(real *w, int first, int count, int kept, const real *x)", code::kChooseStart);
    add("real pull_of_equalities(const real *w, int first, int count)", code::kPullOfEqualities);
    add(kHead, code::kInterior);
  }

  std::int64_t lay_out_memory() {
    const int n = system_.states() + system_.controls();
    const int shifts = 2 * n + system_.controls() * (1 + system_.states());
    const int defect = shifts + system_.constraints();
    const int limits = 2 * system_.controls() + system_.constraints();
    const int row = defect + (has_interior_point_ ? system_.states() + 5 * limits : 0);
    const std::int64_t rows = (planning_.longest + 1L) * row;
    set({{"n", n},
         {"trial", n},
         {"change", 2 * n},
         {"gain", 2 * n + system_.controls()},
         {"shifts", shifts},
         {"defect", defect},
         {"rows", defect + system_.states()},
         {"limits", limits},
         {"row", row},
         {"weight", rows},
         {"cost", rows + 1},
         {"inside", rows + 2},
         {"open", rows + 3},
         {"mu", rows + 4},
         {"softness", rows + 5},
         {"detour", rows + 6},
         {"open_gain", rows + 7},
         {"of_equalities", rows + 8},
         {"has_interior_point", has_interior_point_ ? 1 : 0},
         {"is_inside", has_interior_point_ ? fmt::format("(w[{}] > 0)", rows + 2) : "0"},
         {"longest", planning_.longest},
         {"horizon", planning_.horizon},
         {"stride", planning_.end_stride},
         {"period", planning_.period},
         {"first_effort", !planning_.finishes_first_plan ? 1
                          : system_.constraints() > 0    ? 4
                                                         : 20}});
    return rows + 9;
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
         {"constraint_slopes", stage_.constraint_slopes()},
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
         {"cost_scale", source_.number(cost)},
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
         {"gap_tolerance", by_precision(std::max(tolerance, 3e-5), std::max(tolerance, 1e-8))},
         {"rounding", by_precision(1e-6, 1e-13)},
         {"least_room", by_precision(1e-6, 1e-13)},
         {"least_softness", by_precision(1e-4, 1e-10)},
         {"stiffest", by_precision(1e3, 1e7)},
         {"most_damping", source_.number(discrete::kMostDamping)},
         {"first_weight", source_.number(1e3)},
         {"most_weight", by_precision(1e5, 1e10)},
         // A step that a constraint has cut short is no fault of the model.
         {"short_step", source_.number(system_.constraints() > 0 ? 0.01 : 0.5)}});
  }

  void write_start_and_value() {
    const auto law_of = [&](const Controller* law) {
      return law != nullptr ? law->write_c(source_, source_.steered_states())
                            : source_.function("void hold(real t, const real *x, real *gradient, real *u)", "");
    };
    set({{"start", law_of(planning_.start)},
         {"regulator", law_of(planning_.regulator)},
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
  bool has_interior_point_ = planning_.has_interior_point && (system_.constraints() > 0 || system_.is_bounded());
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

PlannerInC write_timed_planner(CSource& source, const discrete::StretchedPaths& kept) {
  const System& system = source.system();
  if (kept.count() == 0)
    throw InputError("it has found no path to the goal from any state of the domain, and so has none to start from.");
  if (system.control_set().has_choices())
    throw InputError("its search among switchings has no form in C with a free final time. Export paths.");
  CSource timed(source, *system.timed());
  const int steps = system.timed()->time().steps;
  const Planning planning{nullptr, nullptr, steps, 1, 1, steps, {1e-6, 30, 5}, true, false};
  PlannerWriter writer(timed, planning);
  return writer.write_timed(writer.write(), system, kept);
}

}  // namespace bellman::mpc
