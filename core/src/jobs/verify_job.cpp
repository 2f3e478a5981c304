#include <fmt/format.h>

#include "bellman/base/machine.hpp"
#include "bellman/model/drawing.hpp"
#include "experiment/default_controller.hpp"
#include "experiment/fingerprint.hpp"
#include "experiment/overrides.hpp"
#include "experiment/plant.hpp"
#include "experiment/sampling_time.hpp"
#include "formats/bytes.hpp"
#include "formats/json.hpp"
#include "formats/run_folder.hpp"
#include "jobs/jobs.hpp"
#include "jobs/loaded.hpp"
#include "study/judgement.hpp"
#include "study/training.hpp"
#include "verify/record.hpp"

namespace bellman {
namespace {

constexpr const char* kRecordFile = "verification.json";
constexpr const char* kPageFile = "verification.html";
constexpr const char* kStatesFile = "worst-states.csv";

void set_from_flag(Tree& table, const std::string& key, Tree value, const std::string& flag) {
  value.place = value.key_place = {flag};
  for (Tree& item : value.items) item.place = value.place;
  set_dotted(table, key, value);
}

/// A table under [test]. An empty one takes the default sampler.
Tree test_table_of(const SavedController& saved, const VerifySettings& settings) {
  Tree table = saved.states;
  for (const std::string& assignment : settings.overrides) {
    if (assignment.starts_with("plugin=")) table = Tree::table();
  }
  for (const std::string& assignment : settings.overrides) apply_override(table, assignment);
  set_from_flag(table, "count", settings.count, fmt::format("--count {}", settings.count));
  if (settings.delay != 0)
    set_from_flag(table, "disturbance.delay", settings.delay, fmt::format("--delay {}", settings.delay));
  if (!settings.measurement_noise.empty())
    set_from_flag(table, "disturbance.measurement_noise", Tree::list_of(settings.measurement_noise),
                  "--measurement-noise");
  for (const std::string& assignment : settings.plant) {
    const std::string name = assignment.substr(0, assignment.find_first_of("= "));
    apply_override(table, assignment, "--plant",
                   "disturbance.plant." + plant_prefix(name, *saved.plan.resolved.find("problem")));
  }
  return table;
}

std::int64_t seed_of(const std::filesystem::path& file) {
  constexpr int kDigits = 7;
  return std::stol(digest(read_bytes(file, static_cast<std::uintmax_t>(memory_limit()))).substr(0, kDigits), nullptr,
                   16);
}

/// The controller, and after it the default optimum if that suits the problem.
Plan plan_of(const std::filesystem::path& file, const VerifySettings& settings, const Environment& environment) {
  const SavedController saved = read_controller(file, environment);
  Tree experiment = Tree::table();
  experiment.place = {file.string()};
  for (const char* key : {"seed", "problem", "time"}) experiment.set(key, *saved.plan.resolved.find(key));
  if (const Tree* const estimator = saved.plan.resolved.find("estimator")) experiment.set("estimator", *estimator);
  experiment.set("test", Tree::table()).set("states", test_table_of(saved, settings));
  Plan plan = make_plan(experiment, environment, {Loaded::plan_of(saved.name, saved)});
  if (!is_random(*plan.tests[0].sampler, plan.system().states())) {
    throw InputError({"--set"}, "these states are not random, so they bound no probability. Give them to `simulate`.");
  }
  return plan;
}

}  // namespace

Tree verify_saved(const std::filesystem::path& file, const VerifySettings& settings, const Environment& environment) {
  if (settings.max_gap && !(*settings.max_gap >= 0 && std::isfinite(*settings.max_gap)))
    throw InputError({fmt::format("--max-gap {}", *settings.max_gap)},
                     "give a share of the optimum, such as 0.05 for 5 %.");
  const Place offset_flag{fmt::format("--offset {}", settings.offset)};
  if (!(settings.offset >= 0 && std::isfinite(settings.offset)))
    throw InputError(offset_flag, "give a share of the domain's radius, such as 0.05 for 5 %.");
  Plan plan = plan_of(file, settings, environment);
  if (settings.offset > 0 && !plan.system().is_infinite())
    throw InputError(offset_flag, "this problem's horizon ends, so no run has to come to rest. Leave that option out.");
  RunFolder folder(settings.out.empty() ? "results/verification" : settings.out, {kRecordFile, kPageFile, kStatesFile});
  const std::int64_t seed = settings.seed ? *settings.seed : seed_of(file);
  const Random stream = Random(seed).fork("verification");
  TestPlan& test = plan.tests[0];
  test.disturbance.stream = stream.fork("noise");

  const Results results = train_controllers(plan);
  const ControllerResult& own = results.controllers[0];
  const ControllerResult& last = results.controllers.back();
  const Controller* const optimum = plan.find(last.name)->method->is_optimal() ? last.controller.get() : nullptr;
  if (settings.max_gap && optimum == nullptr)
    throw InputError({"--max-gap"}, "Bellman has no optimum for this problem. Leave that option out.");
  std::shared_ptr<const Controller> searcher;
  const auto last_resort = [&]() -> const Controller& {
    if (!searcher) searcher = default_controller("last_resort", plan.context, {own.controller});
    return searcher ? *searcher : *optimum;
  };
  Examiner examiner({plan.context.system, test.disturbance, false, settings.offset}, *own.controller,
                    {optimum, last_resort}, settings.max_gap, *plan.context.workers);
  const Verification verification = verify_controller(examiner, *test.sampler, stream, *plan.context.progress);

  Tree record = Tree::table();
  record.set("bellman", BELLMAN_VERSION);
  record.set("controller", own.name);
  record.set("file", file.string());
  record.set("seed", seed);
  record.set("max_gap", settings.max_gap.value_or(kNan));
  record.set("offset", settings.offset);
  for (const Tree& entry : verification_record(verification, plan.system(), sampling_time(plan)).items)
    record.set(entry.key, entry);
  record.set("states", plan.resolved.find("test")->items[0]);
  record.set("text", Tree::list_of(verification_text(record)));
  folder.write({{kStatesFile, worst_states_csv(verification, plan.system().setup())},
                {kPageFile, verification_page(verification, record, plan.system().setup())},
                {kRecordFile, to_json(record)}});
  return record;
}

}  // namespace bellman
