#include "formats/table_header.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <set>

#include "bellman/base/text.hpp"
#include "formats/cells.hpp"

namespace bellman {
namespace {

constexpr std::size_t kNoColumn = -1;

/// For each state the first column of its name. The exact letter case goes first.
std::vector<std::size_t> locate(const std::vector<std::string>& names, const std::vector<std::string>& states) {
  std::map<std::string, std::size_t> as_written;
  std::map<std::string, std::size_t> folded;
  for (std::size_t column = 0; column < names.size(); ++column) {
    as_written.try_emplace(names[column], column);
    folded.try_emplace(ascii::lower_case(names[column]), column);
  }
  std::vector<std::size_t> columns;
  std::set<std::size_t> taken;
  for (const std::string& state : states) {
    const std::string lower = ascii::lower_case(state);
    std::size_t column = folded.contains(lower) ? folded[lower] : kNoColumn;
    if (as_written.contains(state)) column = as_written[state];
    columns.push_back(taken.insert(column).second ? column : kNoColumn);
  }
  return columns;
}

/// x1 and X27 both give x#.
std::string name_family(const std::string& name) {
  const std::size_t stem = name.find_last_not_of("0123456789") + 1;
  return ascii::lower_case(name.substr(0, stem)) + (stem < name.size() ? "#" : "");
}

}  // namespace

bool TableHeader::is_index(std::size_t column) const {
  const std::string name = ascii::lower_case(names[column]);
  return column == 0 && names.size() > 1 && (name.empty() || name == "index" || name == "unnamed: 0");
}

std::optional<std::vector<std::size_t>> TableHeader::columns_of(const std::vector<std::string>& states) const {
  if (states.empty() || names.size() < states.size()) return std::nullopt;
  std::vector<std::size_t> columns = locate(names, states);
  if (std::ranges::count(columns, kNoColumn) > 0) return std::nullopt;
  return columns;
}

std::vector<std::string> TableHeader::names_beside(const std::vector<std::size_t>& columns) const {
  const std::set<std::size_t> taken(columns.begin(), columns.end());
  std::set<std::string> families;
  for (const std::size_t column : columns) families.insert(name_family(names[column]));
  std::vector<std::string> others;
  for (std::size_t column = 0; column < names.size(); ++column) {
    if (taken.contains(column) || is_index(column)) continue;
    if (families.contains(name_family(names[column]))) {
      throw InputError(place, fmt::format("column {} is named '{:.40}' like a further state, and the problem has {} "
                                          "states. Check the dimension, or rename the column.",
                                          column + 1, names[column], columns.size()));
    }
    others.push_back(names[column]);
  }
  return others;
}

void TableHeader::require_order(const std::vector<std::string>& states, std::size_t first) const {
  const std::vector<std::size_t> columns = locate(names, states);
  bool any_moved = false;
  bool counts_up = true;  // x0, x1, ... is the usual numbering from zero, not a shuffle
  for (std::size_t i = 0; i < states.size(); ++i) {
    any_moved = any_moved || (columns[i] != kNoColumn && columns[i] != first + i);
    counts_up = counts_up && ascii::lower_case(names[first + i]) == fmt::format("x{}", i);
  }
  const auto missing = std::ranges::find(columns, kNoColumn);
  if (any_moved && !counts_up && missing != columns.end()) {
    throw InputError(place, fmt::format("the header names some states, but not '{}'. Name all of them, or none.",
                                        states[missing - columns.begin()]));
  }
}

}  // namespace bellman
