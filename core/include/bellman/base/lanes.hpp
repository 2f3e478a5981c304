#pragma once

#include <cstdint>
#include <limits>
#include <type_traits>

namespace bellman {

/// Samples per block. It is the same on every instruction level, so blocks cross the plugin seam.
inline constexpr int kLanes = 8;
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNan = std::numeric_limits<double>::quiet_NaN();

#if defined(__AVX512F__)
inline constexpr int kRegisterLanes = 8;
#elif defined(__AVX__)
inline constexpr int kRegisterLanes = 4;
#else
inline constexpr int kRegisterLanes = 2;
#endif
inline constexpr int kRegistersPerBlock = kLanes / kRegisterLanes;

// Unlike the intrinsic types, these do not alias everything, so pointers stay in registers across stores.
using Register = double __attribute__((vector_size(8 * kRegisterLanes)));
using MaskRegister = std::int64_t __attribute__((vector_size(8 * kRegisterLanes)));

/// Builds a block register by register.
template <class Result, class Operation> [[gnu::always_inline]] inline Result per_register(Operation operation) {
  Result result;
#pragma GCC unroll 4
  for (int p = 0; p < kRegistersPerBlock; ++p) result.part[p] = operation(p);
  return result;
}

/// Eight entries, in as many registers as this instruction level needs.
/// The copy is written out on purpose. A trivially copyable block would be passed and returned in a register under
/// AVX-512 and in memory elsewhere, and calls between libraries of different levels would crash.
template <class Part> struct alignas(64) Registers {
  Part part[kRegistersPerBlock];

  Registers() = default;
  Registers(const Registers& other) { *this = other; }
  Registers& operator=(const Registers& other) {  // NOLINT(cert-oop54-cpp,bugprone-unhandled-self-assignment)
#pragma GCC unroll 4
    for (int p = 0; p < kRegistersPerBlock; ++p) part[p] = other.part[p];
    return *this;
  }
};

/// One truth value per sample of a block. `Mask{}` is false everywhere.
struct Mask : Registers<MaskRegister> {
  Mask() = default;

  bool operator[](int lane) const { return part[lane / kRegisterLanes][lane % kRegisterLanes] != 0; }
};

/// One number per sample of a block. It computes like a double.
struct Lanes : Registers<Register> {
  Lanes() = default;
  Lanes(double value) {
#pragma GCC unroll 4
    for (Register& each : part) each = value - Register{};
  }

  double operator[](int lane) const { return reinterpret_cast<const double*>(part)[lane]; }
  double& operator[](int lane) { return reinterpret_cast<double*>(part)[lane]; }
};

static_assert(!std::is_trivially_copyable_v<Lanes> && !std::is_trivially_copyable_v<Mask>);

/// With SSE2 alone, GCC takes what it knows to be a mask apart into branches. This hides that it is one.
template <class Part> [[gnu::always_inline]] inline Part as_bits(Part part) {
#if defined(__SSE2__) && !defined(__AVX__)
  if constexpr (!std::is_same_v<Part, Register>) asm("" : "+x"(part));
#endif
  return part;
}

#define BELLMAN_LANE_OPERATOR(Result, op, Operand)                                       \
  inline Result operator op(const Operand& a, const Operand& b) {                        \
    return per_register<Result>([&](int p) { return as_bits(a.part[p] op b.part[p]); }); \
  }
BELLMAN_LANE_OPERATOR(Lanes, +, Lanes)
BELLMAN_LANE_OPERATOR(Lanes, -, Lanes)
BELLMAN_LANE_OPERATOR(Lanes, *, Lanes)
BELLMAN_LANE_OPERATOR(Lanes, /, Lanes)
BELLMAN_LANE_OPERATOR(Mask, <, Lanes)
BELLMAN_LANE_OPERATOR(Mask, <=, Lanes)
BELLMAN_LANE_OPERATOR(Mask, >, Lanes)
BELLMAN_LANE_OPERATOR(Mask, >=, Lanes)
BELLMAN_LANE_OPERATOR(Mask, ==, Lanes)
BELLMAN_LANE_OPERATOR(Mask, !=, Lanes)
BELLMAN_LANE_OPERATOR(Mask, &, Mask)
BELLMAN_LANE_OPERATOR(Mask, |, Mask)
#undef BELLMAN_LANE_OPERATOR

namespace discrete {
inline Mask only_lane(int lane) {
  Lanes marks = 0.0;
  marks[lane] = 1;
  return marks > Lanes(0.0);
}
}  // namespace discrete

inline Lanes operator-(const Lanes& a) {
  return per_register<Lanes>([&](int p) { return -a.part[p]; });
}
inline Mask operator!(const Mask& a) {
  return per_register<Mask>([&](int p) { return ~a.part[p]; });
}
inline Lanes& operator+=(Lanes& a, const Lanes& b) { return a = a + b; }
inline Lanes& operator-=(Lanes& a, const Lanes& b) { return a = a - b; }
inline Lanes& operator*=(Lanes& a, const Lanes& b) { return a = a * b; }
inline Lanes& operator/=(Lanes& a, const Lanes& b) { return a = a / b; }

/// `condition ? a : b`, sample by sample.
inline Lanes select(const Mask& condition, const Lanes& a, const Lanes& b) {
  return per_register<Lanes>([&](int p) {
    if constexpr (kRegisterLanes == 4) return condition.part[p] < 0 ? a.part[p] : b.part[p];  // one instruction
    return Register((condition.part[p] & MaskRegister(a.part[p])) | (~condition.part[p] & MaskRegister(b.part[p])));
  });
}

inline Mask is_nan(const Lanes& a) { return !(a <= kInfinity); }

// A NaN in either argument comes through, so that a bound never hides a blow-up.
inline Lanes min(const Lanes& a, const Lanes& b) { return select((b < a) | is_nan(b), b, a); }
inline Lanes max(const Lanes& a, const Lanes& b) { return select((b > a) | is_nan(b), b, a); }
inline Lanes clamp(const Lanes& a, const Lanes& low, const Lanes& high) { return min(max(a, low), high); }

inline Lanes abs(const Lanes& a) {
  return per_register<Lanes>(
      [&](int p) { return Register(MaskRegister(a.part[p]) & std::numeric_limits<std::int64_t>::max()); });
}
inline Mask is_finite(const Lanes& a) { return abs(a) < kInfinity; }
inline Lanes square(const Lanes& a) { return a * a; }
inline double square(double a) { return a * a; }

inline bool any(const Mask& mask) {
  MaskRegister joined{};
  for (const MaskRegister& part : mask.part) joined |= part;
#if defined(__AVX__) && !defined(__AVX512F__)
  return __builtin_ia32_movmskpd256(Register(joined)) != 0;
#else
  std::int64_t bits = 0;
  for (int lane = 0; lane < kRegisterLanes; ++lane) bits |= joined[lane];
  return bits != 0;
#endif
}

inline double max_of_lanes(const Lanes& a) {
  double largest = a[0];
  for (int lane = 1; lane < kLanes; ++lane) largest = a[lane] > largest ? a[lane] : largest;
  return largest;
}

inline double sum_of_lanes(const Lanes& a) {
  double sum = 0;
  for (int lane = 0; lane < kLanes; ++lane) sum += a[lane];
  return sum;
}

}  // namespace bellman
