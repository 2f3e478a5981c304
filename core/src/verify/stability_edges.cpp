// Stability is lost only where a pole crosses the unit circle. With the controls multiplied by w(z), one lies at z if
// (w(z) - 1) mu = 1 for an eigenvalue mu of the closed loop's response. So one sweep over the frequencies finds the
// ends of all unstable ranges, however narrow, where a walk over gains or delays would step over some.
#include "verify/stability_edges.hpp"

#include <algorithm>
#include <functional>
#include <numbers>
#include <numeric>
#include <tuple>

namespace bellman {
namespace {

constexpr double kHalfTurn = std::numbers::pi;

struct LocusPoint {
  double frequency;
  std::complex<double> value;
};

/// One eigenvalue or one entry of the response, from the frequency 0 to pi.
struct Locus {
  std::vector<LocusPoint> points;
  std::function<std::complex<double>(double frequency, std::complex<double> guess)> at;

  LocusPoint between(const LocusPoint& a, const LocusPoint& b) const {
    const double frequency = (a.frequency + b.frequency) / 2;
    return {frequency, at(frequency, (a.value + b.value) / 2.0)};
  }
};

/// Finds the points of a locus at which a residual of about the size 1 vanishes.
struct LocusSearch {
  const Locus& locus;
  std::function<double(const LocusPoint&)> residual;
  /// The margin that a root here would leave, as a share of the least that is known.
  std::function<double(const LocusPoint&)> share;
  std::function<void(const LocusPoint&)> take;

  /// @param bend  how far the share may sag between the two.
  bool may_matter(const LocusPoint& a, const LocusPoint& b, double bend) const {
    const double first = share(a);
    const double second = share(b);
    return !(std::min(first, second) - std::abs(first - second) > 1 + bend);
  }

  void scan(const std::vector<LocusPoint>& points, int depth = 0) const {
    constexpr int kDeepest = 10;
    std::vector<double> r(points.size());
    std::ranges::transform(points, r.begin(), residual);
    for (std::size_t n = 1; n < points.size(); ++n) {
      const LocusPoint& before = points[n - 1];
      const LocusPoint& here = points[n];
      if (!may_matter(before, here, 0.5)) continue;
      if ((r[n - 1] < 0) != (r[n] < 0)) close_in(before, here);
      if (n + 1 == points.size() || depth == kDeepest) continue;
      // A dip may hide two roots between its points.
      const double rise_before = r[n - 1] / r[n] - 1;
      const double rise_after = r[n + 1] / r[n] - 1;
      if (rise_before > 0 && rise_after >= 0 && rise_before + rise_after > 1) {
        const LocusPoint& after = points[n + 1];
        scan({before, locus.between(before, here), here, locus.between(here, after), after}, depth + 1);
      }
    }
  }

  void close_in(LocusPoint a, LocusPoint b) const {
    constexpr int kMostHalvings = 24;
    for (int n = 0; n < kMostHalvings; ++n) {
      if (!may_matter(a, b, std::ldexp(0.02, -2 * n))) return;
      const double size = std::min(std::abs(a.value), std::abs(1.0 + a.value));
      if (std::abs(a.value - b.value) < 1e-4 * size && std::abs(residual(a) - residual(b)) < 1e-4) break;
      const LocusPoint middle = locus.between(a, b);
      ((residual(middle) < 0) == (residual(a) < 0) ? a : b) = middle;
    }
    const double jump = residual(a) - residual(b);
    if (!(std::abs(jump) < 1e-4)) return;
    const double part = residual(a) / jump;
    take({std::lerp(a.frequency, b.frequency, part), a.value + part * (b.value - a.value)});
  }
};

/// The response changes over the distance to its nearest pole, so the steps are a share of that.
std::vector<double> sweep_frequencies(const FrequencyResponse::Numbers& poles) {
  std::vector<double> frequencies{0};
  while (frequencies.back() < kHalfTurn) {
    const std::complex<double> z = std::polar(1.0, frequencies.back());
    double distance = 0.2;
    for (const std::complex<double> pole : poles) distance = std::min(distance, std::abs(z - pole));
    frequencies.push_back(std::min(kHalfTurn, frequencies.back() + std::max(0.1 * distance, 1e-11)));
  }
  return frequencies;
}

/// Orders the eigenvalues so that each continues the nearest of those before.
FrequencyResponse::Numbers continuing(const FrequencyResponse::Numbers& before,
                                      const FrequencyResponse::Numbers& values) {
  std::vector<std::tuple<double, std::size_t, std::size_t>> pairs;
  for (std::size_t i = 0; i < before.size(); ++i) {
    for (std::size_t j = 0; j < values.size(); ++j) pairs.emplace_back(std::norm(before[i] - values[j]), i, j);
  }
  std::ranges::sort(pairs);
  FrequencyResponse::Numbers ordered(values.size());
  std::vector<bool> is_continued(values.size());
  std::vector<bool> is_used(values.size());
  for (const auto& [distance, i, j] : pairs) {
    if (is_continued[i] || is_used[j]) continue;
    ordered[i] = values[j];
    is_continued[i] = true;
    is_used[j] = true;
  }
  return ordered;
}

/// A gain of 1 + 1 / mu puts a pole on the circle wherever mu is real.
void narrow_gains(const Locus& locus, Interval& gains) {
  const auto take = [&](const LocusPoint& point) {
    const double gain = 1 + 1 / point.value.real();
    if (std::abs(point.value.imag()) > 1e-4 * std::abs(point.value) || !(gain > 1e-3 && gain < 1e3)) return;
    gains =
        gain < 1 ? Interval{std::max(gains.low, gain), gains.high} : Interval{gains.low, std::min(gains.high, gain)};
  };
  take(locus.points.front());
  take(locus.points.back());
  const auto share = [&](const LocusPoint& point) {
    const double room = point.value.real() > 0 ? std::min(gains.high, 1e3) - 1 : 1 - gains.low;
    return 1 / (std::abs(point.value) * room);
  };
  const auto sine = [](const LocusPoint& point) { return std::sin(std::arg(point.value)); };
  LocusSearch{locus, sine, share, take}.scan(locus.points);
}

/// The delay that turns the open loop, mu / (1 + mu), onto the positive axis after so many further whole turns.
struct TurningDelay {
  double steps = kInfinity;
  double size = 1;  ///< Of its factor on the controls. A mix of two of them is smaller than either.

