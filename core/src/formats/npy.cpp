#include "formats/npy.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <climits>
#include <cmath>
#include <cstring>

#include "bellman/base/errors.hpp"

namespace bellman {
namespace {

constexpr std::string_view kMagic = "\x93NUMPY";
static_assert(std::endian::native == std::endian::little);

[[noreturn]] void damaged(std::string_view cause) {
  throw InputError(fmt::format("the .npy data is damaged: {}. Save it again with numpy.save.", cause));
}

/// What follows  'key':  in the header's dictionary.
std::string_view header_value(std::string_view header, std::string_view key) {
  const std::size_t colon = header.find(':', header.find(key));
  const std::size_t start = header.find_first_not_of(": ", colon);
  if (start == std::string_view::npos) damaged(fmt::format("its header has no '{}'", key));
  return header.substr(start);
}

std::vector<std::int64_t> parse_shape(std::string_view text) {
  const std::size_t end = text.find(')');
  if (!text.starts_with('(') || end == std::string_view::npos) damaged("its shape is not a tuple");
  std::vector<std::int64_t> shape;
  for (std::size_t at = text.find_first_not_of("(, L"); at < end; at = text.find_first_not_of(", L", at)) {
    std::int64_t extent = 0;
    const auto [after, error] = std::from_chars(text.data() + at, text.data() + end, extent);
    if (error != std::errc() || extent < 0 || shape.size() == 32) damaged("its shape is not a tuple of sizes");
    if (extent > INT_MAX) damaged(fmt::format("its shape claims {} entries along one axis", extent));
    shape.push_back(extent);
    at = after - text.data();
  }
  return shape;
}

template <class T> double read_element(const char* bytes, bool is_big_endian) {
  std::array<char, sizeof(T)> raw{};
  std::memcpy(raw.data(), bytes, sizeof(T));
  if (is_big_endian) std::ranges::reverse(raw);
  return static_cast<double>(std::bit_cast<T>(raw));
}

/// numpy.float16: a sign, five bits of exponent and ten of fraction.
double read_half(const char* bytes, bool is_big_endian) {
  const auto bits = static_cast<int>(read_element<std::uint16_t>(bytes, is_big_endian));
  const int exponent = bits / 1024 % 32;
  const int fraction = bits % 1024;
  double size = exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(1024 + fraction, exponent - 25);
  if (exponent == 31) size = fraction == 0 ? HUGE_VAL : std::nan("");
  return bits < 32768 ? size : -size;
}

struct ElementType {
  std::string_view code;
  double (*read)(const char*, bool);

  std::size_t size() const { return code[1] - '0'; }
};

const ElementType& element_type(std::string_view description) {
  static constexpr std::array<ElementType, 11> kTypes{{{"f8", read_element<double>},
                                                       {"f2", read_half},
                                                       {"f4", read_element<float>},
                                                       {"i8", read_element<std::int64_t>},
                                                       {"i4", read_element<std::int32_t>},
                                                       {"i2", read_element<std::int16_t>},
                                                       {"i1", read_element<std::int8_t>},
                                                       {"u8", read_element<std::uint64_t>},
                                                       {"u4", read_element<std::uint32_t>},
                                                       {"u2", read_element<std::uint16_t>},
                                                       {"u1", read_element<std::uint8_t>}}};
  for (const ElementType& type : kTypes) {
    if (description.size() > 4 && description.substr(2, 2) == type.code && description[4] == description[0])
      return type;
  }
  throw InputError("the array holds neither floats of up to 64 bits nor integers. Convert it with astype(float).");
}

/// Where the element with row-major index `index` lies in column-major order.
std::size_t column_major_index(std::size_t index, const std::vector<std::int64_t>& shape) {
  std::size_t result = 0;
  for (auto extent = shape.rbegin(); extent != shape.rend(); ++extent) {
    result = result * *extent + index % *extent;
    index /= *extent;
  }
  return result;
}

}  // namespace

std::string encode_npy(const Array& array) { return npy_header(array.shape).append(npy_data(array.data)); }

std::string npy_header(const std::vector<std::int64_t>& shape, std::string_view comment) {
  std::string header = fmt::format("{{'descr': '<f8', 'fortran_order': False, 'shape': ({}{})}}",
                                   fmt::join(shape, ", "), shape.size() == 1 ? "," : "");
  if (!comment.empty()) header.append(" # ").append(comment);
  header.append(63 - (header.size() + 10) % 64, ' ') += '\n';
  std::string bytes(kMagic);
  bytes += {'\x01', '\0', static_cast<char>(header.size() % 256), static_cast<char>(header.size() / 256)};
  return bytes + header;
}

std::string_view npy_data(const std::vector<double>& numbers) {
  return {reinterpret_cast<const char*>(numbers.data()), 8 * numbers.size()};
}

bool is_npy(std::string_view bytes) { return bytes.starts_with(kMagic); }

NpyLayout read_npy_layout(std::string_view bytes, std::size_t size) {
  if (!is_npy(bytes) || bytes.size() < 12) damaged("it does not start like one");
  const bool is_short = bytes[6] == 1;
  const std::size_t start = is_short ? 10 : 12;
  const auto length = static_cast<std::size_t>(
      (is_short ? read_element<std::uint16_t> : read_element<std::uint32_t>)(bytes.data() + 8, false));
  if (length > bytes.size() - start) damaged("its header is cut short, or too long");
  const std::string_view header = bytes.substr(start, length);

  const std::string_view description = header_value(header, "descr");
  const ElementType& type = element_type(description);
  const std::string_view order = header_value(header, "fortran_order");
  if (!order.starts_with("True") && !order.starts_with("False")) damaged("its fortran_order is neither True nor False");
  NpyLayout layout{.shape = parse_shape(header_value(header, "shape")),
                   .is_column_major = order.starts_with("True"),
                   .is_big_endian = description[1] == '>',
                   .start = start + length,
                   .item_size = type.size(),
                   .read_item = type.read};
  auto needed = static_cast<double>(type.size());
  for (const std::int64_t extent : layout.shape) needed *= static_cast<double>(extent);
  if (needed != static_cast<double>(size - layout.start)) {
    damaged(fmt::format("its shape needs {} bytes, and it has {}", needed, size - layout.start));
  }
  return layout;
}

Array decode_npy(std::string_view bytes) {
  const NpyLayout layout = read_npy_layout(bytes, bytes.size());
  const std::string_view data = bytes.substr(layout.start);
  Array array{layout.shape, std::vector<double>(data.size() / layout.item_size)};
  for (std::size_t i = 0; i < array.data.size(); ++i) {
    array.data[i] = layout.item(data, layout.is_column_major ? column_major_index(i, array.shape) : i);
  }
  return array;
}

}  // namespace bellman
