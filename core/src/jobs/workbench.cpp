#include "bellman/jobs/workbench.hpp"

#include <fmt/format.h>

#include "base/blas.hpp"
#include "bellman/base/machine.hpp"
#include "bellman/control/simulation.hpp"
#include "experiment/sampling_time.hpp"
#include "formats/toml.hpp"
#include "jobs/jobs.hpp"
#include "jobs/saved_feedback.hpp"
#include "study/controller_file.hpp"

namespace bellman {
namespace {

Environment environment_of(const Resources& resources) {
  for (const std::filesystem::path& folder : resources.plugin_folders) {
    if (!std::filesystem::is_directory(folder))
      throw InputError({folder.string()}, "there is no such folder of plugins. Check the path.");
  }
  if (resources.threads < 0 || resources.threads > 1024)
    throw InputError("threads must be from 0, for all cores, to 1024.");
  const auto workers = std::make_shared<Workers>(resources.threads);
  if (resources.check_for_stop) workers->watch(resources.check_for_stop);
  return {workers, resources.progress, {}, resources.plugin_folders};
}

Tree run_as(const std::filesystem::path& file, const Tree& experiment, const RunSettings& settings) {
  const OneBlasThread one_thread;
  RunRequest request{experiment, environment_of(settings.resources), settings.only, settings.out, settings.fresh};
  return run_experiment(request.of_file(file, settings.overrides));
}

void check_rows(const Feedback::Rows& rows, int width, const char* what) {
  if (rows.cols() != width) {
    throw InputError(fmt::format("the {} have {} columns, and the problem has {}.{}", what, rows.cols(), width,
                                 rows.rows() == width ? " Transpose them, to a row for each." : ""));
  }
  for (Eigen::Index row = 0; row < rows.rows(); ++row) {
    if (!rows.row(row).allFinite())
      throw InputError(fmt::format("row {} of the {} holds a number that is not finite.", row, what));
  }
}

/// Spare lanes repeat the last row.
Block block_of(const Feedback::Rows& rows, int first, Scratch& scratch) {
  const Block block = scratch.take(static_cast<int>(rows.cols()));
  for (int lane = 0; lane < kLanes; ++lane) {
    for (int i = 0; i < block.size(); ++i)
      block[i][lane] = rows(std::min<Eigen::Index>(first + lane, rows.rows() - 1), i);
  }
  return block;
}

void put_lane(ConstBlock block, int lane, double* row) {
  for (int i = 0; i < block.size(); ++i) row[i] = block[i][lane];
}

/// Calls task(first, used, x) for each block of rows.
void for_each_block(const Feedback::Rows& rows, Workers& workers, Task<int, int, ConstBlock> task) {
  const OneBlasThread one_thread;
  const auto count = static_cast<int>(rows.rows());
  workers.for_each((count + kLanes - 1) / kLanes, [&](int b) {
    Scratch scratch;
    task(b * kLanes, std::min(kLanes, count - b * kLanes), block_of(rows, b * kLanes, scratch));
  });
}

/// From control(b, x, u) for each block of rows.
RowMatrix controls_from(const Feedback::Rows& states, const System& system, Workers& workers,
                        Task<int, ConstBlock, Block> control) {
  RowMatrix result(states.rows(), system.controls());
  for_each_block(states, workers, [&](int first, int used, ConstBlock x) {
    Scratch scratch;
    const Block u = scratch.take(system.controls());
    control(first / kLanes, x, u);
    for (int lane = 0; lane < used; ++lane) put_lane(u, lane, &result(first + lane, 0));
  });
  return result;
}

}  // namespace

Tree run(const std::filesystem::path& file, const RunSettings& settings) {
  return run_as(file, read_toml(file), settings);
}

Tree run_tree(const Tree& experiment, const RunSettings& settings) {
  return run_as("experiment", experiment, settings);
}

Tree verify(const std::filesystem::path& controller, const VerifySettings& settings) {
  const OneBlasThread one_thread;
  return verify_saved(controller, settings, environment_of(settings.resources));
}

Tree compare_controllers(const std::vector<std::string>& sources, const ComparisonSettings& settings) {
  if (sources.empty()) throw InputError("a comparison needs a run or a saved controller, which has the problem.");
  const OneBlasThread one_thread;
  return compare_saved({sources, settings.states, environment_of(settings.resources),
                        settings.out.empty() ? "results/comparison" : settings.out, settings.others});
}

Feedback::Feedback(const std::filesystem::path& file, const Resources& resources) {
  const OneBlasThread one_thread;
  saved_ = std::make_shared<Saved>(Saved{read_controller(file, environment_of(resources))});
}

const std::string& Feedback::name() const { return saved_->name; }
double Feedback::horizon() const { return saved_->plan.system().is_infinite() ? kInfinity : setup().horizon; }
const Setup& Feedback::setup() const { return saved_->plan.system().setup(); }
double Feedback::step() const { return saved_->plan.system().time().step; }
std::optional<double> Feedback::sampling_time() const { return bellman::sampling_time(saved_->plan); }

Feedback::Evaluation Feedback::evaluate(double t, const Rows& states) const {
  const System& system = saved_->plan.system();
  t = system.asking_time(t, {fmt::format("t = {}", t)});
  check_rows(states, system.states(), "states");
  Evaluation result{Vector(states.rows()),
                    RowMatrix(states.rows(), system.states()),
                    RowMatrix(states.rows(), system.controls()),
                    {}};
  std::vector<char> outside(states.rows());
  result.time_left.resize(states.rows());
  for_each_block(states, *saved_->plan.context.workers, [&](int first, int used, ConstBlock x) {
    Scratch scratch;
    const Block gradient = scratch.take(x.size());
    const Block u = scratch.take(system.controls());
    const Prediction prediction = saved_->controller->evaluate(t, x, gradient, u);
    const Mask is_outside = saved_->controller->is_outside(t, x);
    system.control_set().round(u);
    for (const Block& block : {gradient, u}) {
      for (Lanes& each : block) each = select(prediction.unsolved, kNan, each);
    }
    for (int lane = 0; lane < used; ++lane) {
      result.value[first + lane] = prediction.unsolved[lane] ? kNan : prediction.cost[lane];
      put_lane(gradient, lane, &result.gradient(first + lane, 0));
      result.time_left[first + lane] = prediction.time_left[lane];
      put_lane(u, lane, &result.control(first + lane, 0));
      outside[first + lane] = static_cast<char>(is_outside[lane]);
    }
  });
  result.outside.assign(outside.begin(), outside.end());
  return result;
}

RowMatrix Feedback::controls(double t, const Rows& states) const {
  const System& system = saved_->plan.system();
  const Controller& controller = *saved_->controller;
  if (is_explicit() || !controller.has_met_several_optima() || system.is_infinite() || system.has_free_time())
    return evaluate(t, states).control;
  const int k = system.time().step_at(system.asking_time(t, {fmt::format("t = {}", t)}));
  if (k == system.time().steps) return evaluate(t, states).control;
  check_rows(states, system.states(), "states");
  RowMatrix result;
  saved_->plans->with_loops((states.rows() + kLanes - 1) / kLanes, [&](std::vector<RunningPlans::Loop>& loops) {
    result = controls_from(states, system, *saved_->plan.context.workers,
                           [&](int b, ConstBlock x, Block u) { loops[b].control(system, controller, k, x, u); });
  });
  return result;
}

bool Feedback::is_explicit() const { return saved_->controller->is_explicit_law(); }

void Feedback::control(double t, std::span<const double> state, std::span<double> u) const {
  const System& system = saved_->plan.system();
  const Eigen::Map<const RowMatrix> row(state.data(), 1, std::ssize(state));
  if (std::ssize(u) != system.controls())
    throw InputError(
        fmt::format("there is room for {} controls, and the problem has {}.", u.size(), system.controls()));
  if (!is_explicit() || !(t >= 0 && t <= system.time().horizon())) {
    std::ranges::copy(controls(t, row).reshaped(), u.begin());
    return;
  }
  check_rows(row, system.states(), "states");
  Scratch scratch;
  const Block found = scratch.take(system.controls());
  saved_->controller->control_at(system.is_infinite() ? 0 : t, block_of(row, 0, scratch), found);
  system.control_set().round(found);
  put_lane(found, 0, u.data());
}

struct Feedback::Loop::State {
  std::shared_ptr<const Saved> saved;
  int step;
  std::vector<online::Loop> blocks{};
  std::optional<Eigen::Index> rows{};
  std::mutex mutex{};
};

Feedback::Loop Feedback::loop(double t) const {
  const System& system = saved_->plan.system();
  const int first = system.time().step_at(system.asking_time(t, {fmt::format("t = {}", t)}));
  return Loop(std::shared_ptr<Loop::State>(new Loop::State{saved_, first}));
}

RowMatrix Feedback::Loop::step(const Rows& states) {
  State& own = *state_;
  const std::scoped_lock lock(own.mutex);
  const System& system = own.saved->plan.system();
  check_rows(states, system.states(), "states");
  if (own.rows.value_or(states.rows()) != states.rows())
    throw InputError("a loop takes the same number of states at every step.");
  own.rows = states.rows();
  if (own.step == system.time().steps) {
    if (!system.is_infinite()) throw InputError("the loop has reached the horizon. Begin a new one.");
    own.step = 0;  // of the next window
    own.blocks.clear();
  }
  while (std::ssize(own.blocks) * kLanes < states.rows()) own.blocks.emplace_back(*own.saved->controller);
  RowMatrix controls =
      controls_from(states, system, *own.saved->plan.context.workers, [&](int b, ConstBlock x, Block u) {
        own.blocks[b].step(x, {system, own.step}, u);
      });
  ++own.step;
  return controls;
}

RowMatrix Feedback::velocity(double t, const Rows& states, const Rows& controls) const {
  const System& system = saved_->plan.system();
  system.require_dynamics("velocity");
  check_rows(states, system.states(), "states");
  check_rows(controls, system.controls(), "controls");
  if (controls.rows() != states.rows()) throw InputError("states and controls differ in their number of rows.");
  RowMatrix rates(states.rows(), system.states());
  for_each_block(states, *saved_->plan.context.workers, [&](int first, int used, ConstBlock x) {
    Scratch scratch;
    const Block dx = scratch.take(x.size());
    system.dynamics().velocity(t, x, block_of(controls, first, scratch), dx);
    for (int i = 0; setup().is_discrete() && i < x.size(); ++i) dx[i] += x[i];
    for (int lane = 0; lane < used; ++lane) put_lane(dx, lane, &rates(first + lane, 0));
  });
  return rates;
}

Feedback::Simulation Feedback::simulate(const Rows& states, bool keep_paths, std::uint64_t seed) const {
  const System& system = saved_->plan.system();
  if (const std::vector<double> first = system.first_previous_controls();
      !first.empty() && states.cols() == setup().first_previous()) {
    RowMatrix whole(states.rows(), system.states());
    whole << states, Eigen::Map<const Eigen::RowVectorXd>(first.data(), std::ssize(first)).replicate(states.rows(), 1);
    return simulate(whole, keep_paths, seed);
  }
  const std::int64_t count = states.rows();
  const std::int64_t steps = system.time().steps;
  check_rows(states, system.states(), "states");
  Simulation result{Vector(count), Vector(count), std::vector<std::string>(count), Vector(count)};
  result.excess.resize(count);
  result.duration.resize(count);
  if (keep_paths) {
    require_memory(8.0 * static_cast<double>(count * (steps + 1)) * (system.states() + system.controls()), "paths",
                   "keeping the paths", "Simulate fewer states at a time.");
    result.states = {{count, steps + 1, system.states()}, std::vector<double>(count * (steps + 1) * system.states())};
    result.controls = {{count, steps, system.controls()}, std::vector<double>(count * steps * system.controls())};
  }

  const ClosedLoop loop{system, *saved_->controller, {.stream = Random(seed), .rig = saved_->plan.rig}};
  for_each_block(states, *saved_->plan.context.workers, [&](int first, int used, ConstBlock initial) {
    const auto outcomes = loop.run(initial, numbers_from(first), [&](int k, ConstBlock x, ConstBlock u) {
      for (int lane = 0; keep_paths && lane < used; ++lane) {
        put_lane(x, lane, &result.states.data[((first + lane) * (steps + 1) + k) * x.size()]);
        if (!u.empty()) put_lane(u, lane, &result.controls.data[((first + lane) * steps + k) * u.size()]);
      }
    });
    for (int lane = 0; lane < used; ++lane) {
      const Outcome& outcome = outcomes[lane];
      result.cost[first + lane] = outcome.cost;
      result.predicted[first + lane] = outcome.predicted;
      result.excess[first + lane] = outcome.excess;
      result.duration[first + lane] = outcome.duration;
      result.status[first + lane] = status_name(outcome.status);
      result.left_region_at[first + lane] =
          outcome.left_region_at < 0 ? kNan : system.time().time(outcome.left_region_at);
    }
  });
  return result;
}

}  // namespace bellman
