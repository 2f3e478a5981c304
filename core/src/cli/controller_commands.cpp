#include <fmt/core.h>
#include <unistd.h>

#include <array>
#include <fstream>

#include "bellman/machine.hpp"
#include "bellman/progress.hpp"
#include "bellman/table_file.hpp"
#include "cli/commands.hpp"
#include "files/bytes.hpp"
#include "files/controller_file.hpp"
#include "files/npy.hpp"
#include "files/test_csv.hpp"

namespace bellman {
namespace {

namespace fs = std::filesystem;

void require_writable_controls(const fs::path& file) {
  const fs::path folder = fs::absolute(file).parent_path();
  if (access(folder.c_str(), W_OK) != 0) {
    throw InputError({file.string()}, "its folder does not exist, or cannot be written to. Choose another path.");
  }
  if (!fs::exists(fs::symlink_status(file))) return;
  std::array<char, 256> start{};
  if (fs::is_regular_file(file)) std::ifstream(file, std::ios::binary).read(start.data(), start.size());
  if (!is_own_npy({start.data(), start.size()})) {
    throw InputError({file.string()}, "Bellman did not write this file, and will not replace it. Choose another name.");
  }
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

}  // namespace

int simulate_command(const Arguments& arguments) {
  const auto [plan, name, controller] = read_controller(arguments.file, arguments.environment());
  const System& system = plan.system();
  const Batch states = read_states(arguments.states, system.setup().states);
  const bool keep_controls = !arguments.controls.empty();
  if (keep_controls) {
    require_writable_controls(arguments.controls);
    require_memory(16.0 * states.count() * system.time().steps * system.controls(), "controls", "--controls",
                   "Split the states into several files.");
  }

  Array controls;
  const std::vector<Outcome> outcomes = ClosedLoop{system, *controller, {.stream = Random(arguments.seed)}}.run(
      states, 0, *plan.context.workers, keep_controls ? &controls : nullptr);
  fmt::print("cost,predicted,status{}\n", arguments.region ? ",left_region_at" : "");
  RegionWarning outside;
  for (int state = 0; state < states.count(); ++state) {
    const Outcome& outcome = outcomes[state];
    const std::string left_at =
        outcome.left_region_at < 0 ? "" : fmt::format("{:.12g}", system.time().time(outcome.left_region_at));
    if (!left_at.empty()) outside.add(state, " at t = " + left_at);
    fmt::print("{},{},{}{}\n", exact(outcome.cost), exact(outcome.predicted), status_name(outcome.status),
               arguments.region ? "," + left_at : "");
  }
  outside.show(plan, states.count(), "leave");
  if (keep_controls) write_atomically(arguments.controls, encode_npy(controls));
  warn_of_failures(plan, states.count() - std::ranges::count(outcomes, Status::ok, &Outcome::status), states.count(),
                   "failed; the column status says why");
  return 0;
}

int evaluate_command(const Arguments& arguments) {
  const SavedController saved = read_controller(arguments.file, arguments.environment());
  const System& system = saved.plan.system();
  const double horizon = system.setup().horizon;
  if (!(arguments.time >= 0 && arguments.time <= horizon * (1 + 1e-12))) {
    throw InputError({fmt::format("--time {}", arguments.time)},
                     fmt::format("this lies outside the controller's horizon. Give a time from 0 to {}.", horizon));
  }
  const Batch states = read_states(arguments.states, system.setup().states);

  const int m = system.controls();
  Batch rows(states.count(), 1 + m + system.states());
  saved.plan.context.workers->for_each(states.blocks(), [&](int b) {
    const Block row = rows.block(b);
    const Prediction prediction =
        saved.controller->evaluate(arguments.time, states.block(b), row.slice(1 + m, system.states()), row.slice(1, m));
    row[0] = prediction.cost;
    for (Lanes& entry : row) entry = select(prediction.unsolved, kNan, entry);
  });

  fmt::print("value");
  for (const std::string& name : numbered(",u", m)) fmt::print("{}", name);
  for (const std::string& name : numbered(",dv_dx", system.states())) fmt::print("{}", name);
  if (arguments.region) fmt::print(",outside");
  int failures = 0;
  RegionWarning outside;
  for (int sample = 0; sample < rows.count(); ++sample) {
    for (int i = 0; i < rows.width(); ++i) fmt::print("{}{}", i == 0 ? '\n' : ',', exact(rows.at(sample, i)));
    failures += is_finite(rows.block(sample / kLanes))[sample % kLanes] ? 0 : 1;
    const bool is_outside =
        saved.controller->is_outside(arguments.time, states.block(sample / kLanes))[sample % kLanes];
    if (is_outside) outside.add(sample);
    if (arguments.region) fmt::print(",{:d}", is_outside);
  }
  fmt::print("\n");
  outside.show(saved.plan, states.count(), "lie outside");
  warn_of_failures(saved.plan, failures, rows.count(), "have no finite result");
  return 0;
}

}  // namespace bellman
