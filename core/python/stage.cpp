// The discrete problem on rows of numbers, for plugins in Python.
#include "bellman/model/stage.hpp"

#include <pybind11/eigen.h>
#include <pybind11/stl.h>

#include "bellman/base/progress.hpp"
#include "bellman/control/simulation.hpp"
#include "bellman/model/sampler.hpp"
#include "bindings.hpp"
#include "calls.hpp"
#include "experiment/default_controller.hpp"

namespace bellman::python {
namespace {

class StageOnRows {
 public:
  explicit StageOnRows(const Context& context) : context_(context.on_its_own()) {
    context_.progress = std::make_shared<Progress>();

    context_.saved_format = 0;
  }

  py::tuple facts() const {
    const Setup& setup = system().setup();
    std::vector<double> domain;
    for (const Interval& range : setup.domain) domain.insert(domain.end(), {range.low, range.high});
    return py::make_tuple(setup.states, setup.controls, system().time().step, system().time().steps,
                          system().is_infinite(), domain, system().control_set().ends(), system().steady().state,
                          system().steady().control, context_.seed);
  }

  /// From (x, u): the next state and the cost.
  Numbers advance(int k, const Numbers& points) const {
    return map(points, d() + m(), d() + 1, [&](ConstBlock z, Block out) {
      const discrete::Stage stage(system(), k, k + 1);
      Scratch scratch;
      stage.take(k, z.slice(0, d()), z.slice(d(), m()), out.slice(0, d()), scratch.take(stage.record_size()), out[d()]);
    });
  }

  /// Their derivatives in (x, u), row after row.
  Numbers linearise(int k, const Numbers& points) const {
    system().require_dynamics("linearise");
    const int width = d() + m();
    return map(points, width, (d() + 1) * width, [&](ConstBlock z, Block out) {
      const discrete::Stage stage(system(), k, k + 1);
      Scratch scratch;
      const discrete::Step step =
          stage.advance(k, z.slice(0, d()), z.slice(d(), m()), scratch.take(d()), scratch.take(stage.record_size()));
      system().flow().step_jacobian(system().time().time(k), step.x, step.u, step.record, out.slice(0, d() * width));
      Lanes cost = 0.0;
      stage.pull_back(step, out.slice(d() * width, d()), out.slice(d() * width + d(), m()), cost);
    });
  }

  Numbers velocity(double t, const Numbers& points) const {
    system().require_dynamics("velocity");
    return map(points, d() + m(), d(), [&](ConstBlock z, Block out) {
      system().dynamics().velocity(t, z.slice(0, d()), z.slice(d(), m()), out);
    });
  }

  /// With its gradient.
  Numbers terminal_cost(const Numbers& states) const {
    return map(states, d(), 1 + d(),
               [&](ConstBlock x, Block out) { out[0] = system().cost().terminal_cost(x, 1, out.slice(1, d())); });
  }

  /// From (x, costate).
  Numbers feedback(double t, const Numbers& points) const {
    return map(points, 2 * d(), m(),
               [&](ConstBlock z, Block out) { system().feedback(t, z.slice(0, d()), z.slice(d(), d()), out); });
  }

  Numbers sample(int count, std::uint64_t seed) const {
    const Visit visit;
    Batch states(count, d());
    unlocked([&] {
      Tree table;
      NestedPlugin<Sampler>(table, context_.host->defaults(system()).at("samples", Tree::Type::table), context_)
          .attach()
          ->fill(Random(seed).fork("stage"), 0, states);
    });
    return rows_of(states);
  }

  /// For each time point: x, u, the costate and the cost to go. After all of them, whether the solve succeeded.
  Numbers optimal_paths(const Numbers& states) const {
    Context quiet = context_;
    quiet.system = system().without_noise()->with_fixed_penalty(0, 0);
    const auto optimum = unlocked([&] { return default_controller("teacher", quiet); });
    if (!optimum) throw InputError("Bellman has no optimum for this problem, which is a black box or too large.");
    const int steps = system().time().steps;
    const int width = 2 * d() + m() + 1;
    return map(states, d(), (steps + 1) * width + 1, [&](ConstBlock start, Block out) {
      const auto part = [&](int k, int first, int size) { return out.slice(k * width + first, size); };
      const auto outcomes =
          ClosedLoop{.model = *quiet.system, .controller = *optimum, .is_yardstick = true, .stops_at_window = true}.run(
              start, numbers_from(0), [&](int k, ConstBlock x, ConstBlock u) {
                part(k, 0, d()).assign(x);
                part(k, d(), u.size()).assign(u);
              });
      for (int lane = 0; lane < kLanes; ++lane) out[out.size() - 1][lane] = outcomes[lane].is_success() ? 1 : 0;

      Scratch scratch;
      const Block costate = scratch.zeros(d());
      const Block slopes = scratch.take(m());
      const Block next = scratch.take(d());
      const Block record = scratch.take(system().flow().record_size());
      Lanes cost = system().cost().terminal_cost(part(steps, 0, d()), 1, costate);
      for (int k = steps; k >= 0; --k) {
        const discrete::Stage stage(*quiet.system, k, k + 1);
        if (k < steps)
          stage.pull_back(stage.advance(k, part(k, 0, d()), part(k, d(), m()), next, record), costate, slopes, cost);
        part(k, d() + m(), d()).assign(costate);
        part(k, width - 1, 1)[0] = cost;
      }
    });
  }

 private:
  const System& system() const { return *context_.system; }
  int d() const { return system().states(); }
  int m() const { return system().controls(); }

  /// The results start at zero.
  Numbers map(const Numbers& rows, int width, int result_width, Task<ConstBlock, Block> task) const {
    const Visit visit;
    const Batch given = batch_of(rows, width);
    Batch results(given.count(), result_width);
    unlocked(
        [&] { context_.workers->for_each(given.blocks(), [&](int b) { task(given.block(b), results.block(b)); }); });
    return rows_of(results);
  }

  Context context_;
};

}  // namespace

py::object stage_of(const Context& context) { return py::cast(StageOnRows(context)); }

void define_stage(py::module_& module) {
  py::class_<StageOnRows>(module, "Stage")
      .def("facts", &StageOnRows::facts)
      .def("advance", &StageOnRows::advance)
      .def("linearise", &StageOnRows::linearise)
      .def("velocity", &StageOnRows::velocity)
      .def("terminal_cost", &StageOnRows::terminal_cost)
      .def("feedback", &StageOnRows::feedback)
      .def("sample", &StageOnRows::sample)
      .def("optimal_paths", &StageOnRows::optimal_paths);
}

}  // namespace bellman::python
