#include "formats/table_header.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "bellman/base/text.hpp"
#include "formats/cells.hpp"
#include "formats/column_names.hpp"

namespace bellman {
namespace {

using column_names::kNoColumn;
using Names = std::vector<std::string>;

/// x1 and X27 both give x#, and "x1 (m)" gives x#().
std::string name_family(const std::string& name) {
  const std::string bare = column_names::squeezed(name);
  const std::size_t stem = bare.find_last_not_of("0123456789") + 1;
  return bare.substr(0, stem) + (stem < bare.size() ? "#" : "") +
         (column_names::without_unit(name) == name ? "" : "()");
}

/// The state that each name resembles most. In a tie, the one in whose place it stands.
std::vector<std::size_t> likeliest_states(const Names& names, const Names& states) {
  constexpr std::size_t kMostPairs = 1U << 18U;
  std::vector<std::size_t> likeliest(names.size(), kNoColumn);
  if (names.size() * states.size() > kMostPairs) return likeliest;
  std::vector<Names> known;
  for (const std::string& state : states) known.push_back(column_names::words_of(state));
  for (std::size_t n = 0; n < names.size(); ++n) {
    const Names words = column_names::words_of(names[n]);
    for (int most = 0, i = 0; i < std::ssize(states); ++i) {
      const int score = column_names::resemblance(words, known[i]);
      if (score > most || (score > 0 && score == most && std::cmp_equal(i, n))) likeliest[n] = i;
      most = std::max(most, score);
    }
  }
  return likeliest;
}

/// Whether a line mentions every state, and not in their order.
bool mentions_out_of_order(const Names& cells_of_line, const Names& states) {
  Names words;
  for (const std::string& cell : cells_of_line) {
    for (const std::string_view word : cells::split_anywhere(cell)) words.emplace_back(word);
  }
  std::vector<std::size_t> mentioned;
  for (const std::size_t state : likeliest_states(words, states)) {
    if (state != kNoColumn && std::ranges::count(mentioned, state) == 0) mentioned.push_back(state);
  }
  return mentioned.size() == states.size() && !std::ranges::is_sorted(mentioned);
}

}  // namespace

bool TableHeader::is_index(std::size_t column) const {
  const std::string name = ascii::lower_case(names[column]);
  return column == 0 && names.size() > 1 && (name.empty() || name == "index" || name == "unnamed: 0");
}

std::optional<std::vector<std::size_t>> TableHeader::columns_of(const Names& states) const {
  if (states.empty() || names.size() < states.size()) return std::nullopt;
  std::vector<std::size_t> columns =
      column_names::locate(names, states, names.size() == states.size() + (is_index(0) ? 1 : 0));
  if (std::ranges::count(columns, kNoColumn) > 0) return std::nullopt;
  return columns;
}

void TableHeader::require_no_rival(const std::vector<std::size_t>& columns, const Names& states) const {
  const std::set<std::size_t> taken(columns.begin(), columns.end());
  std::multimap<std::string, std::size_t> others;
  for (std::size_t column = 0; column < names.size(); ++column) {
    if (!taken.contains(column)) others.emplace(column_names::squeezed(names[column]), column);
  }
  for (std::size_t i = 0; i < states.size(); ++i) {
    const std::string& own = names[columns[i]];
    for (auto [other, end] = others.equal_range(column_names::squeezed(own)); other != end; ++other) {
      if (own == states[i] && names[other->second] != own) continue;
      const auto [first, second] = std::minmax(columns[i], other->second);
      throw InputError(place,
                       fmt::format("column {}, '{:.40}', and column {}, '{:.40}', both match '{}'. Use the whole "
                                   "name of one, or rename the other.",
                                   first + 1, names[first], second + 1, names[second], states[i]));
    }
  }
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

void TableHeader::require_order(const Names& states, std::size_t first) const {
  const std::string fix = fmt::format("Head the columns with the names of the states: {:.200}.",
                                      fmt::format("{}", fmt::join(states, ", ")));
  if (names.size() != first + states.size()) {
    if (!mentions_out_of_order(names, states)) return;
    throw InputError(place,
                     "this line lists the states in another order, and its words do not match the columns. " + fix);
  }
  const Names own(names.begin() + static_cast<std::ptrdiff_t>(first), names.end());
  const std::vector<std::size_t> columns = column_names::locate(own, states, false);
  bool any_moved = false;
  bool counts_up = true;  // x0, x1, ... is the usual numbering from zero, not a shuffle
  for (std::size_t i = 0; i < states.size(); ++i) {
    any_moved = any_moved || (columns[i] != kNoColumn && columns[i] != i);
    counts_up = counts_up && column_names::squeezed(own[i]) == fmt::format("x{}", i);
  }
  if (counts_up) return;
  if (const auto missing = std::ranges::find(columns, kNoColumn); any_moved && missing != columns.end()) {
    throw InputError(place, fmt::format("the header names some states, but not '{}'. Name all of them, or none.",
                                        states[missing - columns.begin()]));
  }
  const std::vector<std::size_t> likeliest = likeliest_states(own, states);
  for (std::size_t i = 0; i < states.size(); ++i) {
    if (likeliest[i] == kNoColumn || likeliest[i] == i) continue;
    throw InputError(place,
                     fmt::format("column {} is headed '{:.40}', which resembles the state '{}', but it stands in "
                                 "the place of '{}'. {}",
                                 first + i + 1, own[i], states[likeliest[i]], states[i], fix));
  }
}

}  // namespace bellman
