#pragma once

#include <type_traits>

namespace bellman {

/// Calls action(n), with n as a compile-time constant if it lies from N to Max, so that short loops unroll.
template <int Max, int N = 1, class Action> void with_constant(int n, const Action& action) {
  if constexpr (N > Max) {
    action(n);
  } else if (n == N) {
    action(std::integral_constant<int, N>());
  } else {
    with_constant<Max, N + 1>(n, action);
  }
}

}  // namespace bellman