  TurningDelay(const LocusPoint& point, int turns) {
    if (point.frequency == 0) return;
    const double phase = std::arg(point.value / (1.0 + point.value));
    const double lag = phase + 2 * kHalfTurn * (turns + (phase < 0 ? 1 : 0));
    const double whole = std::floor(lag / point.frequency);
    const double rest = lag - whole * point.frequency;
    const double share = std::sin(rest) / (std::sin(rest) + std::sin(point.frequency - rest));
    steps = whole + share;
    size = std::cos(point.frequency / 2) / std::cos(rest - point.frequency / 2);
  }
};

void shorten_delay(const Locus& locus, double& delay) {
  const auto excess = [](const LocusPoint& point, double size) {
    const double open = std::abs(point.value) * size;
    const double closed = std::abs(1.0 + point.value);
    return (open - closed) / (open + closed);
  };
  // At pi the mix of two controls is real, and runs from 1 to -1 within a step.
  const LocusPoint& last = locus.points.back();
  if (excess(last, 1) >= 0 && std::abs(last.value.imag()) <= 1e-4 * std::abs(last.value))
    delay = std::min(delay, -0.5 / last.value.real());

  const auto is_large = [&](const LocusPoint& point) { return excess(point, 1) > -0.3; };
  double highest = 0;
  for (std::size_t n = 1; n < locus.points.size(); ++n) {
    if (is_large(locus.points[n - 1]) || is_large(locus.points[n])) highest = locus.points[n].frequency;
  }
  for (int turns = 0; 2 * kHalfTurn * turns < highest * (std::min(delay, StabilityEdges::kLongestDelay) + 1); ++turns) {
    const auto residual = [&](const LocusPoint& point) { return excess(point, TurningDelay(point, turns).size); };
    const auto share = [&](const LocusPoint& point) { return TurningDelay(point, turns).steps / delay; };
    const auto take = [&](const LocusPoint& point) { delay = std::min(delay, TurningDelay(point, turns).steps); };
    LocusSearch{locus, residual, share, take}.scan(locus.points);
  }
}

}  // namespace

StabilityEdges stability_edges(const FrequencyResponse& loop, Workers& workers) {
  const std::vector<double> frequencies = sweep_frequencies(loop.poles());
  std::vector<FrequencyResponse::Numbers> eigenvalues(frequencies.size());
  std::vector<FrequencyResponse::Numbers> diagonals(frequencies.size());
  workers.for_each(static_cast<int>(frequencies.size()), [&](int n) {
    eigenvalues[n] = loop.eigenvalues(frequencies[n]);
    diagonals[n] = loop.diagonal(frequencies[n]);
  });
  for (std::size_t n = 1; n < frequencies.size(); ++n) eigenvalues[n] = continuing(eigenvalues[n - 1], eigenvalues[n]);

  StabilityEdges edges{.common_gain = {0, kInfinity}};
  double delay = kInfinity;
  // The largest responses tend to set the margins, and then rule out most roots of the others.
  std::vector<std::size_t> order(diagonals[0].size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, std::greater(), [&](std::size_t i) { return std::abs(eigenvalues.back()[i]); });
  for (std::size_t j = 0; j < order.size(); ++j) {
    Locus common{{}, [&](double frequency, std::complex<double> guess) {
                   return std::ranges::min(loop.eigenvalues(frequency), {},
                                           [&](std::complex<double> value) { return std::norm(value - guess); });
                 }};
    Locus own{{}, [&](double frequency, std::complex<double> /*guess*/) { return loop.diagonal(frequency)[j]; }};
    for (std::size_t n = 0; n < frequencies.size(); ++n) {
      common.points.push_back({frequencies[n], eigenvalues[n][order[j]]});
      own.points.push_back({frequencies[n], diagonals[n][j]});
    }
    narrow_gains(common, edges.common_gain);
    narrow_gains(own, edges.own_gains.emplace_back(Interval{0, kInfinity}));
    shorten_delay(common, delay);
  }
  if (std::isfinite(delay)) edges.delay = delay;
  return edges;
}

}  // namespace bellman
