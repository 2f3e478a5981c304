#include "signal.hpp"

#include <fmt/format.h>

#include <cmath>

namespace bellman::formula {

std::vector<double> numbers_in(const Tree& list, const char* key) {
  std::vector<double> numbers;
  for (const Tree& item : list.items) {
    if (!item.is_numeric() || !std::isfinite(item.number))
      throw InputError(item.place, fmt::format("{} cannot hold {}. List finite numbers.", key, item.describe()));
    numbers.push_back(item.number);
  }
  return numbers;
}

void require_keys(const Tree& table, const std::vector<std::string>& keys, const char* what) {
  for (const Tree& entry : table.items) {
    if (table.is(Tree::Type::table) && std::ranges::count(keys, entry.key) == 0)
      throw InputError(entry.key_place,
                       fmt::format("{} has no key '{}'.{}", what, entry.key, suggest(entry.key, keys)));
  }
}

bool is_other_word(const Tree& table, const char* key, const char* usual, const char* other) {
  const std::string word = table.find(key) != nullptr ? table.at(key, Tree::Type::text).text : usual;
  if (word != usual && word != other)
    throw InputError(table.find(key)->place,
                     fmt::format(R"({} cannot be "{}". Give "{}" or "{}".)", key, word, usual, other));
  return word == other;
}

std::filesystem::path path_in(const Tree& file) {
  std::error_code error;
  const std::filesystem::path beside = std::filesystem::is_regular_file(file.place.file, error) ? file.place.file : "";
  return beside.parent_path() / file.text;
}

double Signal::operator()(double t) const {
  const auto later = std::ranges::upper_bound(times, t) - times.begin();
  if (later == 0) return values[0];
  if (is_held || later == std::ssize(times)) return values[later - 1];
  return std::lerp(values[later - 1], values[later], (t - times[later - 1]) / (times[later] - times[later - 1]));
}

Signal read_signal(const Tree& table) {
  require_keys(table, {"file", "column", "time", "times", "every", "values", "between", "forecast"}, "a signal");
  if (table.find("values") == nullptr || (table.find("times") == nullptr) == (table.find("every") == nullptr)) {
    throw InputError(table.place,
                     "a signal reads { file = \"data.csv\", column = \"price\", time = \"t\" }, or { times = [...], "
                     "values = [...] }. "
                     "For even times from 0, give every = 0.5 in place of the times.");
  }
  Signal signal{{},
                numbers_in(table.at("values", Tree::Type::list), "values"),
                !is_other_word(table, "between", "held", "linear"),
                table.find("forecast") != nullptr && table.at("forecast", Tree::Type::boolean).boolean};
  if (table.find("times") != nullptr) signal.times = numbers_in(table.at("times", Tree::Type::list), "times");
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
