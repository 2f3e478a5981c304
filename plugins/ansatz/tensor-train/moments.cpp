#include "moments.hpp"

#include <algorithm>
#include <cstring>

#include "shape.hpp"

namespace bellman::train {
namespace {

// A tile's sums must stay in the vector registers, beside its products and one power.
constexpr int kRegisters = kRegisterLanes == 8 ? 32 : 16;
constexpr int kMostPowers = 13;
constexpr int tile_height(int powers) { return std::clamp((kRegisters - 2) / (powers + 1), 1, 4); }

/// Lane 2n of the result is a[2n] + a[2n+1], and lane 2n+1 is the same of b. `Span` lanes move as one.
template <int Span> Register fold(Register a, Register b) {
  MaskRegister low{};
  MaskRegister high{};
  for (int lane = 0; lane < kRegisterLanes; ++lane) {
    low[lane] = (lane & Span) == 0 ? lane : kRegisterLanes + lane - Span;
    high[lane] = low[lane] + Span;
  }
#if defined(__clang__)
  Register sum{};
  const auto pick = [&](auto index) { return index < kRegisterLanes ? a[index] : b[index - kRegisterLanes]; };
  for (int lane = 0; lane < kRegisterLanes; ++lane) sum[lane] = pick(low[lane]) + pick(high[lane]);
  return sum;
#else
  return __builtin_shuffle(a, b, low) + __builtin_shuffle(a, b, high);
#endif
}

/// Lane n of the result is the sum of the lanes of sums[first + n]. Registers past `Count` count as zero.
template <int Count, int Width = kRegisterLanes>
[[gnu::always_inline]] inline Register lane_sums(const Register (&sums)[Count], int first) {
  if constexpr (Width == 1) {
    return first < Count ? sums[first] : Register{};
  } else {
    return fold<Width / 2>(lane_sums<Count, Width / 2>(sums, first),
                           lane_sums<Count, Width / 2>(sums, first + Width / 2));
  }
}

/// One left row against `Height` right rows and `Powers` powers.
template <int Powers, int Height, bool Two>
void add_tile(const Register* left, const Register* right, const Register* left2, const Register* right2,
              const Register* powers, int length, double* moments, int count) {
  constexpr std::ptrdiff_t kStride = std::ptrdiff_t{kRowStride} * kRegistersPerBlock;
  constexpr int kSums = Height * Powers;
  Register sums[kSums];
#pragma GCC unroll 32
  for (Register& sum : sums) sum = Register{};
  for (int s = 0; s < length; ++s) {
    Register products[Height];
#pragma GCC unroll 4
    for (int j = 0; j < Height; ++j) {
      products[j] = left[s] * right[j * kStride + s];
      if constexpr (Two) products[j] += left2[s] * right2[j * kStride + s];
    }
#pragma GCC unroll 16
    for (int q = 0; q < Powers; ++q) {
      Register power = powers[q * kStride + s];
#if defined(__x86_64__) && !defined(__clang__)
      // Without this, GCC loads the power again for every product.
      if constexpr (Height > 1) asm("" : "+v"(power));
#endif
#pragma GCC unroll 4
      for (int j = 0; j < Height; ++j) sums[j * Powers + q] += products[j] * power;
    }
  }

  Register totals[(kSums + kRegisterLanes - 1) / kRegisterLanes];
#pragma GCC unroll 16
  for (int first = 0; first < kSums; first += kRegisterLanes) totals[first / kRegisterLanes] = lane_sums(sums, first);
  const auto* const flat = reinterpret_cast<const double*>(totals);
  if (count == Powers) {
    for (int n = 0; n < kSums; ++n) moments[n] += flat[n];
  } else {
    for (int n = 0; n < kSums; ++n) moments[n / Powers * count + n % Powers] += flat[n];
  }
}

/// The right rows from `first` on, in tiles of `Height` and then in lower ones.
template <int Powers, int Height, bool Two>
void add_tiles(const Factors& factors, int first, const Lanes* powers, int count, int blocks, double* moments) {
  const auto row = [](const Lanes* rows, std::ptrdiff_t index) { return rows[index * kRowStride].part; };
  for (; first + Height <= factors.rights; first += Height) {
    for (int i = 0; i < factors.lefts; ++i) {
      add_tile<Powers, Height, Two>(row(factors.left, i), row(factors.right, first),
                                    Two ? row(factors.left2, i) : nullptr, Two ? row(factors.right2, first) : nullptr,
                                    powers->part, blocks * kRegistersPerBlock,
                                    moments + (std::ptrdiff_t{i} * factors.rights + first) * count, count);
    }
  }
  if constexpr (Height > 1) add_tiles<Powers, Height - 1, Two>(factors, first, powers, count, blocks, moments);
}

}  // namespace

void add_moments(const Factors& factors, const Lanes* powers, int count, int blocks, double* moments) {
  const int passes = (count + kMostPowers - 1) / kMostPowers;
  for (int pass = 0; pass < passes; ++pass) {
    const int first = count * pass / passes;
    with_constant<kMostPowers>(count * (pass + 1) / passes - first, [&](auto size) {
      if constexpr (!std::is_same_v<decltype(size), int>) {
        constexpr int kPowers = decltype(size)::value;
        const auto add = factors.left2 != nullptr ? add_tiles<kPowers, tile_height(kPowers), true>
                                                  : add_tiles<kPowers, tile_height(kPowers), false>;
        add(factors, 0, powers + std::ptrdiff_t{first} * kRowStride, count, blocks, moments + first);
      }
    });
  }
}

}  // namespace bellman::train
