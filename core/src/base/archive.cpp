#include "bellman/base/archive.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "bellman/base/errors.hpp"
#include "bellman/base/matrix.hpp"

namespace bellman {

void Archive::put_vector(const std::string& name, const Vector& vector) {
  put(name, {{vector.size()}, {vector.data(), vector.data() + vector.size()}});
}

void Archive::put_matrix(const std::string& name, const Matrix& matrix) {
  const RowMatrix rows = matrix;
  put(name, {{rows.rows(), rows.cols()}, {rows.data(), rows.data() + rows.size()}});
}

void Archive::put_integers(const std::string& name, const std::vector<int>& integers) {
  put(name, {{std::ssize(integers)}, {integers.begin(), integers.end()}});
}

void Archive::put_folder(const std::string& name, const Archive& folder) {
  for (const auto& [inner, array] : folder.arrays_) put(fmt::format("{}/{}", name, inner), array);
}

const Array& Archive::get(const std::string& name, const std::vector<std::int64_t>& shape) const {
  const auto entry = arrays_.find(name);
  if (entry == arrays_.end()) throw InputError(fmt::format("the array '{}' is missing.", name));
  const Array& array = entry->second;
  const auto fits = [](std::int64_t wanted, std::int64_t found) { return wanted == kAny || wanted == found; };
  if (!std::ranges::equal(shape, array.shape, fits)) {
    throw InputError(fmt::format("the array '{}' has shape ({}), not ({}).", name, fmt::join(array.shape, ", "),
                                 fmt::join(shape, ", ")));
  }
  if (!std::ranges::all_of(array.data, [](double value) { return std::isfinite(value); })) {
    throw InputError(fmt::format("the array '{}' holds a number that is not finite.", name));
  }
  return array;
}

Vector Archive::get_vector(const std::string& name, std::int64_t size) const {
  const Array& array = get(name, {size});
  return Eigen::Map<const Vector>(array.data.data(), array.shape[0]);
}

Matrix Archive::get_matrix(const std::string& name, std::int64_t rows, std::int64_t columns) const {
  const Array& array = get(name, {rows, columns});
  return Eigen::Map<const RowMatrix>(array.data.data(), array.shape[0], array.shape[1]);
}

std::vector<int> Archive::get_integers(const std::string& name, std::int64_t size, int low, int high) const {
  std::vector<int> integers;
  for (const double value : get(name, {size}).data) {
    if (value != std::trunc(value) || value < low || value > high) {
      throw InputError(
          fmt::format("the array '{}' holds {}, not a whole number from {} to {}.", name, value, low, high));
    }
    integers.push_back(static_cast<int>(value));
  }
  return integers;
}

Archive Archive::get_folder(const std::string& name) const {
  const std::string prefix = name + "/";
  Archive folder;
  for (auto entry = arrays_.lower_bound(prefix); entry != arrays_.end() && entry->first.starts_with(prefix); ++entry) {
    folder.put(entry->first.substr(prefix.size()), entry->second);
  }
  return folder;
}

}  // namespace bellman
