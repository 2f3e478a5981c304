#pragma once

#include "bellman/base/archive.hpp"
#include "bellman/riccati/values.hpp"

namespace bellman::discrete {

/// A grid of Chebyshev points over the tunable parameters, between which anything is interpolated by polynomials.
/// Without such parameters it has one node.
class Schedule {
 public:
  /// @param is_fine  takes more nodes.
  Schedule(const Setup& setup, bool is_fine);

  int nodes() const { return nodes_; }
  int first_state() const { return first_; }
  /// A row for each parameter.
  const Matrix& points() const { return points_; }
  /// The same state with that node's parameters.
  Vector at_node(int node, Vector state) const;
  /// The share of each node at x, or its derivative in the parameter `along`. The first parameter runs fastest.
  void weigh(ConstBlock x, int along, Block weights) const;

 private:
  int first_;
  int nodes_ = 1;
  Matrix points_;
};

/// Any LQR law:  u = base + gain e  and  v = constant + 2 slope'e + e' curvature e,  from a table with a row for each
/// time and each node of a schedule. e is the states but the tunable ones, less that node's steady state. In a *plain*
/// law it is the states themselves, or their projection.
class ScheduledLaw {
 public:
  /// Where those parts start in a row of the table. Matrices lie row after row.
  struct Layout {
    int n;
    int m;
    int base = n;
    int gain = base + m;
    int constant = gain + m * n;
    int slope = constant + 1;
    int curvature = slope + n;
    int width = curvature + n * n;
  };

  /// Its numbers are all 0.
  /// @param times  1 for a stationary law.
  ScheduledLaw(const System& system, int times);

  /// A plain law, from P at evenly spaced times, and perhaps K and W at every step. Without those it has no control.
  ScheduledLaw(const System& system, const SampledValues& values);
  ScheduledLaw(const System& system, LowRankValues values);

  int times() const { return static_cast<int>(table.shape[0]); }
  bool has_gains() const { return layout.m > 0; }
  bool is_low_rank() const { return frame.projection.size() > 0; }
  /// P and K of a plain law.
  Matrix form(int k) const;
  Matrix gain(int k) const;

  /// @param share  of the way to the next row.
  Lanes value(int k, ConstBlock x, Block gradient, double share = 0) const;
  /// Without regard to the bounds.
  void control(int k, ConstBlock x, Block u) const;
  /// The mean square of e, in the states' scales.
  Lanes squared_distance(ConstBlock x) const;

  Schedule schedule;
  std::vector<int> own;  ///< The states in e.
  Vector scales;         ///< Theirs.
  Vector periods;        ///< Theirs, or 0. An angle is taken the short way round.
  Layout layout;
  Array table;                  ///< times x nodes x width.
  std::vector<Matrix> weights;  ///< For each time, W: another control, u + w, costs w'Ww more.
  /// Of a stationary law: after so many steps, a thousandth of the cost is left. 0 if the law does not settle.
  double settling_steps = 0;
  bool is_plain = false;
  LowRankValues frame{};  ///< Without its values.

 private:
  template <class Use> auto with_row(int k, ConstBlock x, int width, const Use& use) const;
  void blend(int k, ConstBlock x, int along, Block row) const;
  Lanes value_in_row(int k, ConstBlock x, Block gradient) const;
  Lanes value_between_rows(int k, ConstBlock x, Block gradient, double share) const;

  dense::LaneProduct multiply_;
};

/// Solves the algebraic Riccati equation of the discrete problem at each node. Where it has no solution, as for a mode
/// that costs and cannot be steered, the value over the window stands in.
/// @throws NumericalError
ScheduledLaw stationary_lqr(const System& system, int branch = 0);
/// Whether that equation has another solution that costs less, since it lets a mode grow that costs nothing.
bool has_cheaper_unstable_law(const System& system);
/// The same over a finite horizon, for every time point.
ScheduledLaw finite_lqr(const System& system);

}  // namespace bellman::discrete
