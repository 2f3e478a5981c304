#include "experiment/plant.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <set>
#include <utility>

#include "bellman/base/progress.hpp"
#include "bellman/base/text.hpp"
#include "experiment/time_grid.hpp"
#include "host/plugin_table.hpp"

namespace bellman {
namespace {

/// The tables whose entries act only through the formulas that name them.
constexpr std::array<std::string_view, 5> kNamingTables{"parameters", "tunable", "definitions", "signals", "tables"};

bool has_formulas(const Tree& problem) { return problem.find("running_cost") != nullptr; }

/// Of k[3] it is k.
std::string name_in_key(const std::string& key) { return key.substr(0, key.find_first_of("[ ")); }

std::vector<std::string> names_under(const Tree& problem, std::initializer_list<std::string_view> tables) {
  std::vector<std::string> names;
  for (const Tree& table : problem.items) {
    if (std::ranges::count(tables, table.key) == 0) continue;
    for (const Tree& entry : table.items) names.push_back(name_in_key(entry.key));
  }
  return names;
}

/// Adds the words of its formulas, and of the indices in its keys.
void add_mentions(const Tree& tree, std::set<std::string>& words) {
  std::string word;
  for (const char letter : tree.key.substr(name_in_key(tree.key).size()) + " " + tree.text + " ") {
    if (ascii::is_in_identifier(letter) || static_cast<unsigned char>(letter) >= 0x80) {
      word += letter;
    } else {
      words.insert(std::exchange(word, ""));
    }
  }
  for (const Tree& item : tree.items) add_mentions(item, words);
}

std::set<std::string> names_in_use(const Tree& problem) {
  std::set<std::string> used;
  std::vector<const Tree*> waiting;
  for (const Tree& table : problem.items) {
    if (std::ranges::count(kNamingTables, table.key) > 0) {
      for (const Tree& entry : table.items) waiting.push_back(&entry);
    } else if (table.key != "units" && table.key != "reference") {
      add_mentions(table, used);
    }
  }
  for (std::size_t known = 0; known < used.size();) {
    known = used.size();
    std::erase_if(waiting, [&](const Tree* entry) {
      if (!used.contains(name_in_key(entry->key))) return false;
      add_mentions(*entry, used);
      return true;
    });
  }
  return used;
}

void refuse_idle_option(const Tree& changes, const std::string& key) {
  const Tree* const change = changes.find(key);
  if (change == nullptr) return;
  throw InputError(change->key_place, fmt::format("{} does not act on a simulation, so the plant would be the model. "
                                                  "Change a parameter or the equations.",
                                                  key));
}

/// Formulas may leave a name unused, so a misspelt one would pass.
void require_effect(const Tree& changes, const Tree& plant, const Tree& model) {
  for (const char* key : {"tunable", "reference", "smooth"}) refuse_idle_option(changes, key);
  const std::set<std::string> used = names_in_use(plant);
  for (const Tree& table : changes.items) {
    if (std::ranges::count(kNamingTables, table.key) == 0 || !table.is(Tree::Type::table)) continue;
    std::vector<std::string> known =
        names_under(model, {table.key, table.key == "parameters" ? "tunable" : std::string_view()});
    std::erase_if(known, [&](const std::string& name) { return !used.contains(name); });
    for (const Tree& change : table.items) {
      const std::string name = name_in_key(change.key);
      if (used.contains(name)) continue;
      throw InputError(
          change.key_place,
          fmt::format("no formula uses '{}', so it would not change the plant. Give one of the {} in use.{}", name,
                      table.key, suggest(name, known)));
    }
  }
}

/// An entry such as k[3] may be out of range, or hidden by a list. Then the problem builds even with nonsense in it.
void require_entries_read(const Tree& changes, const Tree& plant, const TestSource& source) {
  for (const char* key : {"parameters", "definitions"}) {
    const Tree* const table = changes.find(key);
    if (table == nullptr) continue;
    for (const Tree& change : table->items) {
      if (change.key == name_in_key(change.key)) continue;
      Tree spoilt = plant;
      spoilt.find(key)->set(change.key, "a_name_that_nothing_defines");
      try {
        Progress quiet;
        PluginTable(spoilt).create<ProblemDefinition>(*source.plan.library, source.folder, quiet)->prepare();
      } catch (const std::exception&) {
        continue;
      }
      throw InputError(change.key_place, fmt::format("no formula reads the entry {}, so it would not change the plant. "
                                                     "Check its index, or give the whole list {}.",
                                                     change.key, name_in_key(change.key)));
    }
  }
}

/// A whole parameter takes the place of the model's rules for its entries.
void drop_replaced_entries(const Tree& changes, Tree& plant) {
  const Tree* const given = changes.find("parameters");
  if (given == nullptr) return;
  std::erase_if(plant.find("parameters")->items, [&](const Tree& entry) {
    return given->find(entry.key) == nullptr && given->find(name_in_key(entry.key)) != nullptr;
  });
}

/// Under another name, the state stays and no formula reads it.
void fix_tunables(const Tree& changes, Tree& plant) {
  Tree* const tunables = plant.find("tunable");
  if (tunables == nullptr) return;
  const std::vector<std::string> fixed = names_under(changes, {"parameters"});
  for (Tree& tunable : tunables->items) {
    if (std::ranges::count(fixed, name_in_key(tunable.key)) > 0) tunable.key = "told_to_controller_" + tunable.key;
  }
}

void merge_into(Tree& table, const Tree& changes) {
  for (const Tree& change : changes.items) {
    Tree* const entry = table.find(change.key);
    if (entry != nullptr && entry->is(Tree::Type::table) && change.is(Tree::Type::table)) {
      merge_into(*entry, change);
    } else {
      table.set(change.key, change);
    }
  }
}

}  // namespace

std::shared_ptr<const System> read_plant(const Tree& changes, const TestSource& source) {
  require_table(changes);
  const System& model = source.plan.system();
  Tree table = changes.find("plugin") != nullptr ? Tree::table() : *source.plan.resolved.find("problem");
  table.place = changes.place;
  merge_into(table, changes);
  if (changes.find("plugin") == nullptr && has_formulas(table)) {
    require_effect(changes, table, *source.plan.resolved.find("problem"));
    drop_replaced_entries(changes, table);
    fix_tunables(changes, table);
    require_entries_read(changes, table, source);
  }
  PluginTable problem(table);
  return problem.placing_errors([&] {
    Progress quiet;  // the problem itself has drawn the same remarks
    Model plant = problem.model(*source.plan.library, source.folder, quiet);
    if (plant.is_infinite() && model.is_infinite()) plant = plant.with_window(model.setup().horizon);
    if (plant.is_infinite() != model.is_infinite() || plant.setup().is_discrete() != model.setup().is_discrete() ||
        plant.states() != model.states() || plant.controls() != model.controls() ||
        plant.setup().horizon != model.setup().horizon || plant.constraints() != model.constraints()) {
      throw InputError(
          changes.place,
          "the plant must have the model's states, controls, constraints and horizon. Change only its constants.");
    }
    if (plant.setup().delay != model.setup().delay)
      throw InputError(changes.place,
                       "a delay that the model lacks is the disturbance's own key. Give delay beside plant.");
    if (plant.setup().outputs != model.setup().outputs || plant.setup().earliest_end != model.setup().earliest_end ||
        (plant.definition().output_part() == nullptr) != (model.definition().output_part() == nullptr))
      throw InputError(
          changes.place,
          "the plant must have the model's outputs and its range of the final time. Change only their formulas.");
    if (plant.noises() > 0 && model.noises() == 0) {
      throw InputError(
          changes.place,
          "the plant has noise of its own, and the model has none. Use process_noise, or give the model that noise.");
    }
    if (changes.find("plugin") == nullptr) {
      for (const char* key : {"units", "sampling_time", "no_offset", "unit_length", "choices"}) {
        if (problem.is_host_option(key)) refuse_idle_option(changes, key);
      }
      if (!std::ranges::equal(plant.setup().domain, model.setup().domain, {}, &Interval::low, &Interval::low) ||
          !std::ranges::equal(plant.setup().domain, model.setup().domain, {}, &Interval::high, &Interval::high))
        refuse_idle_option(changes, "domain");
    }
    require_stable(changes, plant, model.time());
    return std::make_shared<System>(std::move(plant), model.time());
  });
}

std::string plant_prefix(const std::string& name, const Tree& problem) {
  // A near miss counts, so that its refusal can suggest the parameter.
  const std::size_t slips = problem.find(name) == nullptr && name.find('.') == std::string::npos ? 2 : 0;
  const auto is_meant = [&](const std::string& known) {
    return ascii::edit_distance(name, known) <= (has_formulas(problem) ? slips : 0);
  };
  return std::ranges::any_of(names_under(problem, {"parameters", "tunable"}), is_meant) ? "parameters." : "";
}

}  // namespace bellman
