#pragma once

#include "bellman/base/lanes.hpp"

namespace bellman::train {

/// Blocks of samples that are summed at a time. Their factors then stay in the first two cache levels.
inline constexpr int kChunkBlocks = 32;
/// The distance between two rows of factors. It is odd, so that rows do not collide in the cache.
inline constexpr int kRowStride = kChunkBlocks + 1;

/// Rows of per-sample factors, as [row][block]. With the second pair, an entry is left right + left2 right2.
struct Factors {
  int lefts;
  int rights;
  const Lanes* left;
  const Lanes* right;
  const Lanes* left2 = nullptr;
  const Lanes* right2 = nullptr;
};

/// moments[i][j][q] += the sum over samples of  left_i right_j z^q,  for q < count.
/// @param powers  z^q, as [q][block].
void add_moments(const Factors& factors, const Lanes* powers, int count, int blocks, double* moments);
/// The same, with any functions of z in place of the powers.
void add_function_moments(const Factors& factors, const Lanes* functions, int count, int blocks, double* moments);

/// Rewrites rows in place in single precision, times a factor, so that a register holds twice the samples.
void round_rows(Lanes* rows, int count, int blocks, double factor);
/// add_function_moments for such rows.
void add_rounded_moments(const Factors& factors, const Lanes* functions, int count, int blocks, double* moments);

}  // namespace bellman::train
