// The work on one block of samples: by instruction level, and by the way the problem is written.

#include <fmt/format.h>

#include "analysis/measures.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/optimise/shooting.hpp"
#include "harness.hpp"

namespace bellman::benchmarks {
namespace {

/// The local problems of the last two value steps of heat.toml, with no fit between them.
void local_solves(benchmark::State& state, const std::string& level) {
  const Plan plan = load_plan("experiments/heat.toml", {}, 1, level);
  const MethodParts parts = recursion_parts(plan, "tt");
  const Batch samples = parts.sampler->draw(Random(1));
  const std::shared_ptr<const Approximation> train = parts.ansatz->initial(samples);
  ValueFunctions later(plan.system());
  later.set(1, train);
  while (state.KeepRunning())
    parts.solver->begin(samples)->step(0, later, [&](const Targets& /*targets*/) { return train; });
}

void value_and_gradient(benchmark::State& state, const std::string& level) {
  const Plan plan = load_plan("experiments/heat.toml", {}, 1, level);
  const Batch samples = recursion_parts(plan, "tt").sampler->draw(Random(1));
  const std::shared_ptr<const Approximation> train = recursion_parts(plan, "tt").ansatz->initial(samples);
  Batch gradients = samples;
  while (state.KeepRunning()) {
    for (int b = 0; b < samples.blocks(); ++b) train->evaluate(samples.block(b), gradients.block(b));
  }
}

/// One state in, one control out, between two value functions.
void feedback(benchmark::State& state) {
  static const Plan plan = load_plan("experiments/heat.toml", {}, 2);
  static const std::shared_ptr<const Controller> controller = plan.find("tt")->method->make({});
  const Vector x = Vector::LinSpaced(plan.system().states(), -1, 1);
  const auto control = [&] {
    Scratch scratch;
    const Block u = scratch.take(1);
    controller->evaluate(0.105, broadcast(x, scratch), scratch.take(plan.system().states()), u);
    return u[0][0];
  };
  control();
  long count = 0;
  while (state.KeepRunning()) {
    const long before = allocations();
    benchmark::DoNotOptimize(control());
    count += allocations() - before;
  }
  state.counters["allocations"] = static_cast<double>(count);
}

void adjoint(benchmark::State& state, const std::string& problem) {
  const Plan plan = load_plan("", {"problem.plugin=" + problem});
  const System& system = plan.system();
  Batch x = domain_states(system, 2 * kLanes);
  Scratch scratch;
  const Block u = scratch.zeros(system.controls());
  const Block state_gradient = scratch.take(system.states());
  const Block control_gradient = scratch.zeros(system.controls());
  while (state.KeepRunning())
    system.dynamics().velocity_adjoint(0, x.block(0), u, x.block(1), state_gradient, control_gradient);
}

/// The cost of ten steps and its gradient, which is all that a solver asks of a problem.
void shooting(benchmark::State& state, const Plan& plan) {
  const System& system = plan.system();
  const TerminalCost terminal(system.cost());
  const Shooting steps(system, 0, 10, terminal);
  const Batch x = domain_states(system, kLanes);
  Scratch scratch;
  const Block controls = scratch.zeros(steps.unknowns());
  const Block gradient = scratch.take(steps.unknowns());
  const Block costate = scratch.take(system.states());
  while (state.KeepRunning()) steps.evaluate(x.block(0), controls, gradient, costate);
}

void add_level_benchmarks(Ratios& ratios, const std::string& name,
                          void (*body)(benchmark::State&, const std::string&)) {
  const std::string plain = cpu_levels().back();
  for (const std::string& level : cpu_levels()) {
    add(fmt::format("{}/{}", name, level), [=](benchmark::State& state) { body(state, level); });
    if (level == plain) continue;
    ratios.push_back({fmt::format("{}: {} over {}", name, plain, level), fmt::format("{}/{}", name, plain),
                      fmt::format("{}/{}", name, level)});
  }
}

}  // namespace

void add_kernel_benchmarks(Ratios& ratios) {
  add_level_benchmarks(ratios, "local-solves", local_solves);
  add_level_benchmarks(ratios, "value-and-gradient", value_and_gradient);
  add("feedback", feedback);
  ratios.push_back({"heat: microseconds of a call of tt", "feedback", ""});
  ratios.push_back({"its allocations", "feedback", "", "allocations"});

  using Pair = std::pair<std::string, std::string>;
  for (const Pair& pair : {Pair{"heat-reaction", "heat-by-hand"}, Pair{"cucker-smale", "flock-by-hand"}}) {
    for (const std::string& name : {pair.first, pair.second})
      add("adjoint/" + name, [=](benchmark::State& state) { adjoint(state, name); });
    ratios.push_back({pair.first + ": the automatic adjoint over a hand-written one", "adjoint/" + pair.first,
                      "adjoint/" + pair.second});
  }
  for (const Pair& pair :
       {Pair{"heat-reaction", "tests/data/formula-heat.toml"}, Pair{"van-der-pol", "experiments/van-der-pol.toml"},
        Pair{"cucker-smale", "tests/data/formula-cucker-smale.toml"}}) {
    add("compiled/" + pair.first,
        [=](benchmark::State& state) { shooting(state, load_plan("", {"problem.plugin=" + pair.first})); });
    add("formula/" + pair.first, [=](benchmark::State& state) { shooting(state, load_plan(pair.second)); });
    ratios.push_back({pair.first + ": formulas over C++", "formula/" + pair.first, "compiled/" + pair.first});
  }
}

}  // namespace bellman::benchmarks
