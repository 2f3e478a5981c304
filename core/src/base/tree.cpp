#include "bellman/base/tree.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "bellman/base/text.hpp"

namespace bellman {

std::string Place::prefix() const {
  if (file.empty()) return "";
  if (line == 0) return file + ": ";
  return column == 0 ? fmt::format("{}:{}: ", file, line) : fmt::format("{}:{}:{}: ", file, line, column);
}

Tree Tree::table() {
  Tree result;
  result.type = Type::table;
  return result;
}

Tree Tree::list() {
  Tree result;
  result.type = Type::list;
  return result;
}

const Tree* Tree::find(std::string_view name) const {
  if (!is(Type::table)) return nullptr;
  const auto entry = std::ranges::find(items, name, &Tree::key);
  return entry == items.end() ? nullptr : &*entry;
}

Tree* Tree::find(std::string_view name) { return const_cast<Tree*>(std::as_const(*this).find(name)); }

const Tree& Tree::at(std::string_view name, Type wanted) const {
  const Tree* entry = find(name);
  if (entry == nullptr) throw InputError(place, fmt::format("'{}' is missing.", name));
  if (!entry->is(wanted) && !(wanted == Type::number && entry->is_numeric())) {
    throw InputError(entry->place, fmt::format("'{}' cannot be {}.", name, entry->describe()));
  }
  return *entry;
}

Tree& Tree::set(const std::string& name, Tree value) {
  value.key = name;
  if (Tree* entry = find(name)) return *entry = std::move(value);
  return items.emplace_back(std::move(value));
}

void Tree::erase(std::string_view name) {
  std::erase_if(items, [&](const Tree& entry) { return entry.key == name; });
}

std::string Tree::describe() const {
  switch (type) {
    case Type::boolean:
      return boolean ? "true" : "false";
    case Type::integer:
      return fmt::format("the number {}", integer);
    case Type::number:
      return fmt::format("the number {}{}", number,
                         number == std::trunc(number) && std::abs(number) < 1e15 ? ".0" : "");
    case Type::text:
      return fmt::format("the text \"{:.60}\"", text);
    case Type::list:
      return "a list";
    case Type::table:
      return "a table";
    case Type::null:
      break;
  }
  return "nothing";
}

std::string suggest(std::string_view name, const std::vector<std::string>& known) {
  if (known.empty()) return " There are none.";
  const std::string_view typed = name.substr(0, 100);
  const auto distance = [&](const std::string& candidate) { return ascii::edit_distance(typed, candidate); };
  const std::string& nearest = *std::ranges::min_element(known, {}, distance);
  if (distance(nearest) <= std::max<std::size_t>(2, typed.size() / 3))
    return fmt::format(" Did you mean '{}'?", nearest);
  constexpr std::size_t kMostListed = 24;
  const auto end = known.begin() + static_cast<std::ptrdiff_t>(std::min(known.size(), kMostListed));
  return fmt::format(" Choose from: {}{}.", fmt::join(known.begin(), end, ", "), end == known.end() ? "" : ", ..");
}

}  // namespace bellman
