#pragma once

#include <optional>
#include <string>
#include <vector>

#include "bellman/base/errors.hpp"

namespace bellman {

/// The names above the columns of a table.
struct TableHeader {
  std::vector<std::string> names;
  Place place;

  bool is_index(std::size_t column) const;

  /// The column of each state, in any letter case and with any unit, if all have one.
  std::optional<std::vector<std::size_t>> columns_of(const std::vector<std::string>& states) const;

  /// @throws InputError if another column has as good a claim as one of these, which columns_of has given.
  void require_no_rival(const std::vector<std::size_t>& columns, const std::vector<std::string>& states) const;

  /// The names of the other columns, except for an index.
  /// @throws InputError if one repeats a state, or looks like a state of a larger problem.
  std::vector<std::string> names_beside(const std::vector<std::size_t>& columns) const;

  /// For a line above a table whose columns from `first` on are taken in order. If it has another number of names than
  /// that table has columns, the order of its words counts.
  /// @throws InputError if it suggests another order.
  void require_order(const std::vector<std::string>& states, std::size_t first) const;
};

}  // namespace bellman
