#include "host/plugin_table.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "bellman/base/progress.hpp"
#include "bellman/control/controller.hpp"
#include "bellman/model/drawing.hpp"
#include "control/reduction.hpp"
#include "released/adapters.hpp"

namespace bellman {

namespace {

void place_all(Tree& tree, const Place& place) {
  tree.place = tree.key_place = place;
  for (Tree& item : tree.items) place_all(item, place);
}

/// The one check of what a method needs against what the problem offers. A method asks for derivatives itself, since
/// that may depend on its options.
void require_suited(Kind kind, const Method& method, const std::string& name, const System& system) {
  const bool steers = kind == Kind::controller || kind == Kind::solver || kind == Kind::optimiser;
  if (steers && !method.handles_general_problems()) system.require_affine_quadratic(name);
  if (kind == Kind::controller && system.is_infinite() &&
      !static_cast<const ControllerMethod&>(method).handles_infinite_horizon())
    throw UnsuitedError(name + " needs a horizon that ends", "Remove this controller, or give the problem an end.");
  if (kind == Kind::controller && system.has_free_time() &&
      !static_cast<const ControllerMethod&>(method).handles_free_time())
    throw UnsuitedError(name + " needs a fixed final time",
                        "Remove this controller, or give one number for the horizon.");
  if (kind == Kind::controller && system.noises() > 0 &&
      !static_cast<const ControllerMethod&>(method).handles_noise()) {
    throw UnsuitedError(name + " cannot handle the noise of this problem",
                        "Remove this controller: the test sets then compare mean costs, with their standard errors.");
  }
}

}  // namespace

PluginTable::PluginTable(const Tree& table, const Tree* fallback) : entries_(Tree::table()) {
  if (table.is(Tree::Type::text)) {
    name_ = table;
  } else {
    require_table(table);
    if (table.find("plugin") == nullptr && fallback != nullptr && fallback->is(Tree::Type::table)) {
      entries_ = *fallback;
      place_all(entries_, table.place);
    }
    for (const Tree& entry : table.items) entries_.set(entry.key, entry);
    const Tree* name = entries_.find("plugin");
    if (name == nullptr) {
      throw InputError(
          table.place,
          fmt::format("'{}' names no plugin. Add plugin = \"NAME\"; `bellman plugins` lists them.", table.key));
    }
    if (!name->is(Tree::Type::text)) {
      throw InputError(name->place, fmt::format("plugin cannot be {}. It must be a name in quotes.", name->describe()));
    }
    name_ = *name;
    entries_.erase("plugin");
  }
  entries_.place = table.place;
}

const Place& PluginTable::place_of(const std::string& option) const {
  const Tree* entry = entries_.find(option);
  return entry != nullptr ? entry->place : place();
}

Tree PluginTable::completed() const {
  Tree table = entries_;
  table.set("plugin", name_);
  return table;
}

bool PluginTable::is_host_option(const std::string& name) const { return std::ranges::count(host_->offered, name) > 0; }

std::unique_ptr<Plugin> PluginTable::create(Kind kind, const PluginLibrary& library,
                                            const std::filesystem::path& folder, Progress& progress) {
  std::unique_ptr<Plugin> plugin(library.entry_of_kind(kind, name(), place()).create());
  plugin->options(options_);
  if (kind == Kind::problem) {
    host_->offer(options_);
    const auto own = std::ranges::find(options_.entries(), "horizon", &Option::name);
    const auto is_number = [](const Option::Variable& each) {
      return std::holds_alternative<double*>(each) || std::holds_alternative<std::optional<double>*>(each);
    };
    if (own != options_.entries().end() && is_number(own->variable)) host_->take_free_horizon(entries_);
  }
  for (const std::string& remark : read_options(options_, entries_, name(), folder)) progress.warn(remark);
  return plugin;
}

std::shared_ptr<const Method> PluginTable::attach(Kind kind, const PluginLibrary& library,
                                                  const std::filesystem::path& folder, Context context) {
  const std::shared_ptr<Method> method(
      static_cast<Method*>(create(kind, library, folder, *context.progress).release()));
  context.place = entries_.place;
  const Context given = context;
  // A controller in Python gets the states as its author has them.
  const bool is_on_mesh =
      context.system && context.system->setup().mesh && !(kind == Kind::controller && library.is_script(name()));
  if (kind == Kind::controller && context.reduction && is_on_mesh) {
    context = fem::for_training(std::move(context));
    if (context.extra_samples) context.extra_samples = fem::on_reduced_model(context.extra_samples, context);
  }
  const bool draws_for_reduced = kind == Kind::sampler && context.reduction && context.system && !is_on_mesh;
  if (draws_for_reduced) context.system = context.reduction->full;
  if (!context.system) context.system = released::system_of_inputs(context.inputs);
  try {
    placing_errors([&] {
      require_suited(kind, *method, name(), *context.system);
      method->attach(std::move(context));
    });
  } catch (const InputError&) {
    throw;
  } catch (...) {
    blaming(fmt::format("{}the plugin '{}'", place().prefix(), name()), [] { throw; });
  }
  if (draws_for_reduced) return fem::on_reduced_model(std::static_pointer_cast<const Sampler>(method), given);
  if (kind == Kind::controller && given.reduction && is_on_mesh)
    return fem::on_full_model(std::static_pointer_cast<const ControllerMethod>(method), given.reduction);
  if (kind == Kind::sampler && given.system) return on_spheres(std::static_pointer_cast<const Sampler>(method), given);
  return method;
}

Tree PluginTable::resolved() const {
  Tree table = Tree::table();
  table.set("plugin", name());
  for (const Tree& entry : option_values(options_).items) table.items.push_back(entry);
  if (!host_->free_horizon.is(Tree::Type::null)) table.set("horizon", host_->free_horizon);
  return table;
}

void require_table(const Tree& value) {
  if (value.is(Tree::Type::table)) return;
  throw InputError(value.place, fmt::format("{} cannot be {}. It must be a table: a [section] with key = value lines, "
                                            "or {{ key = value }}.",
                                            value.key, value.describe()));
}

void require_known_keys(const Tree& table, const std::vector<std::string>& known, const std::string& owner) {
  for (const Tree& entry : table.items) {
    if (std::ranges::count(known, entry.key) == 0) {
      throw InputError(entry.key_place,
                       fmt::format("{} has no key '{}'.{}", owner, entry.key, suggest(entry.key, known)));
    }
  }
}

}  // namespace bellman
