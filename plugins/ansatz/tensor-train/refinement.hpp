#pragma once

#include "bellman/approximation/views.hpp"
#include "contraction.hpp"
#include "moment_layout.hpp"

namespace bellman::train {

/// Lets a large core take its normal matrix A in single precision. The right side b is replaced by the residual
/// b - A c  of the core c as it is, which is summed in double precision for little work. A solve is then one step of
/// iterative refinement: rounding slows it down, and does not move the point that it goes to.
class Refinement {
 public:
  static bool is_worth_it(const CoreShape& core) { return !core.basis && core.entries() >= 150; }

  /// @param unit  about the largest weight of a sample, so that no unit of the cost overflows.
  Refinement(const Shape& shape, int i, const Vector& parameters, double unit)
      : shape_(shape[i]),
        core_(shape, i, parameters, Towards::right),
        c_(parameters.segment(shape[i].offset, shape[i].entries())),
        unit_(unit) {}

  double unit() const { return unit_; }

  /// The factors of one block's right side, which moment_term.cpp explains.
  struct RightSide {
    const Rows& left;
    const Rows& slope_left;
    const Rows& right;
    int block;
    const Lanes& slope_target;
  };
  /// Takes A c from them, and returns the block's share of c'b.
  /// @param l, r  the bonds on both sides: the vector, b, and the pairs of M.
  Lanes take_off(const Lanes& z, const Lanes& w0, const Lanes& w1, const Lanes* l, const Lanes* r,
                 const RightSide& rows) const {
    const int in = shape_.left;
    const int out = shape_.right;
    Scratch scratch;
    const Block from_left = scratch.take(out);
    const Block slopes = scratch.take(out);
    const Block matrix = scratch.take(out * in);
    const Block from_right = scratch.zeros(in);
    contract(core_, z, l, from_left.data(), slopes.data(), matrix.data());
    for (int b = 0; b < out; ++b) {
      for (int a = 0; a < in; ++a) from_right[a] += matrix[b * in + a] * r[b];
    }
    const Lanes value = w0 * dot(from_left, {r, out});
    const Lanes slope = w1 * dot(slopes, {r, out});
    Lanes product = 0.0;
    for (int a = 0; a < in; ++a) {
      product += rows.left(a, rows.block) * from_right[a];
      rows.left(a, rows.block) -= value * l[a] + row_of_pairs(l + 2 * in, a, from_right);
      rows.slope_left(a, rows.block) -= slope * l[a];
    }
    for (int b = 0; b < out; ++b) {
      product += rows.right(b, rows.block) * from_left[b];
      rows.right(b, rows.block) -= row_of_pairs(r + 2 * out, b, from_left);
    }
    return product + rows.slope_target * dot(slopes, {r, out});
  }

  /// Turns the equations from those of the step into those of the core.
  /// @param product  c'b.
  void finish(double product, NormalEquations& equations) const {
    constexpr double kDamping = 2e-7;  // keeps the rounded matrix definite
    equations.matrix.diagonal() *= 1 + kDamping;
    const Vector applied = equations.matrix.selfadjointView<Eigen::Lower>() * c_;
    equations.offset = c_.dot(applied + equations.right_side) - product;
    equations.right_side += applied;
  }

  /// Moments in the powers of z would lose all digits of a float, so they are taken in T_q(z / 2).
  static void fill_chebyshev(const Rows& rows, int count, const Batch& columns, int first, int blocks) {
    for (int n = 0; n < blocks; ++n) {
      const Lanes z = columns.block(first + n)[0];
      for (int q = 0; q < count; ++q)
        rows(q, n) = q == 0 ? 1.0 : q == 1 ? 0.5 * z : z * rows(q - 1, n) - rows(q - 2, n);
    }
  }
  /// The same table for those, from one for the powers.
  static RowMatrix in_chebyshev(const RowMatrix& table) {
    const Eigen::Index n = table.cols();
    RowMatrix powers = RowMatrix::Identity(n, n);  // z T_q = T_q+1 + T_|q-1|
    for (Eigen::Index p = 1; p < n; ++p) {
      powers(p, p) = 0;
      for (Eigen::Index q = 0; q < p; ++q) {
        for (const Eigen::Index to : {q + 1, std::abs(q - 1)}) powers(p, to) += powers(p - 1, q);
      }
    }
    return table.lazyProduct(powers);
  }

 private:
  static Lanes row_of_pairs(const Lanes* pairs, int row, ConstBlock vector) {
    Lanes sum = 0.0;
    for (int column = 0; column < vector.size(); ++column) sum += pairs[pair_index(row, column)] * vector[column];
    return sum;
  }

  const CoreShape& shape_;
  PowerCore core_;
  Vector c_;
  double unit_;
};

}  // namespace bellman::train
