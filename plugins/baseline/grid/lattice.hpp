#pragma once

#include <array>
#include <vector>

#include "bellman/base/lane_math.hpp"
#include "bellman/base/with_constant.hpp"
#include "bellman/model/system.hpp"

namespace bellman::grid {

inline constexpr int kMostStates = 4;

/// Evenly spaced nodes in a box. The first state runs fastest, and an angle has a node at both ends of its period.
///
/// A function on it is a *table*: its values at the nodes, and then a curvature c_i for each state. Between the nodes
/// it is  sum of c_i x_i^2  plus the multilinear interpolant of the rest. All weights are positive and c is fixed, so
/// higher values never give a lower result, which makes the scheme monotone. With c from LQR, it is exact for a linear
/// problem.
class Lattice {
 public:
  struct Axis {
    Interval range;
    int nodes;
    bool is_periodic;

    double spacing() const { return 2 * range.radius() / (nodes - 1); }
  };

  /// @param price  of leaving the box, for each of its widths.
  Lattice(std::vector<Axis> given, double price) : axes(std::move(given)), wall(price) {
    for (const Axis& axis : axes) size_ *= axis.nodes;
  }

  const std::vector<Axis> axes;
  const double wall;

  int size() const { return size_; }
  int table_size() const { return size_ + static_cast<int>(axes.size()); }
  int blocks() const { return (size_ + kLanes - 1) / kLanes; }

  /// Spare lanes repeat the last node.
  void nodes_of(int block, Block x) const {
    for (int lane = 0; lane < kLanes; ++lane) {
      int rest = std::min(block * kLanes + lane, size_ - 1);
      for (int i = 0; i < x.size(); rest /= axes[i++].nodes)
        x[i][lane] = axes[i].range.low + rest % axes[i].nodes * axes[i].spacing();
    }
  }

  /// NaN where x is.
  Lanes at(const double* table, ConstBlock x) const {
    Lanes result = kNan;
    with_constant<kMostStates>(x.size(), [&](auto d) {
      if constexpr (!std::is_same_v<decltype(d), int>) result = interpolate<decltype(d)::value>(table, x);
    });
    return result;
  }

 private:
  template <int D> Lanes interpolate(const double* table, ConstBlock x) const {
    std::array<Lanes, D> shares;
    std::array<int, std::size_t{1} << D> offsets{};
    Lanes first = 0.0;
    Lanes extra = 0.0;
    for (int i = 0, stride = 1; i < D; stride *= axes[i++].nodes) {
      const Axis& axis = axes[i];
      Lanes place = (x[i] - axis.range.low) * (0.5 / axis.range.radius());
      if (axis.is_periodic) place -= floor(place);
      const Lanes inside = select(place > 0.0, select(place < 1.0, place, 1.0), 0.0);
      const Lanes cell = min(floor(inside * (axis.nodes - 1)), axis.nodes - 2);
      shares[i] = inside * (axis.nodes - 1) - cell;
      extra += wall * abs(place - inside) - table[size_ + i] * square(axis.spacing()) * shares[i] * (1 - shares[i]);
      first += cell * stride;
      for (int corner = 0; corner < 1 << i; ++corner) offsets[corner + (1 << i)] = offsets[corner] + stride;
    }
    std::array<Lanes, std::size_t{1} << D> corners;
    for (int lane = 0; lane < kLanes; ++lane) {
      const double* const own = table + static_cast<int>(first[lane]);
      for (std::size_t corner = 0; corner < corners.size(); ++corner) corners[corner][lane] = own[offsets[corner]];
    }
    for (int i = D - 1; i >= 0; --i) {
      for (int corner = 0; corner < 1 << i; ++corner)
        corners[corner] += shares[i] * (corners[corner + (1 << i)] - corners[corner]);
    }
    return corners[0] + extra;
  }

  int size_ = 1;
};

}  // namespace bellman::grid
