#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "bellman/approximation/coordinates.hpp"
#include "bellman/base/errors.hpp"
#include "bellman/base/workers.hpp"

namespace bellman {

/// The B-splines of one degree on equal intervals, with knots that go on at the same distance past both ends.
/// They sum to 1. Outside `range`, each goes on along its tangent.
struct Splines {
  static constexpr int kMaxDegree = 5;

  /// The degree + 1 splines that do not vanish at a point.
  struct Local {
    Lanes first;  ///< The index of the first of them. It is valid even at a NaN.
    std::array<Lanes, kMaxDegree + 1> values;
    std::array<Lanes, kMaxDegree + 1> slopes;
  };

  Interval range;
  int intervals;
  int degree;

  int size() const { return intervals + degree; }
  double width() const { return (range.high - range.low) / intervals; }
  /// The middle of spline k. With these as coefficients, the sum is z.
  double centre(int k) const { return range.low + (k - 0.5 * (degree - 1)) * width(); }

  Local at(const Lanes& z) const {
    Local local;
    const double scale = 1 / width();
    const Lanes inside = clamp(z, range.low, range.high);
    const Lanes position = (inside - range.low) * scale;
    const Lanes cell = select(position > 0.0, min(position, intervals - 1.0), 0.0);
    for (int lane = 0; lane < kLanes; ++lane) local.first[lane] = static_cast<int>(cell[lane]);
    const Lanes t = position - local.first;

    // The recurrence of Cox and de Boor. A slope is a difference of two splines of the degree below.
    local.values[0] = 1.0;
    for (int p = 1; p <= degree; ++p) {
      const double share = 1.0 / p;
      Lanes before = 0.0;
      for (int j = 0; j <= p; ++j) {
        const Lanes here = j < p ? local.values[j] : 0.0;
        local.values[j] = share * ((t + (p - j)) * before + (j + 1 - t) * here);
        local.slopes[j] = scale * (before - here);
        before = here;
      }
    }
    for (int j = 0; j <= degree; ++j) local.values[j] += (z - inside) * local.slopes[j];
    return local;
  }

  /// D'D, where D takes the differences of this order between neighbouring coefficients.
  Matrix difference_penalty(int order) const {
    Matrix differences = Matrix::Identity(size(), size());
    for (int rows = size() - 1; rows >= std::max(0, size() - order); --rows)
      differences = (differences.bottomRows(rows) - differences.topRows(rows)).eval();
    return differences.transpose().lazyProduct(differences);
  }
};

/// How far the samples reach in each coordinate. Where they all agree, it is [-2, 2].
inline std::vector<Interval> sample_ranges(const Batch& samples, const Coordinates& coordinates, Workers& workers) {
  std::vector<Interval> ranges(coordinates.size(), {kInfinity, -kInfinity});
  Scratch scratch;
  const Block z = scratch.take(coordinates.size());
  for (int b = 0; b < samples.blocks(); ++b) {
    coordinates.from_state(samples.block(b), z);
    for (int i = 0; i < z.size(); ++i) {
      for (int lane = 0; lane < samples.used_lanes(b); ++lane) {
        if (std::isfinite(z[i][lane]))
          ranges[i] = {std::min(ranges[i].low, z[i][lane]), std::max(ranges[i].high, z[i][lane])};
      }
    }
  }
  for (Interval& range : ranges) {
    std::array ends{-range.low, range.high};
    workers.take_largest(ends);
    range = {-ends[0], ends[1]};
    if (range.radius() < 1e-6) range = {-Coordinates::kRadius, Coordinates::kRadius};
  }
  return ranges;
}

/// For each coordinate, the state that it is a multiple of. Empty if the coordinates mix states.
inline std::vector<int> states_of(const Coordinates& coordinates) {
  std::vector<int> states(coordinates.size());
  for (int i = 0; i < coordinates.size(); ++i) {
    if ((coordinates.map().row(i).array() != 0).count() != 1) return {};
    coordinates.map().row(i).cwiseAbs().maxCoeff(&states[i]);
  }
  return states;
}

/// The array "ranges": a row of low and high for each coordinate.
inline void save_ranges(Archive& archive, const std::vector<Interval>& ranges) {
  Matrix rows(ranges.size(), 2);
  for (int i = 0; i < rows.rows(); ++i) rows.row(i) << ranges[i].low, ranges[i].high;
  archive.put_matrix("ranges", rows);
}

inline std::vector<Interval> load_ranges(const Archive& archive, int coordinates) {
  const Matrix rows = archive.get_matrix("ranges", coordinates, 2);
  std::vector<Interval> ranges;
  for (int i = 0; i < coordinates; ++i) {
    const double radius = ranges.emplace_back(Interval{rows(i, 0), rows(i, 1)}).radius();
    if (!std::isnormal(radius) || radius < 0) throw InputError("a row of 'ranges' is not a finite interval.");
  }
  return ranges;
}

}  // namespace bellman
