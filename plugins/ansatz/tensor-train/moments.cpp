#include "moments.hpp"

#include <algorithm>
#include <cstring>

#include "bellman/base/batch.hpp"
#include "shape.hpp"

namespace bellman::train {
namespace {

// A tile's sums must stay in the vector registers, beside its products and one power.
constexpr int kRegisters = kRegisterLanes == 8 ? 32 : 16;
constexpr int kMostPowers = 13;
constexpr int tile_height(int powers) { return std::clamp((kRegisters - 2) / (powers + 1), 1, 4); }

using Singles = float __attribute__((vector_size(sizeof(Register))));
template <class R> using Entry = std::remove_cvref_t<decltype(R{}[0])>;
template <class R> constexpr int kWidth = sizeof(R) / sizeof(Entry<R>);

[[gnu::always_inline]] inline void keep_in_register([[maybe_unused]] auto& value) {
#if defined(__x86_64__) && !defined(__clang__)
  asm("" : "+v"(value));
#endif
}

/// Lane 2n of the result is a[2n] + a[2n+1], and lane 2n+1 is the same of b. `Span` lanes move as one.
template <int Span, class R> [[gnu::always_inline]] inline R fold(R a, R b) {
  decltype(a < b) low{};
  decltype(a < b) high{};
  for (int lane = 0; lane < kWidth<R>; ++lane) {
    low[lane] = (lane & Span) == 0 ? lane : kWidth<R> + lane - Span;
    high[lane] = low[lane] + Span;
  }
#if defined(__clang__)
  R sum{};
  const auto pick = [&](auto index) { return index < kWidth<R> ? a[index] : b[index - kWidth<R>]; };
  for (int lane = 0; lane < kWidth<R>; ++lane) sum[lane] = pick(low[lane]) + pick(high[lane]);
  return sum;
#else
  return __builtin_shuffle(a, b, low) + __builtin_shuffle(a, b, high);
#endif
}

/// Lane n of the result is the sum of the lanes of sums[first + n]. Registers past `Count` count as zero.
template <int Count, class R, int Width = kWidth<R>>
[[gnu::always_inline]] inline R lane_sums(const R (&sums)[Count], int first) {
  if constexpr (Width == 1) {
    return first < Count ? sums[first] : R{};
  } else {
    return fold<Width / 2>(lane_sums<Count, R, Width / 2>(sums, first),
                           lane_sums<Count, R, Width / 2>(sums, first + Width / 2));
  }
}

/// One left row against `Height` right rows and `Powers` powers. `FromOne` says that the first of those is 1.
template <class R, int Powers, int Height, bool Two, bool FromOne>
void add_tile(const R* left, const R* right, const R* left2, const R* right2, const R* powers, int length,
              double* moments, int count) {
  constexpr std::ptrdiff_t kStride = std::ptrdiff_t{kRowStride} * kRegistersPerBlock;
  constexpr int kSums = Height * Powers;
  R sums[kSums];
#pragma GCC unroll 32
  for (R& sum : sums) sum = R{};
  for (int s = 0; s < length; ++s) {
    R products[Height];
#pragma GCC unroll 4
    for (int j = 0; j < Height; ++j) {
      products[j] = left[s] * right[j * kStride + s];
      if constexpr (Two) products[j] += left2[s] * right2[j * kStride + s];
    }
#pragma GCC unroll 4
    for (int j = 0; j < Height; ++j) {
      keep_in_register(products[j]);  // an addition can go to another port than the multiplications
      if constexpr (FromOne) sums[j * Powers] += products[j];
    }
#pragma GCC unroll 16
    for (int q = FromOne ? 1 : 0; q < Powers; ++q) {
      R power = powers[q * kStride + s];
      if constexpr (Height > 1) keep_in_register(power);  // or GCC loads it again for every product
#pragma GCC unroll 4
      for (int j = 0; j < Height; ++j) sums[j * Powers + q] += products[j] * power;
    }
  }

  R totals[(kSums + kWidth<R> - 1) / kWidth<R>];
#pragma GCC unroll 16
  for (int first = 0; first < kSums; first += kWidth<R>) totals[first / kWidth<R>] = lane_sums(sums, first);
  const auto* const flat = reinterpret_cast<const Entry<R>*>(totals);
  if (count == Powers) {
    for (int n = 0; n < kSums; ++n) moments[n] += flat[n];
  } else {
    for (int n = 0; n < kSums; ++n) moments[n / Powers * count + n % Powers] += flat[n];
  }
}

/// The right rows from `first` on, in tiles of `Height` and then in lower ones.
template <class R, int Powers, int Height, bool Two, bool FromOne>
void add_tiles(const Factors& factors, int first, const Lanes* powers, int count, int blocks, double* moments) {
  const auto row = [](const Lanes* rows, std::ptrdiff_t index) {
    return reinterpret_cast<const R*>(&rows[index * kRowStride]);
  };
  for (; first + Height <= factors.rights; first += Height) {
    for (int i = 0; i < factors.lefts; ++i) {
      add_tile<R, Powers, Height, Two, FromOne>(
          row(factors.left, i), row(factors.right, first), Two ? row(factors.left2, i) : nullptr,
          Two ? row(factors.right2, first) : nullptr, row(powers, 0), blocks * kRegistersPerBlock,
          moments + (std::ptrdiff_t{i} * factors.rights + first) * count, count);
    }
  }
  if constexpr (Height > 1)
    add_tiles<R, Powers, Height - 1, Two, FromOne>(factors, first, powers, count, blocks, moments);
}

const Lanes* scaled_rows(const Lanes* rows, int count, const Lanes* factors, int blocks, Scratch& scratch) {
  const Block result = scratch.take(count * kRowStride);
  for (int row = 0; row < count; ++row) {
    for (int n = 0; n < blocks; ++n) result[row * kRowStride + n] = rows[row * kRowStride + n] * factors[n];
  }
  return result.data();
}

template <class R, int Most>
void add_in_passes(const Factors& factors, const Lanes* functions, int count, int blocks, double* moments) {
  const int passes = (count + Most - 1) / Most;
  for (int pass = 0; pass < passes; ++pass) {
    const int first = count * pass / passes;
    with_constant<Most>(count * (pass + 1) / passes - first, [&](auto constant) {
      if constexpr (!std::is_same_v<decltype(constant), int>) {
        constexpr int kCount = decltype(constant)::value;
        const auto add = factors.left2 != nullptr ? add_tiles<R, kCount, tile_height(kCount), true, false>
                                                  : add_tiles<R, kCount, tile_height(kCount), false, false>;
        add(factors, 0, &functions[first * kRowStride], count, blocks, moments + first);
      }
    });
  }
}

}  // namespace

void add_moments(const Factors& factors, const Lanes* powers, int count, int blocks, double* moments) {
  const int passes = (count + kMostPowers - 1) / kMostPowers;
  for (int first = 0, pass = 1; first < count; ++pass) {
    const int size = count * pass / passes - first;
    with_constant<kMostPowers>(size, [&](auto constant) {
      if constexpr (!std::is_same_v<decltype(constant), int>) {
        constexpr int kPowers = decltype(constant)::value;
        const auto add = factors.left2 != nullptr ? add_tiles<Register, kPowers, tile_height(kPowers), true, true>
                                                  : add_tiles<Register, kPowers, tile_height(kPowers), false, true>;
        // A tile starts at the power 0, so a later pass takes its first power into the left factors.
        Scratch scratch;
        Factors shifted = factors;
        for (const Lanes** rows : {&shifted.left, &shifted.left2}) {
          if (first > 0 && *rows != nullptr)
            *rows = scaled_rows(*rows, factors.lefts, &powers[first * kRowStride], blocks, scratch);
        }
        add(shifted, 0, powers, count, blocks, moments + first);
      }
    });
    first += size;
  }
}

void add_function_moments(const Factors& factors, const Lanes* functions, int count, int blocks, double* moments) {
  add_in_passes<Register, 6>(factors, functions, count, blocks, moments);
}

void round_rows(Lanes* rows, int count, int blocks, double factor) {
  using Half = float __attribute__((vector_size(sizeof(Register) / 2)));
  for (Lanes* row = rows; row < rows + count * kRowStride; row += kRowStride) {
    row[blocks] = 0.0;
    for (int n = 0; n < (blocks + blocks % 2) * kRegistersPerBlock; ++n) {
      const Half rounded =
          __builtin_convertvector(factor * row[n / kRegistersPerBlock].part[n % kRegistersPerBlock], Half);
      std::memcpy(reinterpret_cast<char*>(row) + n * sizeof rounded, &rounded, sizeof rounded);
    }
  }
}

void add_rounded_moments(const Factors& factors, const Lanes* functions, int count, int blocks, double* moments) {
  add_in_passes<Singles, kRegisters == 32 ? 9 : 6>(factors, functions, count, (blocks + 1) / 2, moments);
}

}  // namespace bellman::train
