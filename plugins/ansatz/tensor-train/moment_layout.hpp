#pragma once

#include "moments.hpp"
#include "shape.hpp"

namespace bellman::train {

/// How many products of two raw functions do not vanish.
inline int product_count(const Basis& basis) { return pairs(basis.size()) - pairs(basis.size() - basis.band() - 1); }

/// visit(n, k, j) for each of those products, where n counts them and j <= k.
void for_each_product(const Basis& basis, const auto& visit) {
  for (int k = 0, n = 0; k < basis.size(); ++k) {
    for (int j = std::max(0, k - basis.band()); j <= k; ++j) visit(n++, k, j);
  }
}

/// Where the four kinds of moments of one core lie among its sums.
struct Layout {
  Layout(const CoreShape& core, bool has_gradient)
      : powers(core.basis ? product_count(*core.basis) : 2 * core.size - 1),
        slope_powers(has_gradient ? std::max(0, powers - (core.basis ? 0 : 2)) : 0),
        slope_size(has_gradient ? core.size - (core.basis ? 0 : 1) : 0),
        entries(std::size_t{1} * pairs(core.left) * pairs(core.right)),
        slopes(entries * powers),
        targets(slopes + entries * slope_powers),
        slope_targets(targets + core.entries()),
        total(slope_targets + std::size_t{1} * core.left * core.right * slope_size) {}

  int powers;
  int slope_powers;
  int slope_size;
  std::size_t entries;
  std::size_t slopes;
  std::size_t targets;
  std::size_t slope_targets;
  std::size_t total;
};

/// Rows of factors for one chunk.
class Rows {
 public:
  Rows(Scratch& scratch, int rows) : data_(scratch.take(rows * kRowStride).data()) {}
  Lanes& operator()(int row, int block) const { return data_[row * kRowStride + block]; }
  Lanes* from(int row = 0) const { return &(*this)(row, 0); }

 private:
  Lanes* data_;
};

/// The coefficients of phi_k phi_j, or of phi_k' phi_j', in powers of z: a row for each pair.
inline RowMatrix product_table(const Matrix& basis, int size, int derivative) {
  RowMatrix table = RowMatrix::Zero(pairs(size), std::max(0, 2 * (size - derivative) - 1));
  for (int k = 0; k < size; ++k) {
    for (int j = 0; j <= k; ++j) {
      for (int p = derivative; p <= k; ++p) {
        for (int q = derivative; q <= j; ++q) {
          table(pair_index(k, j), p + q - 2 * derivative) += (derivative == 1 ? p * q : 1) * basis(k, p) * basis(j, q);
        }
      }
    }
  }
  return table;
}

/// The coefficients of phi_k phi_j in the products of raw functions. They serve for the slopes as well.
inline RowMatrix product_table(const Basis& basis) {
  const Matrix& t = basis.transform();
  RowMatrix table(pairs(basis.size()), product_count(basis));
  for (int k = 0; k < basis.size(); ++k) {
    for (int j = 0; j <= k; ++j) {
      for_each_product(basis, [&](int n, int p, int q) {
        table(pair_index(k, j), n) = t(k, p) * t(j, q) + (p == q ? 0 : t(k, q) * t(j, p));
      });
    }
  }
  return table;
}

/// The functions of z that the four kinds of moments are taken against. For the polynomials, all are the powers.
struct MomentFunctions {
  /// @param columns  holds z first.
  MomentFunctions(const CoreShape& core, const Layout& layout, const Batch& columns, int first, int blocks,
                  Scratch& scratch)
      : products(scratch, layout.powers),
        slope_products(core.basis ? Rows(scratch, layout.slope_powers) : products),
        values(core.basis ? Rows(scratch, core.size) : products),
        slopes(core.basis ? Rows(scratch, core.size) : products) {
    if (core.basis) {
      for (int n = 0; n < blocks; ++n) fill(*core.basis, columns.block(first + n)[0], n, layout.slope_powers > 0);
      return;
    }
    for (int n = 0; n < blocks; ++n) products(0, n) = 1.0;
    for (int q = 1; q < layout.powers; ++q) {
      for (int n = 0; n < blocks; ++n) products(q, n) = products(q - 1, n) * columns.block(first + n)[0];
    }
  }

  Rows products;
  Rows slope_products;
  Rows values;
  Rows slopes;

 private:
  void fill(const Basis& basis, const Lanes& z, int block, bool with_slopes) const {
    std::array<Lanes, kMaxSize> value;
    std::array<Lanes, kMaxSize> slope;
    basis.evaluate_raw(z, value.data(), slope.data());
    for (int k = 0; k < basis.size(); ++k) {
      values(k, block) = value[k];
      slopes(k, block) = slope[k];
    }
    for_each_product(basis, [&](int n, int k, int j) {
      products(n, block) = value[k] * value[j];
      if (with_slopes) slope_products(n, block) = slope[k] * slope[j];
    });
  }
};

}  // namespace bellman::train
