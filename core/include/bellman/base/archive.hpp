#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "bellman/base/matrix_names.hpp"

namespace bellman {

/// Numbers in row-major order.
struct Array {
  std::vector<std::int64_t> shape;
  std::vector<double> data;
};

/// The named arrays of a saved object. Names with slashes nest.
/// Every getter throws an InputError if the array is missing or misshapen, since files can be damaged.
class Archive {
 public:
  /// In a shape: any extent will do.
  static constexpr std::int64_t kAny = -1;

  void put(const std::string& name, Array array) { arrays_[name] = std::move(array); }
  void put_vector(const std::string& name, const Vector& vector);
  void put_matrix(const std::string& name, const Matrix& matrix);
  void put_integers(const std::string& name, const std::vector<int>& integers);
  void put_folder(const std::string& name, const Archive& folder);
  /// What part.save writes.
  void put_part(const std::string& name, const auto& part) {
    Archive folder;
    part.save(folder);
    put_folder(name, folder);
  }

  bool has(const std::string& name) const { return arrays_.contains(name); }
  const Array& get(const std::string& name, const std::vector<std::int64_t>& shape) const;
  Vector get_vector(const std::string& name, std::int64_t size = kAny) const;
  Matrix get_matrix(const std::string& name, std::int64_t rows = kAny, std::int64_t columns = kAny) const;
  std::vector<int> get_integers(const std::string& name, std::int64_t size, int low, int high) const;
  Archive get_folder(const std::string& name) const;

  const std::map<std::string, Array>& arrays() const { return arrays_; }

 private:
  std::map<std::string, Array> arrays_;
};

}  // namespace bellman

#ifndef BELLMAN_BUNDLED  // what released plugins get through this header
#include "bellman/base/matrix.hpp"
#endif
