#pragma once

#include <string>
#include <string_view>

#include "bellman/base/archive.hpp"

namespace bellman {

inline constexpr std::size_t kLongestNpyHeader = 1U << 17U;

std::string encode_npy(const Array& array);
/// Its two parts, for an array that is written piece by piece.
/// @param comment  follows the dictionary, where numpy passes over it.
std::string npy_header(const std::vector<std::int64_t>& shape, std::string_view comment = "");
std::string_view npy_data(const std::vector<double>& numbers);

bool is_npy(std::string_view bytes);

/// What the header of a .npy file says.
struct NpyLayout {
  std::vector<std::int64_t> shape;
  bool is_column_major = false;
  bool is_big_endian = false;
  std::size_t start = 0;  ///< Of the data.
  std::size_t item_size = 0;
  double (*read_item)(const char*, bool) = nullptr;

  double item(std::string_view data, std::size_t index) const {
    return read_item(data.data() + index * item_size, is_big_endian);
  }
};

/// @param bytes  the start of a file of `size` bytes.
/// @throws InputError with the cause, also if the shape does not fit the size.
NpyLayout read_npy_layout(std::string_view bytes, std::size_t size);

/// Reads floats or integers, in either element order and either byte order.
/// @throws InputError with the cause, but without a file name.
Array decode_npy(std::string_view bytes);

}  // namespace bellman
