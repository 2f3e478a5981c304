#pragma once

#include <algorithm>
#include <limits>
#include <memory>
#include <vector>

#include "basis.hpp"
#include "bellman/approximation/polynomials.hpp"
#include "bellman/base/matrix.hpp"
#include "bellman/base/with_constant.hpp"

namespace bellman::train {

inline constexpr int kMaxRank = 64;

/// Entries of a symmetric n x n matrix.
constexpr int pairs(int n) { return n * (n + 1) / 2; }
constexpr int pair_index(int a, int b) { return a >= b ? pairs(a) + b : pairs(b) + a; }

/// A core is left x size x right, in row-major order: `size` basis functions between two ranks.
struct CoreShape {
  int left;
  int size;
  int right;
  int offset;  ///< In the parameter vector.
  double reach =
      std::numeric_limits<double>::max();  ///< Beyond |z| = reach, the basis functions go on as straight lines.
  std::shared_ptr<const Basis> basis{};    ///< Null for the polynomials.

  int entries() const { return left * size * right; }
};

/// The layout of a train, and its one-dimensional bases.
class Shape {
 public:
  /// @param ranks  one more than sizes, with 1 at both ends.
  Shape(const std::vector<int>& sizes, const std::vector<int>& ranks) : basis_(sobolev_polynomials(kMaxDegree)) {
    lay_out(sizes, ranks);
  }

  /// Cuts each rank to the most that the cores beside it can use.
  static std::vector<int> usable_ranks(const std::vector<int>& sizes, std::vector<int> ranks) {
    const auto d = static_cast<int>(sizes.size());
    for (int i = 0; i < d; ++i) ranks[i + 1] = std::min(ranks[i + 1], ranks[i] * sizes[i]);
    for (int i = d - 1; i >= 0; --i) ranks[i] = std::min(ranks[i], ranks[i + 1] * sizes[i]);
    return ranks;
  }

  Shape resized(const std::vector<int>& sizes, const std::vector<int>& ranks) const {
    Shape shape = *this;
    shape.lay_out(sizes, usable_ranks(sizes, ranks));
    return shape;
  }

  std::vector<int> sizes() const {
    std::vector<int> sizes;
    for (const CoreShape& core : cores_) sizes.push_back(core.size);
    return sizes;
  }
  std::vector<int> ranks() const {
    std::vector<int> ranks{1};
    for (const CoreShape& core : cores_) ranks.push_back(core.right);
    return ranks;
  }

  bool may_round = false;  ///< Whether a fit takes large normal matrices in single precision.

  int cores() const { return static_cast<int>(cores_.size()); }
  const CoreShape& operator[](int i) const { return cores_[i]; }
  void set_reach(int i, double reach) { cores_[i].reach = reach; }
  void set_basis(int i, std::shared_ptr<const Basis> basis) { cores_[i].basis = std::move(basis); }
  int parameters() const { return parameters_; }
  /// Row k holds the polynomial phi_k in powers of z.
  const Matrix& basis() const { return basis_; }

 private:
  void lay_out(const std::vector<int>& sizes, const std::vector<int>& ranks) {
    cores_.resize(sizes.size());
    parameters_ = 0;
    for (std::size_t i = 0; i < sizes.size(); ++i) {
      cores_[i] = {ranks[i], sizes[i], ranks[i + 1], parameters_, cores_[i].reach, cores_[i].basis};
      parameters_ += cores_[i].entries();
    }
  }

  std::vector<CoreShape> cores_;
  int parameters_ = 0;
  Matrix basis_;
};

enum class Towards { right, left };

/// A core as the kernels want it: a matrix K(z) of polynomials in powers of z, which takes the interface vector on
/// one side to the other. Its entries lie as [out][in][power]. With a `basis`, its raw functions take the
/// place of the powers.
struct PowerCore {
  int in = 0;
  int out = 0;
  int size = 0;
  const Basis* basis = nullptr;
  std::vector<double> coefficients;

  PowerCore() = default;
  PowerCore(const Shape& shape, int i, const Vector& parameters, Towards direction)
      : in(direction == Towards::right ? shape[i].left : shape[i].right),
        out(direction == Towards::right ? shape[i].right : shape[i].left),
        size(shape[i].size),
        basis(shape[i].basis.get()),
        coefficients(shape[i].entries()) {
    const CoreShape& core = shape[i];
    for (int a = 0; a < core.left; ++a) {
      for (int b = 0; b < core.right; ++b) {
        const int entry = direction == Towards::right ? b * in + a : a * in + b;
        for (int k = 0; k < size; ++k) {
          const double c = parameters[core.offset + (a * size + k) * core.right + b];
          add_function(shape, k, c, &coefficients[entry * size]);
        }
      }
    }
  }

 private:
  /// Adds c phi_k to an entry.
  void add_function(const Shape& shape, int k, double c, double* entry) const {
    if (basis != nullptr) {
      for (int raw = 0; raw < size; ++raw) entry[raw] += c * basis->transform()(k, raw);
    } else {
      for (int power = k % 2; power <= k; power += 2) entry[power] += c * shape.basis()(k, power);
    }
  }
};

}  // namespace bellman::train
