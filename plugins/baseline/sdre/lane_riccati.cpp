#include "lane_riccati.hpp"

#include "bellman/base/lane_math.hpp"

namespace bellman::sdre {
namespace {

/// A matrix, or its transpose.
struct Square {
  const Lanes* data;
  int row_step;
  int column_step;

  const Lanes& operator()(int i, int j) const { return data[i * row_step + j * column_step]; }
};

class Algebra {
 public:
  explicit Algebra(int n) : n_(n) {}

  Square plain(ConstBlock a) const { return {a.data(), n_, 1}; }
  Square turned(ConstBlock a) const { return {a.data(), 1, n_}; }

  Block times(const Square& a, const Square& b) {
    constexpr int kTile = kRegisterLanes == 8 ? 4 : 2;
    const Block c = scratch_.take(n_ * n_);
    // The last tile overlaps the one before it.
    for (int i = 0; n_ >= kTile && i < n_; i += kTile) {
      for (int j = 0; j < n_; j += kTile) tile<kTile>(a, b, std::min(i, n_ - kTile), std::min(j, n_ - kTile), c);
    }
    for (int e = 0; n_ < kTile && e < n_ * n_; ++e) tile<1>(a, b, e / n_, e % n_, c);
    return c;
  }
  Block times(ConstBlock a, ConstBlock b) { return times(plain(a), plain(b)); }

  /// Of  I + factor a,  by Gauss and Jordan. Each lane has its own pivots.
  Block inverse_of_one_plus(ConstBlock a, const Lanes& factor = 1.0) {
    const Block left = scratch_.take(n_ * n_);
    const Block right = scratch_.zeros(n_ * n_);
    for (int e = 0; e < left.size(); ++e) left[e] = factor * a[e];
    for (int i = 0; i < n_; ++i) left[i * n_ + i] += right[i * n_ + i] = 1.0;
    for (int k = 0; k < n_; ++k) {
      for (int i = k + 1; i < n_; ++i) {
        const Mask is_better = abs(left[i * n_ + k]) > 4 * abs(left[k * n_ + k]);
        if (!any(is_better)) continue;
        for (const Block& half : {left, right}) swap_rows(half, i, k, is_better);
      }
      const Lanes scale = 1 / left[k * n_ + k];
      for (int j = 0; j < n_; ++j) {
        left[k * n_ + j] *= scale;
        right[k * n_ + j] *= scale;
      }
      for (int i = 0; i < n_; ++i) {
        if (i == k) continue;
        const Lanes multiple = left[i * n_ + k];
        for (int j = k + 1; j < n_; ++j) left[i * n_ + j] -= multiple * left[k * n_ + j];
        for (int j = 0; j < n_; ++j) right[i * n_ + j] -= multiple * right[k * n_ + j];
      }
    }
    return right;
  }

  /// The largest sum of a row's absolute values.
  Lanes norm(ConstBlock a) const {
    Lanes largest = 0.0;
    for (int i = 0; i < n_; ++i) {
      Lanes sum = 0.0;
      for (int j = 0; j < n_; ++j) sum += abs(a[i * n_ + j]);
      largest = max(largest, sum);
    }
    return largest;
  }

 private:
  template <int Size> void tile(const Square& a, const Square& b, int row, int column, Block c) const {
    Lanes sums[Size * Size];
#pragma GCC unroll 16
    for (Lanes& sum : sums) sum = 0.0;
    for (int k = 0; k < n_; ++k) {
#pragma GCC unroll 16
      for (int e = 0; e < Size * Size; ++e) sums[e] += a(row + e / Size, k) * b(k, column + e % Size);
    }
#pragma GCC unroll 16
    for (int e = 0; e < Size * Size; ++e) c[(row + e / Size) * n_ + column + e % Size] = sums[e];
  }

  void swap_rows(Block a, int i, int k, const Mask& where) const {
    for (int j = 0; j < n_; ++j) {
      const Lanes own = a[i * n_ + j];
      a[i * n_ + j] = select(where, a[k * n_ + j], own);
      a[k * n_ + j] = select(where, own, a[k * n_ + j]);
    }
  }

  int n_;
  Scratch scratch_;
};

}  // namespace

Lanes LaneMap::rate() const {
  const Algebra m(n);
  return m.norm(transition) + sqrt(m.norm(reach) * m.norm(cost));
}

// With F = (I - half A)^-1 and W = (I + half^2 F' Q F G)^-1 F'.
void LaneMap::discretise(const Lanes& half) const {
  Algebra m(n);
  const Block f = m.inverse_of_one_plus(transition, -half);
  const Block qf = m.times(cost, f);
  const Block w = m.times(
      m.plain(m.inverse_of_one_plus(m.times(m.turned(f), m.plain(m.times(qf, reach))), half * half)), m.turned(f));
  const Block g = m.times(m.times(f, reach), w);
  const Block q = m.times(w, qf);
  for (int e = 0; e < n * n; ++e) {
    transition[e] = 2 * w[e % n * n + e / n] - (e % n == e / n ? 1 : 0);
    reach[e] = 2 * half * g[e];
    cost[e] = 2 * half * q[e];
  }
}

Lanes LaneMap::double_time(const Mask& where) const {
  Algebra m(n);
  const Block inverse = m.inverse_of_one_plus(m.times(reach, cost));
  const Block loop = m.times(inverse, transition);
  const Block more_cost = m.times(m.turned(transition), m.plain(m.times(cost, loop)));
  const Block more_reach = m.times(m.plain(m.times(transition, m.times(inverse, reach))), m.turned(transition));
  const Block twice = m.times(transition, loop);
  const Mask goes = where & is_finite(more_cost) & is_finite(more_reach) & is_finite(twice);
  Lanes change = 0.0;
  Lanes size = 1e-30;
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) {
      const int e = i * n + j;
      cost[e] += select(goes, 0.5 * (more_cost[e] + more_cost[j * n + i]), 0.0);
      reach[e] += select(goes, 0.5 * (more_reach[e] + more_reach[j * n + i]), 0.0);
      if (e + 1 == n * n) continue;
      change += abs(more_cost[e]);
      size += abs(cost[e]);
    }
  }
  assign_where(goes, twice, transition);
  return select(goes, change / size, kNan);
}

void LaneMap::closed(ConstBlock value, Block result) const {
  Algebra m(n);
  result.assign(m.times(value, m.inverse_of_one_plus(m.times(reach, value))));
}

void LaneMap::apply(Block value) const {
  closed(value, value);
  Algebra m(n);
  const Block later = m.times(m.turned(transition), m.plain(m.times(value, transition)));
  for (int e = 0; e < n * n; ++e) value[e] = cost[e] + later[e];
}

}  // namespace bellman::sdre
