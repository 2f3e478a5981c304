#pragma once

#include "bellman/base/batch.hpp"
#include "shape.hpp"

namespace bellman::train {

inline constexpr int kUnrolledSizes = 9;

/// What `contract` does for a core that has a basis. `slope` and `matrix` may be null.
[[gnu::noinline]] void contract_in_basis(const PowerCore& core, const Lanes& z, const Lanes* vector, Lanes* next,
                                         Lanes* slope, Lanes* matrix);

/// next = K(z) vector.
inline void contract(const PowerCore& core, const Lanes& z, const Lanes* vector, Lanes* next) {
  if (core.basis != nullptr) return contract_in_basis(core, z, vector, next, nullptr, nullptr);
  with_constant<kUnrolledSizes>(core.size, [&, x = z](auto size) {
    const double* c = core.coefficients.data();
    for (int b = 0; b < core.out; ++b) {
      Lanes sum = 0.0;
      for (int a = 0; a < core.in; ++a, c += size) {
        Lanes entry = c[size - 1];
        for (int k = size - 2; k >= 0; --k) entry = entry * x + c[k];
        sum += entry * vector[a];
      }
      next[b] = sum;
    }
  });
}

/// next = K(z) vector and slope = K'(z) vector. K(z) itself goes to `matrix`, as [out][in].
inline void contract(const PowerCore& core, const Lanes& z, const Lanes* vector, Lanes* next, Lanes* slope,
                     Lanes* matrix) {
  if (core.basis != nullptr) return contract_in_basis(core, z, vector, next, slope, matrix);
  with_constant<kUnrolledSizes>(core.size, [&, x = z](auto size) {
    const double* c = core.coefficients.data();
    Lanes* stored = matrix;
    for (int b = 0; b < core.out; ++b) {
      Lanes sum = 0.0;
      Lanes slope_sum = 0.0;
      for (int a = 0; a < core.in; ++a, c += size) {
        // Horner's rule for a polynomial and its derivative together.
        Lanes entry = c[size - 1];
        Lanes derivative = 0.0;
        for (int k = size - 2; k >= 0; --k) {
          derivative = k == size - 2 ? entry : derivative * x + entry;
          entry = entry * x + c[k];
        }
        sum += entry * vector[a];
        slope_sum += derivative * vector[a];
        *stored++ = entry;
      }
      next[b] = sum;
      slope[b] = slope_sum;
    }
  });
}

/// The same, with K continued along its tangent from z to z + beyond. Few states need it, so it is left plain.
inline void contract_beyond(const PowerCore& core, const Lanes& z, const Lanes& beyond, const Lanes* vector,
                            Lanes* next, Lanes* slope, Lanes* matrix) {
  contract(core, z, vector, next, slope, matrix);
  for (int b = 0; b < core.out; ++b) next[b] += beyond * slope[b];
  for (int entry = 0; entry < core.out * core.in; ++entry) {
    Lanes derivative = 0.0;
    for (int k = core.size - 1; k > 0; --k) derivative = derivative * z + k * core.coefficients[entry * core.size + k];
    matrix[entry] += beyond * derivative;
  }
}

}  // namespace bellman::train
