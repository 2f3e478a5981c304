#pragma once

#include "bellman/base/batch.hpp"

namespace bellman::discrete {

/// Minimises  g'd + d'Hd/2  over a box that holds d = 0, in each lane, by an active-set method.
/// H need only be positive definite on the entries that end up free.
/// @tparam Size  int, or a std::integral_constant, for which the loops unroll.
template <class Size> class BoxQuadratic {
 public:
  BoxQuadratic(Size size, Scratch& scratch)
      : m_(size), factor_(scratch.take(size * size)), free_(scratch.take(size)), move_(scratch.take(size)) {}

  /// Returns where H was positive definite. Elsewhere d comes from a modified H, and still descends.
  Mask minimise(ConstBlock hessian, ConstBlock gradient, ConstBlock low, ConstBlock high, Block d) const {
    for (int i = 0; i < m_; ++i) {
      d[i] = 0.0;
      free_[i] = select(((low[i] >= 0.0) & (gradient[i] >= 0.0)) | ((high[i] <= 0.0) & (gradient[i] <= 0.0)), 0.0, 1.0);
    }
    Mask is_convex = !Mask{};
    Mask is_open = !Mask{};
    for (int round = 0;; ++round) {
      is_convex = is_convex & factorise(hessian);
      if (round == 3 * m_ + 2) return is_convex;
      for (int i = 0; i < m_; ++i) move_[i] = -slope(hessian, gradient, d, i);
      solve_free(move_);
      const Mask is_blocked = advance(is_open, low, high, d);
      is_open = is_blocked | release(is_open & !is_blocked & is_convex, hessian, gradient, low, high, d);
      if (!any(is_open)) return is_convex;
    }
  }

  /// After `minimise`: replaces b by H^-1 b on the free entries, and by 0 on those at a bound.
  void solve_free(Block b) const {
    for (int i = 0; i < m_; ++i) {
      b[i] *= free_[i];
      for (int j = 0; j < i; ++j) b[i] -= factor_[i * m_ + j] * b[j];
    }
    for (int i = m_ - 1; i >= 0; --i) {
      b[i] *= factor_[i * m_ + i];
      for (int j = i + 1; j < m_; ++j) b[i] -= factor_[j * m_ + i] * b[j];
    }
  }

 private:
  Lanes slope(ConstBlock hessian, ConstBlock gradient, ConstBlock d, int i) const {
    return gradient[i] + dot(hessian.slice(i * m_, m_), d);
  }

  /// H = L D L', with L below the diagonal, 1/D on it, and D L' above. A bound entry gets a row of the identity.
  Mask factorise(ConstBlock hessian) const {
    Mask is_convex = !Mask{};
    for (int i = 0; i < m_; ++i) {
      Lanes pivot = select(free_[i] > 0.0, hessian[i * m_ + i], 1.0);
      for (int j = 0; j < i; ++j) {
        Lanes entry = free_[i] * free_[j] * hessian[i * m_ + j];
        for (int k = 0; k < j; ++k) entry -= factor_[i * m_ + k] * factor_[k * m_ + j];
        factor_[j * m_ + i] = entry;
        factor_[i * m_ + j] = entry * factor_[j * m_ + j];
        pivot -= entry * factor_[i * m_ + j];
      }
      is_convex = is_convex & (pivot > 0.0);
      factor_[i * m_ + i] = 1 / max(abs(pivot), 1e-150);
    }
    return is_convex;
  }

  /// Goes along `move_` as far as the box allows, and binds the entry that stops it.
  Mask advance(const Mask& where, ConstBlock low, ConstBlock high, Block d) const {
    Mask leaves{};
    for (int i = 0; i < m_; ++i) leaves = leaves | (d[i] + move_[i] < low[i]) | (d[i] + move_[i] > high[i]);
    if (!any(where & leaves)) {
      for (int i = 0; i < m_; ++i) d[i] = select(where, d[i] + move_[i], d[i]);
      return {};
    }
    const auto bound = [&](int i) { return select(move_[i] < 0.0, low[i], high[i]); };
    const auto room = [&](int i) { return select(move_[i] == 0.0, kInfinity, (bound(i) - d[i]) / move_[i]); };
    Lanes length = 1.0;
    for (int i = 0; i < m_; ++i) length = min(length, room(i));
    length = select(leaves, length, 1.0);
    const Mask is_blocked = where & (length < 1.0);
    for (int i = 0; i < m_; ++i) {
      const Mask stops = is_blocked & (room(i) <= length);
      d[i] = select(stops, bound(i), select(where, d[i] + length * move_[i], d[i]));
      free_[i] = select(stops, 0.0, free_[i]);
    }
    return is_blocked;
  }

  /// Frees the first bound entry whose slope points into the box.
  Mask release(const Mask& where, ConstBlock hessian, ConstBlock gradient, ConstBlock low, ConstBlock high,
               ConstBlock d) const {
    Mask has_released{};
    for (int i = 0; i < m_; ++i) {
      if (!any(free_[i] == 0.0)) continue;
      const Lanes own = slope(hessian, gradient, d, i);
      const Mask frees = where & !has_released & (free_[i] == 0.0) &
                         (((own < 0.0) & (d[i] < high[i])) | ((own > 0.0) & (d[i] > low[i])));
      free_[i] = select(frees, 1.0, free_[i]);
      has_released = has_released | frees;
    }
    return has_released;
  }

  Size m_;
  Block factor_;
  Block free_;  // 1 or 0
  Block move_;
};

}  // namespace bellman::discrete
