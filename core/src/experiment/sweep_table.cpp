#include "experiment/sweep_table.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "experiment/overrides.hpp"
#include "host/plugin_table.hpp"

namespace bellman {
namespace {

constexpr int kMostSweepPoints = 10000;

}  // namespace

Sweep::Sweep(const Tree& experiment) : base_(experiment) {
  const Tree& table = *experiment.find("sweep");
  require_table(table);
  base_.erase("sweep");
  seeds_ = {experiment.find("seed") != nullptr ? experiment.at("seed", Tree::Type::integer) : Tree(1)};
  read_lists(table, "");
  auto count = static_cast<double>(seeds_.size());
  for (const Tree& list : lists_) count *= static_cast<double>(list.items.size());
  if (count > kMostSweepPoints) {
    throw InputError(table.place, fmt::format("this sweep has {:g} points, and the limit is {}. Shorten its lists.",
                                              count, kMostSweepPoints));
  }
}

void Sweep::read_lists(const Tree& table, const std::string& prefix) {
  for (const Tree& entry : table.items) {
    const std::string key = prefix + entry.key;
    if (key == "seeds" || key == "seed") {
      read_seeds(entry);
    } else if (entry.is(Tree::Type::table)) {
      read_lists(entry, key + ".");
    } else if (entry.items.empty()) {
      throw InputError(entry.place, fmt::format("the sweep needs a list of values for {0}, as in {0} = [1, 2].", key));
    } else if (std::ranges::count(lists_, key, &Tree::key) > 0) {
      throw InputError(entry.key_place, fmt::format("the sweep has {} twice. Join the lists.", key));
    } else {
      lists_.emplace_back(entry).key = key;
    }
  }
}

void Sweep::read_seeds(const Tree& value) {
  const auto is_seed = [](const Tree& seed) { return seed.is(Tree::Type::integer) && seed.integer >= 0; };
  if (!value.items.empty() && std::ranges::all_of(value.items, is_seed)) {
    seeds_ = value.items;
  } else if (value.key == "seeds" && is_seed(value) && value.integer > 0 && value.integer <= kMostSweepPoints) {
    seeds_.resize(1);
    while (std::ssize(seeds_) < value.integer) seeds_.emplace_back(seeds_.back().integer + 1);
  } else {
    throw InputError(value.place, fmt::format("{} cannot be {}. Write seeds = 3 for so many, or list them.", value.key,
                                              value.describe()));
  }
}

std::vector<std::string> Sweep::keys() const {
  std::vector<std::string> keys;
  for (const Tree& list : lists_) keys.push_back(list.key);
  return keys;
}

std::vector<Sweep::Point> Sweep::points() const {
  std::vector<std::vector<Tree>> choices{{}};
  for (const Tree& list : lists_) {
    std::vector<std::vector<Tree>> longer;
    for (const std::vector<Tree>& choice : choices) {
      for (const Tree& value : list.items) longer.emplace_back(choice).push_back(value);
    }
    choices = std::move(longer);
  }
  std::vector<Point> points;
  for (const std::vector<Tree>& choice : choices) {
    for (const Tree& seed : seeds_) points.push_back({choice, seed});
  }
  return points;
}

Tree Sweep::experiment_at(const Point& point) const {
  Tree experiment = base_;
  experiment.set("seed", point.seed);
  for (std::size_t n = 0; n < lists_.size(); ++n) {
    Tree value = point.values[n];
    value.key_place = lists_[n].key_place;
    set_dotted(experiment, lists_[n].key, value);
  }
  return experiment;
}

Tree Sweep::resolved() const {
  Tree table = Tree::table();
  table.items = lists_;
  table.set("seeds", Tree::list_of(seeds_));
  return table;
}

}  // namespace bellman
