#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <optional>

#include "bellman/base/machine.hpp"
#include "bellman/base/progress.hpp"
#include "bellman/formats/table_file.hpp"
#include "cli/commands.hpp"
#include "formats/signed_npy.hpp"
#include "study/controller_file.hpp"
#include "study/test_csv.hpp"

namespace bellman {
namespace {

namespace fs = std::filesystem;

void require_writable_controls(const Arguments& arguments) {
  const fs::path file = arguments.controls;
  const fs::path folder = fs::absolute(file).parent_path();
  if (access(folder.c_str(), W_OK) != 0) {
    throw InputError({file.string()}, "its folder does not exist, or cannot be written to. Choose another path.");
  }
  if (!fs::exists(fs::symlink_status(file))) return;
  for (const std::string& input : {arguments.states, arguments.file}) {
    if (std::error_code error; fs::equivalent(file, input, error))
      throw InputError({file.string()},
                       "this file is an input of the same command, and will not be replaced. Choose another name.");
  }
  if (!SignedNpy::is_own(file)) {
    throw InputError(
        {file.string()},
        "Bellman did not write this file as it is now, and will not replace it. Choose another name, or delete it.");
  }
}

void require_disk_space(const fs::path& file, double bytes) {
  std::error_code error;
  const auto available = static_cast<double>(fs::space(fs::absolute(file).parent_path(), error).available);
  if (error || bytes <= available) return;
  throw InputError({file.string()}, fmt::format("the controls need {:.3g} GB, and its disk has {:.3g} GB free. Choose "
                                                "another path, or fewer states.",
                                                bytes / 1e9, available / 1e9));
}

/// How many states to hold at once: whole blocks, about 16 MB of them, and at least one for each thread.
int states_at_once(const Plan& plan, double numbers_per_state) {
  constexpr double kMostNumbers = 1 << 21;
  constexpr double kMostBlocks = 2048;
  const double affordable = std::min(kMostNumbers / (kLanes * numbers_per_state), kMostBlocks);
  return kLanes * std::max(static_cast<int>(affordable), plan.context.workers->threads());
}

void show_remark(const Plan& plan, const StateReader& reader) {
  if (!reader.remark().empty()) plan.context.progress->warn(reader.remark());
}

void warn_of_failures(const Plan& plan, std::int64_t failures, int count, std::string_view what) {
  if (failures > 0) plan.context.progress->warn(fmt::format("{} of {} states {}.", failures, count, what));
}

/// Counts the states that lie outside the trained region, and names the first few.
class RegionWarning {
 public:
  void add(int state, const std::string& detail = "") {
    if (++count_ <= kMostNamed) named_ += fmt::format("{}{}{}", count_ > 1 ? ", " : "", state, detail);
  }

  void show(const Plan& plan, int states, std::string_view verb) const {
    warn_of_failures(
        plan, count_, states,
        fmt::format("{} the region that the controller was trained on, where it cannot be trusted. Counted "
                    "from 0, they are {}{}. --region marks them",
                    verb, named_, count_ > kMostNamed ? " and more" : ""));
  }

