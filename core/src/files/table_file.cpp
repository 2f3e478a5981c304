#include "bellman/table_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "bellman/errors.hpp"
#include "files/bytes.hpp"
#include "files/npy.hpp"
#include "files/text_table.hpp"

namespace bellman {
namespace {

constexpr std::uintmax_t kSizeLimit = 2048U << 20U;

NumberTable read_npy_table(std::string_view bytes) {
  NumberTable table{decode_npy(bytes), {}};
  std::vector<std::int64_t>& shape = table.numbers.shape;
  if (shape.size() == 1) shape.insert(shape.begin(), 1);
  if (shape.size() != 2 || table.numbers.data.empty()) {
    throw InputError("the array is empty, or has neither one nor two axes. Save rows of numbers.");
  }
  const auto bad = std::ranges::find_if(table.numbers.data, [](double value) { return !std::isfinite(value); });
  if (bad != table.numbers.data.end()) {
    const std::ptrdiff_t index = bad - table.numbers.data.begin();
    throw InputError(
        fmt::format("entry [{}, {}] is {}. Correct it, or delete the row.", index / shape[1], index % shape[1], *bad));
  }
  return table;
}

NumberTable read_table(const std::filesystem::path& file) {
  std::string bytes = read_bytes(file, kSizeLimit);
  if (!is_npy(bytes)) return parse_table(decode_text(std::move(bytes), file), file.string());
  try {
    return read_npy_table(bytes);
  } catch (const InputError& error) {
    throw InputError({file.string()}, error.what());
  }
}

/// The column of each state: by name if the header names them all, and else in order.
std::vector<int> match_columns(const NumberTable& table, const std::vector<std::string>& names, const Place& place) {
  std::vector<int> in_order(names.size());
  std::iota(in_order.begin(), in_order.end(), 0);
  std::vector<int> by_name;
  const std::string* missing = nullptr;
  bool any_moved = false;
  for (const std::string& name : names) {
    auto column = std::ranges::find(table.header, name);
    if (column == table.header.end()) column = std::ranges::find(table.header, lower_case(name), lower_case);
    const auto index = static_cast<int>(column - table.header.begin());
    if (column == table.header.end() || std::ranges::count(by_name, index) > 0) {
      if (missing == nullptr) missing = &name;
    } else if (index != std::ssize(by_name)) {
      any_moved = true;
    }
    by_name.push_back(index);
  }
  if (missing == nullptr) return by_name;
  // x0, x1, ... is the usual numbering from zero, not a shuffle.
  const auto counts_up = [&](int i) { return lower_case(table.header[i]) == fmt::format("x{}", i); };
  if (any_moved && !std::ranges::all_of(in_order, counts_up)) {
    throw InputError(place,
                     fmt::format("the header names some states, but not '{}'. Name all of them, or none.", *missing));
  }
  return in_order;
}

}  // namespace

Matrix read_matrix(const std::filesystem::path& file) {
  const Array numbers = read_table(file).numbers;
  return Eigen::Map<const RowMatrix>(numbers.data.data(), numbers.shape[0], numbers.shape[1]);
}

Batch read_states(const std::filesystem::path& file, const std::vector<std::string>& names) {
  const NumberTable table = read_table(file);
  const auto rows = static_cast<int>(table.numbers.shape[0]);
  const auto width = static_cast<int>(names.size());
  if (table.numbers.shape[1] != width) {
    throw InputError(
        {file.string(), table.first_line},
        fmt::format("a row has {} numbers, and the problem has {} states. {}", table.numbers.shape[1], width,
                    rows == width ? "The table looks transposed: write one state per row."
                                  : "Write one state per row, and nothing else."));
  }
  const std::vector<int> columns = match_columns(table, names, {file.string(), table.header_line});
  Batch states(rows, width);
  for (int row = 0; row < rows; ++row) {
    for (int i = 0; i < width; ++i) states.at(row, i) = table.numbers.data[std::size_t{1} * row * width + columns[i]];
  }
  states.pad();
  return states;
}

}  // namespace bellman
