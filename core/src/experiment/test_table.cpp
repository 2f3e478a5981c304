#include <fmt/format.h>

#include <algorithm>

#include "bellman/base/machine.hpp"
#include "experiment/plant.hpp"
#include "experiment/tables.hpp"
#include "host/plugin_table.hpp"

namespace bellman {
namespace {

constexpr const char* kDisturbanceKey = "disturbance";

/// All zeros is no disturbance, and costs no draws.
void spread_over_states(std::vector<double>& list, const Tree* given, const Setup& setup) {
  const auto states = std::ssize(setup.states);
  if (list.size() > 1 && std::ssize(list) != states) {
    throw InputError(given->place, fmt::format("{} has {} entries for {} states. Give one for all, or one each.",
                                               given->key, list.size(), states));
  }
  if (std::ranges::count(list, 0.0) == std::ssize(list)) list.clear();
  if (list.size() != 1) return;
  list.resize(setup.first_tunable(), double{list[0]});
  list.resize(states);  // the caller knows its own parameters and controls
}

Disturbance read_disturbance(const Tree& table, const TestSource& source, Tree& resolved) {
  require_table(table);
  const TimeGrid& time = source.plan.system().time();
  Disturbance disturbance{.process_noise = {0}, .measurement_noise = {0}, .kick = {0}};
  double kick_time = time.time((time.steps + 1) / 2);
  double delay = 0;
  Tree plant;
  Options options;
  options.add("process_noise", disturbance.process_noise, "s in dx = ... + s dW").at_least(0);
  options.add("measurement_noise", disturbance.measurement_noise, "standard deviation").at_least(0);
  options.add("kick", disturbance.kick, "added to the state once");
  options.add("kick_time", kick_time, "when").range(time.step, time.horizon() * (1 + 1e-12));
  options.add("hold", disturbance.hold, "steps for which a control is held").at_least(1);
  options.add("plant", plant, "options of the problem that differ");
  options.add("delay", delay, "the time until a control acts").range(0, time.horizon());
  read_options(options, table, "a disturbance", {});
  resolved = option_values(options);
  resolved.key = kDisturbanceKey;

  const Setup& setup = source.plan.system().setup();
  spread_over_states(disturbance.process_noise, table.find("process_noise"), setup);
  spread_over_states(disturbance.measurement_noise, table.find("measurement_noise"), setup);
  spread_over_states(disturbance.kick, table.find("kick"), setup);
  disturbance.delay = static_cast<int>(std::lround(delay / time.step));
  if (std::abs(time.time(disturbance.delay) - delay) > 1e-6 * time.step) {
    throw InputError(table.find("delay")->place,
                     fmt::format("the delay is no multiple of the time step {}. Give one, such as {:.12g}.", time.step,
                                 time.time(std::max(1, disturbance.delay))));
  }
  disturbance.kick_step = time.step_at(kick_time);
  if (!plant.is(Tree::Type::null)) disturbance.plant = read_plant(plant, source);
  return disturbance;
}

/// A sampler that has an option of that name keeps it.
bool takes_disturbance_itself(const TestSource& source) {
  const PluginTable table(source.table, &source.fallback);
  const auto sampler = source.plan.library->create<Sampler>(table.name(), table.place());
  Options options;
  sampler->options(options);
  return std::ranges::count(options.entries(), kDisturbanceKey, &Option::name) > 0;
}

}  // namespace

TestPlan read_test(const TestSource& source, Tree& resolved) {
  const Plan& plan = source.plan;
  const Tree* const given = takes_disturbance_itself(source) ? nullptr : source.table.find(kDisturbanceKey);
  Tree table = source.table;
  if (given != nullptr) table.erase(kDisturbanceKey);
  PluginTable sampler(table, &source.fallback);
  TestPlan test{table.key,
                as_initial_states(sampler.attach<Sampler>(*plan.library, source.folder, plan.context), plan.context),
                Random(plan.context.seed).fork("test").fork(table.key),
                {}};
  const int count = test.sampler->count();
  sampler.placing_errors([&] {
    require_memory(8.0 * count * plan.system().states(), "count", fmt::format("a set of {} states", count),
                   "Lower the count.");
  });
  resolved = sampler.resolved();
  if (given != nullptr) test.disturbance = read_disturbance(*given, source, resolved.items.emplace_back());
  test.disturbance.rig = plan.rig;
  test.disturbance.stream = Random(plan.context.seed).fork(kDisturbanceKey).fork(table.key);
  return test;
}

}  // namespace bellman
