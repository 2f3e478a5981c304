#include "signal.hpp"

#include <fmt/format.h>

#include <cmath>

namespace bellman::formula {
namespace {

std::vector<double> numbers_in(const Tree& list) {
  std::vector<double> numbers;
  for (const Tree& item : list.items) {
    if (!item.is_numeric() || !std::isfinite(item.number))
      throw InputError(item.place, fmt::format("{} cannot hold {}. List finite numbers.", list.key, item.describe()));
    numbers.push_back(item.number);
  }
  return numbers;
}

}  // namespace

Signal read_signal(const Tree& table) {
  const std::vector<std::string> keys{"file", "column", "time", "times", "every", "values", "between"};
  for (const Tree& entry : table.items) {
    if (table.is(Tree::Type::table) && std::ranges::count(keys, entry.key) == 0)
      throw InputError(entry.key_place,
                       fmt::format("a signal has no key '{}'.{}", entry.key, suggest(entry.key, keys)));
  }
  if (table.find("values") == nullptr || (table.find("times") == nullptr) == (table.find("every") == nullptr)) {
    throw InputError(table.place,
                     "a signal reads { file = \"data.csv\", column = \"price\", time = \"t\" }, or { times = [...], "
                     "values = [...] }. "
                     "For even times from 0, give every = 0.5 in place of the times.");
  }
  const std::string between = table.find("between") != nullptr ? table.at("between", Tree::Type::text).text : "held";
  if (between != "held" && between != "linear")
    throw InputError(table.find("between")->place,
                     fmt::format("between cannot be \"{}\". Give \"held\" or \"linear\".", between));
  Signal signal{{}, numbers_in(table.at("values", Tree::Type::list)), between == "held"};
  if (table.find("times") != nullptr) signal.times = numbers_in(table.at("times", Tree::Type::list));
  for (std::size_t n = 0; table.find("every") != nullptr && n < signal.values.size(); ++n)
    signal.times.push_back(static_cast<double>(n) * table.at("every", Tree::Type::number).number);
  if (signal.values.empty() || signal.times.size() != signal.values.size())
    throw InputError(table.place, fmt::format("{} has {} times and {} values. Give as many of each.", table.key,
                                              signal.times.size(), signal.values.size()));
  if (const auto back = std::ranges::adjacent_find(signal.times, std::greater_equal()); back != signal.times.end())
    throw InputError(table.place,
                     fmt::format("the times of {} go from {} to {}. They must increase.", table.key, back[0], back[1]));
  return signal;
}

}  // namespace bellman::formula
