#include "host/plant_options.hpp"

#include <fmt/format.h>

#include "bellman/control/sensing.hpp"

namespace bellman {
namespace {

bool is_set(const Tree& value) { return !value.is(Tree::Type::null); }

std::vector<std::string> names_in(const Tree& value, const char* key) {
  std::vector<std::string> names;
  for (const Tree& item : value.is(Tree::Type::list) ? value.items : std::vector{value}) {
    if (!item.is(Tree::Type::text))
      throw InputError(item.place, fmt::format("{} cannot hold {}. List names in quotes, as in [\"x\", \"y\"].", key,
                                               item.describe()));
    // An entry of x[N] is called x1, and may be written x[1].
    std::string& name = names.emplace_back(item.text);
    std::erase_if(name, [](char letter) { return letter == '[' || letter == ']'; });
    if (std::ranges::count(names, name) > 1)
      throw InputError(item.place, fmt::format("{} names '{}' twice. Remove one.", key, name));
  }
  return names;
}

/// The places of a name. "y" also stands for y1, y2 and so on.
std::vector<int> places_of(std::string name, const std::vector<std::string>& names, const Place& place,
                           const char* what) {
  std::erase_if(name, [](char letter) { return letter == '[' || letter == ']'; });
  if (const auto found = std::ranges::find(names, name); found != names.end())
    return {static_cast<int>(found - names.begin())};
  std::vector<int> places;
  for (int n = 0; n < std::ssize(names); ++n) {
    if (names[n].starts_with(name) && names[n].find_first_not_of("0123456789", name.size()) == std::string::npos)
      places.push_back(n);
  }
  if (places.empty()) throw InputError(place, fmt::format("there is no {} '{}'.{}", what, name, suggest(name, names)));
  return places;
}

std::vector<double> read_output_noise(const Tree& given, const Setup& setup) {
  const std::vector<std::string> names = online::Sensing::output_names(setup);
  const auto size_in = [](const Tree& item) {
    if (item.is_numeric() && item.number >= 0 && item.number < kInfinity) return item.number;
    throw InputError(item.place, fmt::format("a standard deviation cannot be {}. Give a finite number of at least 0.",
                                             item.describe()));
  };
  if (given.is(Tree::Type::list) && given.items.size() != names.size())
    throw InputError(
        given.place,
        fmt::format("output_noise has {} entries for {} outputs. Give one number, or a table by their names.",
                    given.items.size(), names.size()));
  std::vector<double> sizes(names.size(),
                            given.is(Tree::Type::list) || given.is(Tree::Type::table) ? 0 : size_in(given));
  for (int n = 0; n < std::ssize(given.items); ++n) {
    const Tree& item = given.items[n];
    for (const int o : given.is(Tree::Type::list)
                           ? std::vector{n}
                           : places_of(item.key, names, item.key_place, setup.outputs.empty() ? "state" : "output"))
      sizes[o] = size_in(item);
  }
  return sizes;
}

std::vector<std::vector<int>> read_groups(const Tree& given, const Setup& setup) {
  const bool is_one = given.items.empty() || !given.items[0].is(Tree::Type::list);
  std::vector<std::vector<int>> groups;
  for (const Tree& list : is_one ? std::vector{given} : given.items) {
    std::vector<int>& group = groups.emplace_back();
    for (const std::string& name : names_in(list, "unit_length"))
      std::ranges::copy(places_of(name, setup.states, list.place, "state"), std::back_inserter(group));
  }
  return groups;
}

std::vector<std::vector<double>> read_choices(const Tree& given, const Setup& setup) {
  const auto is_number = [](const Tree& item) { return item.is_numeric() && std::isfinite(item.number); };
  const auto is_list = [&](const Tree& entry) {
    return entry.is(Tree::Type::list) && entry.items.size() > 1 && std::ranges::all_of(entry.items, is_number);
  };
  if (!given.is(Tree::Type::table) || !std::ranges::all_of(given.items, is_list))
    throw InputError(given.place,
                     "choices needs two or more numbers for each control that it names, as in { on = [0, 1] }.");
  std::vector<std::vector<double>> choices(setup.controls.size());
  for (const Tree& entry : given.items) {
    for (const int j : places_of(entry.key, setup.controls, entry.key_place, "control")) {
      choices[j].clear();
      for (const Tree& item : entry.items) choices[j].push_back(item.number);
    }
  }
  return choices;
}

}  // namespace

void PlantOptions::offer(Options& options) {
  const auto add = [&](const std::string& name, auto& variable, const char* meaning) -> Option* {
    if (std::ranges::count(options.entries(), name, &Option::name) > 0) return nullptr;
    offered.push_back(name);
    return &options.add(name, variable, meaning);
  };
  add("units", units, "a table with the unit of a state or a control");
  if (Option* const own = add("sampling_time", sampling_time, "how long a step of discrete time lasts"))
    own->positive().if_given();
  add("outputs", outputs, "the names of the states that are measured");
  add("output_noise", output_noise, "the standard deviation of all outputs, or a table with that of each");
  add("no_offset", no_offset, "the outputs that must reach their set-points under any constant load");
  if (Option* const own = add("delay", delay, "the time until a control acts")) own->at_least(0).if_given();
  add("unit_length", unit_length, "groups of states whose squares add up to 1");
  add("choices", choices, "a table with the only values that a control may take");
}

void PlantOptions::take_free_horizon(Tree& entries) {
  Tree* const horizon = entries.find("horizon");
  if (horizon == nullptr || !horizon->is(Tree::Type::list) || horizon->items.size() != 2 ||
      !std::ranges::all_of(horizon->items, &Tree::is_numeric))
    return;
  free_horizon = *horizon;
  entries.set("horizon", free_horizon.items[1]).place = free_horizon.place;
}

void PlantOptions::write_to(Setup& setup) const {
  if (is_set(outputs)) setup.outputs = names_in(outputs, "outputs");
  if (is_set(output_noise)) setup.output_noise = read_output_noise(output_noise, setup);
  if (is_set(no_offset)) setup.no_offset = names_in(no_offset, "no_offset");
  if (delay) setup.delay = *delay;
  if (is_set(unit_length)) setup.unit_length = read_groups(unit_length, setup);
  if (is_set(choices)) setup.choices = read_choices(choices, setup);
  if (is_set(free_horizon)) setup.earliest_end = free_horizon.items[0].number;
}

}  // namespace bellman
