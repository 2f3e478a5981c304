// What a run says of its problem, beside the results.

#include <fmt/format.h>

#include "analysis/measures.hpp"
#include "analysis/over_time.hpp"
#include "bellman/base/progress.hpp"
#include "bellman/control/simulation.hpp"
#include "bellman/riccati/scheduled_law.hpp"
#include "control/reduction.hpp"
#include "experiment/tables.hpp"
#include "experiment/time_grid.hpp"
#include "host/plugin_table.hpp"

namespace bellman {
namespace {

/// "y" also stands for y1, y[2] and the like.
bool is_called(std::string_view name, std::string_view key) {
  return name.starts_with(key) && name.find_first_not_of("0123456789[], ", key.size()) == std::string_view::npos;
}

std::string text_of(const Jump& jump, const Setup& setup) {
  const auto d = static_cast<int>(setup.states.size());
  const std::string what = jump.output == d      ? "the running cost"
                           : setup.is_discrete() ? "the update of " + setup.states[jump.output]
                                                 : "the rate of " + setup.states[jump.output];
  return fmt::format(
      "{} has a jump where {} passes {:.6g}. No solve can see a jump, so even the optimum may be far off", what,
      jump.variable < d ? setup.states[jump.variable] : setup.controls[jump.variable - d], jump.at);
}

void add_note(Plan& plan, std::string text) { plan.context.progress->note(plan.remarks.emplace_back(std::move(text))); }

void remark_on_roots(Plan& plan) {
  constexpr int kMostForRoots = 200;  // states
  const System& system = plan.system();
  try {
    if (!system.is_infinite() || system.states() > kMostForRoots || !discrete::has_cheaper_unstable_law(system)) return;
  } catch (const NumericalError&) {
    return;
  }
  add_note(
      plan,
      "the Riccati equation has two roots, and Bellman takes the stabilising one. The other costs less, since it lets "
      "a mode grow that costs nothing. So the optimum here is the least cost of a loop that is stable.");
}

void remark_on_periods(Plan& plan) {
  const std::vector<int> states = unproven_periods(plan.system());
  if (states.empty()) return;
  const Setup& setup = plan.system().setup();
  add_note(plan, fmt::format("the formulas do not show that {} has the period {:.7g}. It holds at the points that were "
                             "tried, and is taken on trust.",
                             setup.states[states[0]], setup.periods[states[0]]));
}

void remark_on_step(Plan& plan) {
  std::optional<CostError> error;
  try {
    error = cost_error(plan.context);
  } catch (const NumericalError&) {
    return;
  }
  if (!error) return;
  add_note(
      plan,
      fmt::format(
          "the cost is summed by the trapezoid rule over substeps of {:g}. The optimum of that sum lies {:.3g} % {} "
          "that of the integral in continuous time, with the controls held for a step. "
          "time.substeps = {} would close the difference.",
          plan.system().time().substep(), 100 * std::abs(error->share), error->share > 0 ? "above" : "below",
          error->substeps));
}

void remark_on_lengths(Plan& plan) {
  for (const std::vector<int>& group : groups_that_keep_their_length(plan.system())) {
    std::vector<std::string> names;
    names.reserve(group.size());
    for (const int i : group) names.push_back(plan.system().setup().states[i]);
    plan.context.progress->warn(
        plan.remarks.emplace_back(fmt::format("the states {} keep their length, so no path leads to the steady state "
                                              "that was found, where they are zero. If they are a "
                                              "quaternion or a direction, add unit_length = [[\"{}\"]].",
                                              fmt::join(names, ", "), fmt::join(names, "\", \""))));
  }
}

void remark_on_rig(Plan& plan) {
  const System& system = plan.system();
  if (system.has_average_cost()) {
    add_note(
        plan,
        fmt::format(
            "the noise never dies down, so each cost is an average for each unit of time, taken after the first {:g}.",
            system.time().horizon()));
  } else if (system.is_infinite() && ClosedLoop::ends_with_window(system, plan.rig.get())) {
    add_note(plan,
             fmt::format("{} would add a little to the cost for ever. So each cost is that up to t = {:g}, and LQR's "
                         "value of the state there.",
                         plan.is_estimated() ? "the estimate's errors" : "the switching", system.time().horizon()));
  }
  if (!system.setup().forecasts.empty())
    add_note(plan, fmt::format("the tests run on the example of {}. Only mpc plans on the forecast that it is given. A "
                               "law that looks a few steps "
                               "ahead reads so many of its values, and any other keeps to the example.",
                               system.setup().forecasts[0].name));
  if (plan.is_estimated() && system.noises() == 0)
    add_note(plan,
             "the controllers see an estimate, and the optimum sees the true state. So a gap holds the price of not "
             "knowing it.");
}

void remark_on_reduction(Plan& plan) {
  const fem::Reduction& reduction = *plan.context.reduction;
  plan.remarks.push_back(
      fmt::format("the controllers work on a reduced model of {} states, which took {:.1f} s to find. Every cost and "
                  "gap is on the full model, of {}.",
                  reduction.reduced->states(), reduction.seconds, plan.system().states()));
}

void remark_on_grid(Plan& plan) {
  const std::string flaw = flaw_of_uniform_grid(plan.system());
  if (flaw.empty()) return;
  plan.context.progress->warn(
      plan.remarks.emplace_back("smooth = true takes the states for one function on a uniform line, and " + flaw +
                                ". Its samples and coordinates then do not fit. Give the nodes as points, and the "
                                "matrices as parameters: see docs/meshes.md."));
}

}  // namespace

Tree read_units(const Tree& given, const Setup& setup) {
  Tree units = Tree::table();
  if (given.is(Tree::Type::null)) return units;
  require_table(given);
  std::vector<std::string> names = setup.states;
  names.insert(names.end(), setup.controls.begin(), setup.controls.end());
  for (const Tree& unit : given.items) {
    if (!unit.is(Tree::Type::text))
      throw InputError(unit.place,
                       fmt::format("a unit cannot be {}. Give it in quotes, as in \"rad/s\".", unit.describe()));
    const bool is_exact = std::ranges::count(names, unit.key) > 0;
    const auto is_meant = [&](const std::string& name) {
      return is_exact ? name == unit.key : is_called(name, unit.key);
    };
    if (std::ranges::none_of(names, is_meant))
      throw InputError(unit.key_place,
                       fmt::format("there is no state or control '{}'.{}", unit.key, suggest(unit.key, names)));
    for (const std::string& name : names) {
      if (is_meant(name) && (is_exact || units.find(name) == nullptr)) units.set(name, unit);
    }
  }
  return units;
}

void add_remarks(Plan& plan, bool is_step_given) {
  const System& system = plan.system().setup().mesh ? *plan.context.reduction->reduced : plan.system();
  if (const std::optional<Jump> jump = find_jump(system)) {
    const std::string text = text_of(*jump, system.setup());
    plan.remarks.push_back(text + ". Round it off, as with tanh.");
    if (jump->variable >= system.states()) plan.blind_spot = text + ".";
    Progress& progress = *plan.context.progress;
    plan.blind_spot.empty() ? progress.note(plan.remarks.back()) : progress.warn(plan.remarks.back());
  }
  if (plan.context.reduction) return remark_on_reduction(plan);
  remark_on_rig(plan);
  remark_on_lengths(plan);
  remark_on_grid(plan);
  remark_on_roots(plan);
  remark_on_periods(plan);
  if (is_step_given) remark_on_step(plan);
}

}  // namespace bellman