 private:
  static constexpr int kMostNamed = 5;
  int count_ = 0;
  std::string named_;
};

/// A row for each state: the value, the controls, the gradient, and with a free final time the time that is left.
Batch evaluate_states(const SavedController& saved, double time, const Batch& states) {
  const int m = saved.plan.system().controls();
  const bool is_timed = saved.plan.system().has_free_time();
  Batch rows(states.count(), 1 + m + states.width() + (is_timed ? 1 : 0));
  saved.plan.context.workers->for_each(states.blocks(), [&](int b) {
    const Block row = rows.block(b);
    const Prediction prediction =
        saved.controller->evaluate(time, states.block(b), row.slice(1 + m, states.width()), row.slice(1, m));
    row[0] = prediction.cost;
    saved.plan.system().control_set().round(row.slice(1, m));
    if (is_timed) row[row.size() - 1] = prediction.time_left;
    for (Lanes& entry : row) entry = select(prediction.unsolved, kNan, entry);
  });
  return rows;
}

/// The columns that only some problems have.
std::string last_columns(const System& system, const std::string& excess, const std::string& duration) {
  return (system.constraints() > 0 ? "," + excess : "") + (system.has_free_time() ? "," + duration : "");
}

}  // namespace

int simulate_command(const Arguments& arguments) {
  const auto [plan, name, controller, states] = read_controller(arguments.file, arguments.environment());
  const System& system = plan.system();
  StateReader reader(arguments.states, system.setup().states, system.first_previous_controls());
  show_remark(plan, reader);
  const double kept_per_state = arguments.controls.empty() ? 0 : 1.0 * system.time().steps * system.controls();
  const int at_once = std::min(states_at_once(plan, system.states() + kept_per_state), reader.count());
  std::optional<SignedNpy> controls_file;
  if (!arguments.controls.empty()) {
    require_writable_controls(arguments);
    require_disk_space(arguments.controls, 8 * kept_per_state * reader.count());
    require_memory(16 * kept_per_state * at_once, "controls", "--controls", "Use fewer threads.");
    controls_file.emplace(arguments.controls,
                          std::vector<std::int64_t>{reader.count(), system.time().steps, system.controls()});
  }

  const ClosedLoop loop{system, *controller, {.stream = Random(arguments.seed), .rig = plan.rig}};
  fmt::print("cost,predicted,status{}{}\n", arguments.region ? ",left_region_at" : "",
             last_columns(system, "excess", "duration"));
  RegionWarning outside;
  int failures = 0;
  int breaches = 0;
  for (int state = 0; state < reader.count();) {
    Array controls;
    for (const Outcome& outcome :
         loop.run(reader.next(at_once), state, *plan.context.workers, controls_file ? &controls : nullptr)) {
      const std::string left_at =
          outcome.left_region_at < 0 ? "" : fmt::format("{:.12g}", system.time().time(outcome.left_region_at));
      if (!left_at.empty()) outside.add(state, " at t = " + left_at);
      fmt::print("{},{},{}{}{}\n", exact(outcome.cost), exact(outcome.predicted), status_name(outcome.status),
                 arguments.region ? "," + left_at : "",
                 last_columns(system, exact(outcome.excess), exact(outcome.duration)));
      breaches += outcome.status == Status::ok && !outcome.keeps_constraints() ? 1 : 0;
      failures += outcome.status == Status::ok ? 0 : 1;
      ++state;
    }
    if (controls_file) controls_file->append(controls.data);
  }
  outside.show(plan, reader.count(), "leave");
  if (controls_file) controls_file->finish();
  warn_of_failures(plan, failures, reader.count(), "failed; the column status says why");
  warn_of_failures(plan, breaches, reader.count(), "broke a constraint; the column excess says how far");
  return 0;
}

int evaluate_command(const Arguments& arguments) {
  const SavedController saved = read_controller(arguments.file, arguments.environment());
  const System& system = saved.plan.system();
  const double time = system.asking_time(arguments.time, {fmt::format("--time {}", arguments.time)});
  StateReader reader(arguments.states, system.setup().states, system.first_previous_controls());
  show_remark(saved.plan, reader);
  const int m = system.controls();
  const int at_once = states_at_once(saved.plan, 1.0 + m + 2 * system.states());

  fmt::print("value");
  for (const std::string& name : numbered(",u", m)) fmt::print("{}", name);
  for (const std::string& name : numbered(",dv_dx", system.states())) fmt::print("{}", name);
  if (system.has_free_time()) fmt::print(",time_left");
  if (arguments.region) fmt::print(",outside");
  int failures = 0;
  RegionWarning outside;
  for (int first = 0; first < reader.count(); first += at_once) {
    const Batch states = reader.next(at_once);
    const Batch rows = evaluate_states(saved, time, states);
    for (int sample = 0; sample < rows.count(); ++sample) {
      for (int i = 0; i < rows.width(); ++i) fmt::print("{}{}", i == 0 ? '\n' : ',', exact(rows.at(sample, i)));
      failures += is_finite(rows.block(sample / kLanes))[sample % kLanes] ? 0 : 1;
      const bool is_outside = saved.controller->is_outside(time, states.block(sample / kLanes))[sample % kLanes];
      if (is_outside) outside.add(first + sample);
      if (arguments.region) fmt::print(",{:d}", is_outside);
    }
  }
  fmt::print("\n");
  outside.show(saved.plan, reader.count(), "lie outside");
  warn_of_failures(saved.plan, failures, reader.count(), "have no finite result");
  return 0;
}

}  // namespace bellman
