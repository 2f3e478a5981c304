#pragma once

#include <array>

#include "bellman/base/batch.hpp"
#include "bellman/base/random.hpp"

namespace bellman {

/// The numbers of the eight states of a block within their set.
using StateNumbers = std::array<int, kLanes>;

inline StateNumbers numbers_from(int first) {
  StateNumbers numbers{};
  for (int lane = 0; lane < kLanes; ++lane) numbers[lane] = first + lane;
  return numbers;
}

/// Standard normal draws that depend on the stream, the time step and the number of the state, and on nothing else.
inline void draw_normals(const Random& stream, int k, const StateNumbers& numbers, Block draws) {
  const Random of_step = stream.fork(k);
  for (int lane = 0; lane < kLanes; ++lane) {
    Random random = of_step.fork(numbers[lane]);
    for (int i = 0; i < draws.size(); i += 2) {
      const auto [first, second] = random.normal_pair();
      draws[i][lane] = first;
      if (i + 1 < draws.size()) draws[i + 1][lane] = second;
    }
  }
}

}  // namespace bellman
