#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "bellman/base/lanes.hpp"

namespace bellman::expr {

/// What an instruction does to its operands a, b and c. A comparison gives a mask.
enum class Code : std::uint8_t {
  constant,
  load,
  store,
  add,
  subtract,
  multiply,
  divide,
  add_product,       ///< c + a b
  subtract_product,  ///< c - a b
  sqrt,
  floor,
  min,  ///< b if either is NaN, as is max.
  max,
  less,
  less_equal,
  equal,
  not_equal,
  unordered,
  bit_and,
  bit_or,
  bit_xor,
  last_bit_to_sign,
  blend,  ///< c ? b : a
};

/// An entry of one of the arrays that the code is called with.
struct Address {
  int array = -1;
  int index = 0;
};

/// Its operands are the results of earlier instructions, by their numbers.
struct Instruction {
  Code code;
  std::array<int, 3> operands{-1, -1, -1};
  Address address{};
  double value = 0;
};

/// Instructions as a function for AVX2 or AVX-512, without calls.
class MachineCode {
 public:
  static constexpr int kMostArrays = 10;
  static constexpr bool kIsSupported = kRegisterLanes >= 4;

  MachineCode() = default;
  /// @param spare  from where on it may keep what does not fit the registers.
  MachineCode(const std::vector<Instruction>& instructions, Address spare);

  /// False where the system forbids new code.
  explicit operator bool() const { return function_ != nullptr; }
  int spare_entries() const { return spare_entries_; }
  void operator()(const Lanes* const* arrays) const { function_(arrays); }

 private:
  std::shared_ptr<const void> memory_;
  void (*function_)(const Lanes* const*) = nullptr;
  int spare_entries_ = 0;
};

}  // namespace bellman::expr
