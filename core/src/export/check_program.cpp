#include <fmt/format.h>
#include <fmt/ranges.h>

#include "bellman/base/single_state.hpp"
#include "bellman/c/scheduled_law.hpp"
#include "bellman/c/stage.hpp"
#include "bellman/control/simulation.hpp"
#include "c/equations.hpp"
#include "export/c_files.hpp"
#include "export/check_patterns.hpp"

namespace bellman {
namespace {

std::string check_of_points(const SavedController& saved, const std::string& name, bool is_single, int points,
                            bool with_controls) {
  const System& system = saved.plan.system();
  const int d = system.states();
  const CSource exact(system, false);
  std::string rows;
  std::array<std::vector<double>, 3> sizes{{{0}, {0}, {0}}};
  for (int n = 0; n < points; ++n) {
    TestPoint point = test_point(system, n);
    if (is_single) point.x = point.x.cast<float>().cast<double>();
    Scratch scratch;
    const Block results = scratch.take(1 + d + system.controls());
    const std::array parts{results.slice(0, 1), results.slice(1, d), results.slice(1 + d, system.controls())};
    results[0] =
        saved.controller->evaluate(system.asking_time(point.t, {}), broadcast(point.x, scratch), parts[1], parts[2])
            .cost;
    system.control_set().round(parts[2]);
    rows += "\n  {" + exact.number(point.t);
    for (const double entry : point.x) rows += ", " + exact.number(entry);
    for (const Lanes& entry : results) rows += ", " + exact.number(entry[0]);
    rows += "},";
    for (std::size_t k = 0; k < parts.size(); ++k) {
      const Vector part = lane_of(parts[k]);
      if (part.allFinite()) sizes[k].push_back(part.lpNorm<Eigen::Infinity>());
    }
  }
  for (std::vector<double>& list : sizes) std::ranges::sort(list);
  const auto median = [&](int k) { return exact.number(sizes[k][sizes[k].size() / 2]); };
  return CSource::fill(pattern::kCheckOfPoints, {{"evaluate", name + "_evaluate"},
                                                 {"control", name + "_control"},
                                                 {"points", points},
                                                 {"rows", rows},
                                                 {"value_size", median(0)},
                                                 {"gradient_size", median(1)},
                                                 {"control_size", with_controls ? median(2) : "HUGE_VAL"}});
}

/// Rows for states of the domain from which the controller succeeds here. Those that keep the constraints come first.
std::vector<std::string> rows_of_runs(const SavedController& saved, const CSource& exact) {
  constexpr std::size_t kMostRuns = 4;
  constexpr std::array kPointsAcrossTheDomain{0, 2, 6, 7, 9, 13, 14, 16, 1, 8, 15, 22, 3, 10, 17, 24};
  const std::shared_ptr<const System> quiet = saved.plan.system().without_noise();
  Batch states(kPointsAcrossTheDomain.size(), quiet->states());
  for (int n = 0; n < states.count(); ++n) {
    const Vector x = test_point(*quiet, kPointsAcrossTheDomain[n]).x;
    for (int i = 0; i < states.width(); ++i) states.at(n, i) = x[i];
  }
  quiet->space().normalise(states);
  const std::vector<Outcome> outcomes =
      ClosedLoop{.model = *quiet,
                 .controller = *saved.controller,
                 .disturbance = {.rig = saved.plan.rig ? saved.plan.rig->quiet() : nullptr},
                 .stops_at_window = true}
          .run(states, 0, *saved.plan.context.workers);
  std::vector<std::string> rows;
  for (const bool keeps : {true, false}) {
    for (int n = 0; n < states.count() && rows.size() < kMostRuns; ++n) {
      if (outcomes[n].status != Status::ok || outcomes[n].keeps_constraints() != keeps) continue;
      std::string row = fmt::format("\n  {{{}, {}", exact.number(outcomes[n].cost), exact.number(outcomes[n].excess));
      for (int i = 0; i < states.width(); ++i) row += ", " + exact.number(states.at(n, i));
      rows.push_back(row + "},");
    }
  }
  return rows;
}

std::string driver_of_loop(const online::Rig& rig, const std::string& name, CSource& exact) {
  const System& system = rig.system();
  Scratch scratch;
  const Block steady = broadcast(system.steady().control, scratch);
  system.control_set().round(steady);
  return CSource::fill(pattern::kDriverOfALoop, {{"loop", name + "_loop"},
                                                 {"start", name + "_start"},
                                                 {"next", name + "_next"},
                                                 {"delay", system.delay()},
                                                 {"remembered", std::ssize(system.setup().previous)},
                                                 {"previous", exact.integers(system.setup().previous)},
                                                 {"steady", exact.matrix(lane_of(steady))},
                                                 {"outputs", rig.sensing().outputs()},
                                                 {"own", rig.sensing().own()},
                                                 {"measure", rig.sensing().write_measure_c(exact)}});
}

/// @throws InputError with the reason why there are none.
std::string check_of_loops(const SavedController& saved, const std::string& name, const std::string& reset, int& runs) {
  constexpr int kMostStates = 256;
  const System& system = saved.plan.system();
  if (system.states() > kMostStates) throw InputError(fmt::format("the plant has over {} states.", kMostStates));
  if (system.setup().mesh) throw InputError("the plant is on a mesh.");
  CSource exact(system, false);
  const discrete::StageInC stage(exact);
  const std::vector<std::string> rows = rows_of_runs(saved, exact);
  if (rows.empty()) throw InputError("the controller fails in Bellman from every state that was tried.");
  const std::string code = CSource::fill(
      pattern::kCheckOfLoops,
      {{"runs", std::ssize(rows)},
       {"rows", fmt::format("{}", fmt::join(rows, ""))},
       {"driver", saved.plan.rig ? driver_of_loop(*saved.plan.rig, name, exact)
                                 : CSource::fill(pattern::kDriverOfALaw, {{"reset", reset}})},
       {"outputs", std::ssize(system.setup().outputs)},
       {"ending", !system.has_free_time()
                      ? ""
                      : CSource::fill(pattern::kEndingOfALoop, {{"time_left", name + "_time_left"},
                                                                {"steps", system.time().steps},
                                                                {"ending", discrete::write_ending_c(exact)}})},
       {"steps", system.time().steps},
       {"all", system.constraints()},
       {"along", std::ssize(system.setup().constraints)},
       {"inequalities", system.constraints() - std::ssize(system.setup().terminal_equalities)},
       {"advance", stage.advance()},
       {"constraints", stage.constraints()},
       {"remember", stage.remember()},
       {"final_cost",
        system.has_free_time() ? "" : fmt::format("cost += {}(z, end);", discrete::write_final_cost_c(exact))},
       {"small_cost", exact.number(1e-4 * system.scales().cost)}});
  runs = static_cast<int>(rows.size());
  return CSource::fill(pattern::kPlantPrelude, {{"step", exact.number(system.time().step)}}) + exact.text(code);
}

}  // namespace

CheckProgram check_program(const SavedController& saved, const std::string& name, bool is_single, bool is_planner) {
  const System& system = saved.plan.system();
  const std::string reset = is_planner ? fmt::format("\n    {}_reset(&memory);", name) : "";
  CheckProgram check;
  std::string parts;
  std::string calls;
  try {
    parts += check_of_loops(saved, name, reset, check.runs);
    calls += "\n  has_passed &= check_loops();";
  } catch (const InputError& error) {
    check.why_no_runs = error.what();
  }
  if (!is_planner) {
    check.points = std::clamp(20000 / system.states(), system.setup().mesh ? 4 : 28, 280);
    // A law that looks ahead may solve, to a tolerance. Its controls then show in the closed loop.
    parts.insert(
        0, check_of_points(saved, name, is_single, check.points,
                           check.runs == 0 || !(saved.controller->unpolished() || system.control_set().has_choices())));
    calls.insert(0, "\n  has_passed &= check_points();");
  }
  const CSource exact(system, false);
  std::vector<std::string> bounds;
  for (const Interval& range : system.setup().bounds)
    bounds.insert(bounds.end(), {exact.number(range.low), exact.number(range.high)});
  check.text =
      CSource::fill(pattern::kCheck, {{"name", name},
                                      {"check", name + "_check"},
                                      {"real", name + "_real"},
                                      {"step", name + "_step"},
                                      {"memory", is_planner ? fmt::format("static {}_memory memory;\n", name) : ""},
                                      {"arguments", is_planner ? "&memory, k, x, u" : "k, x, u"},
                                      {"reset", reset},
                                      {"states", system.states()},
                                      {"controls", system.controls()},
                                      {"bounds", fmt::format("{}", fmt::join(bounds, ", "))},
                                      {"tolerance", fmt::format("{:.0e}", export_tolerance(is_single))},
                                      {"loop_tolerance", fmt::format("{:.0e}", loop_tolerance(system))},
                                      {"parts", parts},
                                      {"calls", calls}});
  return check;
}

}  // namespace bellman
