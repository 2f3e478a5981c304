#include "study/controller_file.hpp"

#include <fmt/format.h>

#include <map>

#include "bellman/base/machine.hpp"
#include "bellman/formats/matrix_file.hpp"
#include "control/reduction.hpp"
#include "formats/bytes.hpp"
#include "formats/json.hpp"
#include "formats/npy.hpp"
#include "formats/zip.hpp"
#include "study/training.hpp"

namespace bellman {
namespace {

using Type = Tree::Type;

constexpr std::string_view kArrayEnding = ".npy";
// No controller's name has a dot.
constexpr const char* kMatrices = "problem.matrices";
constexpr const char* kReduction = "problem.reduced";

/// Reports what `action` finds wrong as damage to the file.
template <class Action> auto reading(const std::filesystem::path& file, const Action& action) {
  try {
    return action();
  } catch (const std::runtime_error& error) {
    std::string_view cause = error.what();
    const Place place{file.string()};
    if (cause.starts_with(place.prefix())) cause.remove_prefix(place.prefix().size());
    throw InputError(place,
                     fmt::format("this is not a whole controller file: {} Copy it again, or train it again.", cause));
  }
}

Archive arrays_of(const ZipEntries& entries) {
  double needed = 0;
  for (const auto& [name, bytes] : entries) {
    if (!name.ends_with(kArrayEnding)) continue;
    needed +=
        8.0 * static_cast<double>(bytes.size()) / static_cast<double>(read_npy_layout(bytes, bytes.size()).item_size);
  }
  if (needed > memory_limit() / 4) throw InputError(fmt::format("its arrays would take {:.3g} GB.", needed / 1e9));
  Archive archive;
  for (const auto& [name, bytes] : entries) {
    if (name.ends_with(kArrayEnding)) archive.put(name.substr(0, name.size() - kArrayEnding.size()), decode_npy(bytes));
  }
  return archive;
}

std::shared_ptr<const Controller> load(const Plan& plan, const std::string& name, const Archive& archive) {
  std::map<std::string, std::shared_ptr<const Controller>> loaded;
  for (const ControllerPlan* controller : plan.training_order({name})) {
    Controllers dependencies;
    for (const Dependency& dependency : controller->method->dependencies())
      dependencies.push_back(to_build_on(loaded[dependency.name]));
    loaded[controller->name] = controller->method->load(archive.get_folder(controller->name), dependencies);
  }
  if (!loaded[name]) throw InputError(fmt::format("the controller '{}' is missing.", name));
  return loaded[name];
}

}  // namespace

std::string encode_controller(const Plan& plan, const Results& results, const std::string& name) {
  Tree controllers = Tree::table();
  Archive arrays;
  for (const ControllerPlan* part : parts_of(plan, results, name)) {
    const std::shared_ptr<const Controller>& controller = results.find(part->name)->controller;
    if (!controller) continue;
    controllers.set(part->name, *plan.resolved.find("controller")->find(part->name));
    arrays.put_part(part->name, *controller);
  }
  Archive matrices;
  fem::store_matrices(*plan.resolved.find("problem"), matrices);
  arrays.put_folder(kMatrices, matrices);
  if (plan.context.reduction) arrays.put_part(kReduction, *plan.context.reduction);
  ZipEntries entries;
  for (const auto& [key, array] : arrays.arrays()) entries[key + std::string(kArrayEnding)] = encode_npy(array);
  Tree meta = Tree::table();
  meta.set("format", kControllerFormat);
  meta.set("bellman", BELLMAN_VERSION);
  meta.set("name", name);
  for (const char* key : {"title", "seed", "problem", "time"}) meta.set(key, *plan.resolved.find(key));
  meta.set("seed", plan.training_seed());
  if (const Tree* const estimator = plan.resolved.find("estimator")) meta.set("estimator", *estimator);
  meta.set("controller", controllers);
  meta.set("states", plan.meant_for);
  entries["meta.json"] = to_json(meta);
  return encode_zip(entries);
}

SavedController read_controller(const std::filesystem::path& file, const Environment& environment) {
  const Place place{file.string()};
  const std::string bytes = read_bytes(file, static_cast<std::uintmax_t>(memory_limit() / 4));
  const ZipEntries entries = reading(file, [&] { return decode_zip(bytes); });
  const Tree meta = reading(file, [&] {
    if (!entries.contains("meta.json")) throw InputError("it has no meta.json.");
    return parse_json(entries.at("meta.json"), place);
  });
  const std::int64_t format = reading(file, [&] { return meta.at("format", Type::integer).integer; });
  if (format < 1) reading(file, [&] { throw InputError(fmt::format("there is no format {}.", format)); });
  if (format > kControllerFormat) {
    throw InputError(
        place, fmt::format("it has format {}, and this Bellman reads up to format {}. Use a newer Bellman.", format,
                           kControllerFormat));
  }

  // Only these keys are taken over: a file must never choose where code is loaded from.
  Tree experiment = Tree::table();
  experiment.place = place;
  const std::string name = reading(file, [&] {
    experiment.set("seed", meta.at("seed", Type::integer));
    for (const char* key : {"problem", "time", "controller"}) experiment.set(key, meta.at(key, Type::table));
    if (meta.find("estimator") != nullptr) experiment.set("estimator", meta.at("estimator", Type::table));
    meta.at("time", Type::table).at("step", Type::number);  // or a search for one would start
    return meta.at("name", Type::text).text;
  });
  const Archive arrays = reading(file, [&] { return arrays_of(entries); });
  reading(file, [&] { fem::restore_matrices(*experiment.find("problem"), arrays.get_folder(kMatrices)); });
  SavedController saved{
      make_saved_plan(experiment, environment, static_cast<int>(format), arrays.get_folder(kReduction)), name, nullptr};
  saved.controller = reading(file, [&] { return load(saved.plan, name, arrays); });
  if (meta.find("states") != nullptr) saved.states = reading(file, [&] { return meta.at("states", Type::table); });
  return saved;
}

}  // namespace bellman
