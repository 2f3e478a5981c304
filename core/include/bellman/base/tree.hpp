#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "bellman/base/errors.hpp"

namespace bellman {

namespace fem {
struct SparseMatrix;
}

/// A value from an experiment file or a saved file. Tables keep their order, and every node keeps its place.
struct Tree {
  enum class Type { null, boolean, integer, number, text, list, table };

  Type type = Type::null;
  bool boolean = false;
  std::int64_t integer = 0;
  double number = 0;  ///< Also set for an integer.
  std::string text;
  std::vector<Tree> items;  ///< Of a list or a table.

  std::string key;  ///< Its name in the table that holds it.
  Place place;
  Place key_place;
  std::shared_ptr<const fem::SparseMatrix> data;  ///< Of a table that names the file of a matrix, once that is read.

  Tree() = default;
  Tree(bool value) : type(Type::boolean), boolean(value) {}
  Tree(std::int64_t value) : type(Type::integer), integer(value), number(static_cast<double>(value)) {}
  Tree(int value) : Tree(std::int64_t{value}) {}
  Tree(double value) : type(Type::number), number(value) {}
  Tree(std::string value) : type(Type::text), text(std::move(value)) {}
  Tree(const char* value) : Tree(std::string(value)) {}

  static Tree table();
  static Tree list();
  template <class Range> static Tree list_of(const Range& values) {
    Tree result = list();
    for (const auto& value : values) result.items.emplace_back(value);
    return result;
  }

  bool is(Type wanted) const { return type == wanted; }
  bool is_numeric() const { return is(Type::integer) || is(Type::number); }

  /// The entry of a table, or null.
  const Tree* find(std::string_view name) const;
  Tree* find(std::string_view name);
  /// @throws InputError if the entry is missing or has another type. An integer passes for a number.
  const Tree& at(std::string_view name, Type wanted) const;
  /// Replaces or appends an entry, and returns it.
  Tree& set(const std::string& name, Tree value);
  void erase(std::string_view name);

  /// For messages: `the text "a"`, `the number 1.5`, `a table`.
  std::string describe() const;
};

/// " Did you mean 'x'?" for the nearest of the known names. If none is near, it lists them all.
std::string suggest(std::string_view name, const std::vector<std::string>& known);

}  // namespace bellman
