#include "bellman/riccati/scheduled_law.hpp"

#include <array>
#include <cmath>
#include <numbers>
#include <numeric>

#include "bellman/base/lane_math.hpp"

namespace bellman::discrete {
namespace {

std::vector<int> fixed_states(const Setup& setup) {
  std::vector<int> states;
  for (int i = 0; i < std::ssize(setup.states); ++i) {
    if (!setup.is_tunable(i)) states.push_back(i);
  }
  return states;
}

/// y = a x, where a lies row after row.
void times_matrix(dense::LaneProduct multiply, const double* a, ConstBlock x, Block y) {
  multiply(a, x.size(), 1, x, y);
}
void times_matrix(dense::LaneProduct /*multiply*/, const Lanes* a, ConstBlock x, Block y) {
  for (int i = 0; i < y.size(); ++i, a += x.size()) y[i] = dot({a, x.size()}, x);
}

/// @param half_slopes  receives half the gradient in e.
Lanes quadratic(dense::LaneProduct multiply, const ScheduledLaw::Layout& at, const auto* row, ConstBlock e,
                Block half_slopes) {
  times_matrix(multiply, row + at.curvature, e, half_slopes);
  Lanes value = row[at.constant];
  for (int i = 0; i < at.n; ++i) {
    half_slopes[i] += row[at.slope + i];
    value += (half_slopes[i] + row[at.slope + i]) * e[i];
  }
  return value;
}

}  // namespace

Schedule::Schedule(const Setup& setup, bool is_fine) : first_(setup.first_tunable()) {
  constexpr std::array kFine{1, 9, 7, 5, 4, 3, 3, 2};
  constexpr std::array kCoarse{1, 7, 5, 3, 3, 2, 2, 2};
  const int each = (is_fine ? kFine : kCoarse)[std::min(setup.tunables, 7)];
  points_ = Matrix::NullaryExpr(setup.tunables, each, [&](Eigen::Index p, Eigen::Index n) {
    const Interval& range = setup.domain[first_ + p];
    return range.middle() - range.radius() * std::cos(std::numbers::pi * static_cast<double>(n) / (each - 1));
  });
  for (int p = 0; p < setup.tunables; ++p) nodes_ *= each;
}

Vector Schedule::at_node(int node, Vector state) const {
  for (int p = 0; p < points_.rows(); ++p, node /= static_cast<int>(points_.cols()))
    state[first_ + p] = points_(p, node % points_.cols());
  return state;
}

void Schedule::weigh(ConstBlock x, int along, Block weights) const {
  const auto each = static_cast<int>(points_.cols());
  weights[0] = 1.0;
  for (int p = 0, size = 1; p < points_.rows(); ++p, size *= each) {
    for (int a = each - 1; a >= 0; --a) {
      Lanes basis = 1.0;
      Lanes slope = 0.0;
      for (int b = 0; b < each; ++b) {
        if (b == a) continue;
        const double factor = 1 / (points_(p, a) - points_(p, b));
        slope = (slope * (x[first_ + p] - points_(p, b)) + basis) * factor;
        basis *= (x[first_ + p] - points_(p, b)) * factor;
      }
      for (int n = 0; n < size; ++n) weights[a * size + n] = weights[n] * (p == along ? slope : basis);
    }
  }
}

ScheduledLaw::ScheduledLaw(const System& system, int times)
    : schedule(system.setup(), system.is_infinite()),
      own(fixed_states(system.setup())),
      scales(system.scales().states(own)),
      periods(Eigen::Map<const Vector>(system.setup().periods.data(), system.states())(own)),
      layout{static_cast<int>(own.size()), system.controls()},
      table{{times, schedule.nodes(), layout.width},
            std::vector<double>(std::size_t{1} * times * schedule.nodes() * layout.width)},
      weights(times),
      multiply_(system.definition().lane_product()) {}

ScheduledLaw::ScheduledLaw(const System& system, const SampledValues& values)
    : schedule(Setup(), false),
      own(values.values[0].rows() - 1),
      periods(Vector::Zero(std::ssize(own))),
      layout{static_cast<int>(own.size()), values.gains.empty() ? 0 : system.controls()},
      table{{std::ssize(values.values), 1, layout.width}, std::vector<double>(values.values.size() * layout.width)},
      is_plain(true),
      multiply_(system.definition().lane_product()) {
  const int n = layout.n;
  std::iota(own.begin(), own.end(), 0);
  for (int k = 0; k < times(); ++k) {
    double* const row = &table.data[std::size_t{1} * k * layout.width];
    row[layout.constant] = values.values[k](n, n);
    Vector::Map(row + layout.slope, n) = values.values[k].col(n).head(n);
    Matrix::Map(row + layout.curvature, n, n) = values.values[k].topLeftCorner(n, n);
    if (!has_gains()) continue;
    const int step = std::min(k, times() - 2);  // no step is left at the horizon
    Vector::Map(row + layout.base, layout.m) = values.gains[step].col(n);
    RowMatrix::Map(row + layout.gain, layout.m, n) = values.gains[step].leftCols(n);
    weights.push_back(values.weights[step]);
  }
}

ScheduledLaw::ScheduledLaw(const System& system, LowRankValues values)
    : ScheduledLaw(system, SampledValues{std::exchange(values.values, {}), {}, {}}) {
  frame = std::move(values);
}

Matrix ScheduledLaw::form(int k) const {
  const int n = layout.n;
  const double* const row = &table.data[std::size_t{1} * k * layout.width];
  Matrix p = Matrix::Constant(n + 1, n + 1, row[layout.constant]);
  p.topLeftCorner(n, n) = Matrix::Map(row + layout.curvature, n, n);
  for (int i = 0; i < n; ++i) p(i, n) = p(n, i) = row[layout.slope + i];
  return p;
}

Matrix ScheduledLaw::gain(int k) const {
  const double* const row = &table.data[std::size_t{1} * k * layout.width];
  return Matrix::NullaryExpr(layout.m, layout.n + 1, [&](Eigen::Index j, Eigen::Index i) {
    return i < layout.n ? row[layout.gain + j * layout.n + i] : row[layout.base + j];
  });
}

void ScheduledLaw::blend(int k, ConstBlock x, int along, Block row) const {
  Scratch scratch;
  const Block shares = scratch.take(schedule.nodes());
  schedule.weigh(x, along, shares);
  const double* const first = &table.data[std::size_t{1} * k * shares.size() * layout.width];
  for (int i = 0; i < row.size(); ++i) {
    Lanes sum = 0.0;
    for (int n = 0; n < shares.size(); ++n) sum += first[n * layout.width + i] * shares[n];
    row[i] = sum;
  }
}

/// Calls use(row, e), with the first `width` entries of the row at x.
template <class Use> auto ScheduledLaw::with_row(int k, ConstBlock x, int width, const Use& use) const {
  Scratch scratch;
  const auto with_offsets = [&](const auto* row) {
    const Block e = scratch.take(layout.n);
    for (int i = 0; i < layout.n; ++i) {
      e[i] = x[own[i]] - row[i];
      if (periods[i] > 0) e[i] -= periods[i] * floor(e[i] / periods[i] + 0.5);
    }
    return use(row, e);
  };
  if (schedule.nodes() == 1) return with_offsets(&table.data[std::size_t{1} * k * layout.width]);
  const Block row = scratch.take(width);
  blend(k, x, -1, row);
  return with_offsets(row.data());
}

Lanes ScheduledLaw::value(int k, ConstBlock x, Block gradient, double share) const {
  if (!is_low_rank()) return value_between_rows(k, x, gradient, share);
  const double rest = std::lerp(frame.rest[k], frame.rest[std::min(k + 1, times() - 1)], share);
  Scratch scratch;
  const Block e = scratch.take(x.size());
  const Block a = scratch.take(layout.n);
  const Block slopes = scratch.take(layout.n);
  for (int i = 0; i < x.size(); ++i) e[i] = x[i] - frame.centre[i];
  multiply_(frame.projection.data(), 1, layout.n, e, a);
  Lanes result = value_between_rows(k, a, slopes, share) - rest * dot(a, a);
  for (int i = 0; i < layout.n; ++i) slopes[i] -= 2 * rest * a[i];
  multiply_(frame.projection.data(), layout.n, 1, slopes, gradient);
  for (int i = 0; i < x.size(); ++i) {
    const Lanes half = rest * frame.weights[i] * e[i];
    result += half * e[i];
    if (!gradient.empty()) gradient[i] += 2 * half;
  }
  return result;
}

Lanes ScheduledLaw::value_between_rows(int k, ConstBlock x, Block gradient, double share) const {
  const Lanes earlier = value_in_row(k, x, gradient);
  if (share <= 1e-9 || k + 1 == times()) return earlier;
  Scratch scratch;
  const Block slopes = scratch.take(gradient.size());
  const Lanes later = value_in_row(k + 1, x, slopes);
  for (int i = 0; i < gradient.size(); ++i) gradient[i] += share * (slopes[i] - gradient[i]);
  return earlier + share * (later - earlier);
}

Lanes ScheduledLaw::value_in_row(int k, ConstBlock x, Block gradient) const {
  return with_row(k, x, layout.width, [&](const auto* row, ConstBlock e) {
    Scratch scratch;
    const Block half_slopes = scratch.take(layout.n);
    const Lanes result = quadratic(multiply_, layout, row, e, half_slopes);
    if (gradient.empty()) return result;
    for (int i = 0; i < layout.n; ++i) gradient[own[i]] = 2 * half_slopes[i];
    for (int p = 0; p < schedule.points().rows(); ++p) {
      const Block change = scratch.take(layout.width);
      blend(k, x, p, change);
      gradient[schedule.first_state() + p] = quadratic(multiply_, layout, change.data(), e, scratch.take(layout.n)) -
                                             2 * dot(half_slopes, change.slice(0, layout.n));
    }
    return result;
  });
}

void ScheduledLaw::control(int k, ConstBlock x, Block u) const {
  with_row(k, x, layout.constant, [&](const auto* row, ConstBlock e) {
    times_matrix(multiply_, row + layout.gain, e, u);
    for (int j = 0; j < layout.m; ++j) u[j] += row[layout.base + j];
  });
}

Lanes ScheduledLaw::squared_distance(ConstBlock x) const {
  return with_row(0, x, layout.n, [&](const auto* /*row*/, ConstBlock e) {
    Lanes sum = 0.0;
    for (int i = 0; i < layout.n; ++i) sum += square(e[i] * (1 / scales[i]));
    return sum * (1.0 / layout.n);
  });
}

}  // namespace bellman::discrete
