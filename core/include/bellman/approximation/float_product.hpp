#pragma once

#include <cstring>

#include "bellman/approximation/vector_function.hpp"

/// Products of matrices that fit the first caches. Nothing is packed, which is half the work of a general product
/// there.
namespace bellman::learning {

using FloatRegister = float __attribute__((vector_size(sizeof(Register))));
inline constexpr int kFloatLanes = 2 * kRegisterLanes;

/// The right factor, whose entry (k, j) is  data[k down + j across].
struct Strided {
  const float* data;
  Eigen::Index down;
  Eigen::Index across;
};
inline Strided plain(const Floats& b) { return {b.data(), 1, b.rows()}; }
inline Strided transposed(const Floats& b) { return {b.data(), b.rows(), 1}; }

namespace detail {

/// Some rows of a product. The columns of a and of c lie their strides apart.
struct Strip {
  const float* a;
  Eigen::Index a_stride;
  Strided b;
  float* c;
  Eigen::Index c_stride;
  Eigen::Index depth;
  Eigen::Index columns;
  int last_rows;  ///< That count, in the last register.
};

/// The columns from j on, in tiles whose sums stay in registers.
template <int kHeight, int kWidth = 6> void multiply_strip(const Strip& s, Eigen::Index j = 0) {
  for (; j + kWidth <= s.columns; j += kWidth) {
    FloatRegister sums[kWidth][kHeight] = {};
    const float* a = s.a;
    const float* b = s.b.data + j * s.b.across;
    for (Eigen::Index k = 0; k < s.depth; ++k, a += s.a_stride, b += s.b.down) {
      FloatRegister left[kHeight];
#pragma GCC unroll 4
      for (int r = 0; r < kHeight; ++r) std::memcpy(&left[r], a + r * kFloatLanes, sizeof(FloatRegister));
#pragma GCC unroll 6
      for (int c = 0; c < kWidth; ++c) {
#pragma GCC unroll 4
        for (int r = 0; r < kHeight; ++r) sums[c][r] += left[r] * b[c * s.b.across];
      }
    }
#pragma GCC unroll 6
    for (int c = 0; c < kWidth; ++c) {
#pragma GCC unroll 4
      for (int r = 0; r < kHeight; ++r) {
        const FloatRegister sum = sums[c][r];
        float* const target = s.c + (j + c) * s.c_stride + r * kFloatLanes;
        if (kHeight > 1 || s.last_rows == kFloatLanes) {
          std::memcpy(target, &sum, sizeof sum);
        } else {
          for (int lane = 0; lane < s.last_rows; ++lane) target[lane] = sum[lane];
        }
      }
    }
  }
  if constexpr (kWidth > 1) multiply_strip<kHeight, kWidth / 2>(s, j);
}

}  // namespace detail

/// The first `columns` of c become the first `depth` columns of a, times b. c has the rows of a, and is neither factor.
inline void multiply(const Floats& a, Eigen::Index depth, const Strided& b, Eigen::Index columns, Floats& c) {
  constexpr int kHeight = kRegisterLanes == 8 ? 4 : 2;
  const Eigen::Index rows = a.rows();
  const auto from = [&](Eigen::Index i) {
    return detail::Strip{a.data() + i, rows, b, c.data() + i, rows, depth, columns, kFloatLanes};
  };
  Eigen::Index i = 0;
  for (; i + kHeight * kFloatLanes <= rows; i += kHeight * kFloatLanes) detail::multiply_strip<kHeight>(from(i));
  for (; i + kFloatLanes <= rows; i += kFloatLanes) detail::multiply_strip<1>(from(i));
  if (i == rows) return;
  Scratch scratch;
  auto* const padded = reinterpret_cast<float*>(scratch.take(static_cast<int>(depth) / kRegistersPerBlock + 1).data());
  std::memset(padded, 0, depth * sizeof(FloatRegister));
  detail::Strip rest = from(i);
  rest.last_rows = static_cast<int>(rows - i);
  for (Eigen::Index k = 0; k < depth; ++k) std::copy_n(rest.a + k * rows, rest.last_rows, padded + k * kFloatLanes);
  rest.a = padded;
  rest.a_stride = kFloatLanes;
  detail::multiply_strip<1>(rest);
}

}  // namespace bellman::learning
