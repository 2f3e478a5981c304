#pragma once

#include <vector>

#include "bellman/approximation/coordinates.hpp"
#include "bellman/approximation/views.hpp"
#include "bellman/base/lane_math.hpp"

namespace bellman::kernel {

/// With  r^2 = (z - centre)' metric (z - centre):  exp(-r^2 / 2),  or  (1 + s + s^2 / 3) exp(-s)  for s = sqrt(5) r.
enum class Profile { gaussian, matern };

/// Copies of one kernel around some centres. They depend on the first width() coordinates alone.
class Kernels {
 public:
  /// @param centres  one per row.
  Kernels(Profile profile, Matrix centres, Matrix metric)
      : profile_(profile),
        centres_(std::move(centres)),
        metric_(std::move(metric)),
        pulls_(centres_.lazyProduct(metric_)),
        norms_(pulls_.cwiseProduct(centres_).rowwise().sum()) {}

  Profile profile() const { return profile_; }
  int count() const { return static_cast<int>(centres_.rows()); }
  int width() const { return static_cast<int>(centres_.cols()); }
  const Matrix& centres() const { return centres_; }
  const Matrix& metric() const { return metric_; }

  /// The pull of a point is  metric z.  Kernel j has the gradient  rate_j (pull of z - pull of centre j).
  const RowMatrix& pulls() const { return pulls_; }
  Block pull(ConstBlock z, Scratch& scratch) const {
    const Block result = scratch.take(width());
    multiply(metric_.data(), 1, width(), z.slice(0, width()), result);
    return result;
  }
  /// The product of x with the pull of each centre.
  void times_pulls(ConstBlock x, Block products) const {
    multiply(pulls_.data(), width(), 1, x.slice(0, width()), products);
  }

  /// @return the pull of z.
  Block evaluate(ConstBlock z, Block values, Block rates, Scratch& scratch) const {
    const Block own_pull = pull(z, scratch);
    const Lanes norm = dot(own_pull, z);
    times_pulls(z, values);
    for (int j = 0; j < count(); ++j) values[j] = abs(norm + norms_[j] - 2 * values[j]);  // r^2
    if (profile_ == Profile::gaussian) {
      for (int j = 0; j < count(); ++j) rates[j] = -(values[j] = exp(-0.5 * values[j]));
      return own_pull;
    }
    // In two passes, so that the exponentials do not wait for the roots.
    for (Lanes& each : values) each = sqrt(5 * each);
    for (int j = 0; j < count(); ++j) {
      const Lanes s = values[j];
      const Lanes decay = exp(-s);
      values[j] = (1 + s + s * s * (1.0 / 3)) * decay;
      rates[j] = (-5.0 / 3) * (1 + s) * decay;
    }
    return own_pull;
  }

 private:
  Profile profile_;
  Matrix centres_;
  Matrix metric_;
  RowMatrix pulls_;
  Vector norms_;
};

/// The monomial y_a y_b of  y = (1, z),  with a <= b.
struct Monomial {
  int a;
  int b;
};

/// The features: the kernels, and then the monomials of a polynomial tail.
class Basis final : public LinearView {
 public:
  Basis(Kernels kernels, int coordinates, bool is_quadratic);

  const Kernels& kernels() const { return kernels_; }
  const std::vector<Monomial>& tail() const { return tail_; }
  int count() const { return kernels_.count() + static_cast<int>(tail_.size()); }

  void features(ConstBlock z, Block values, Block slopes) const override;
  bool add_normal_equations(const LossTerm& term, Workers& workers, NormalEquations& equations) const override;
  Matrix roughness() const override;

 private:
  Kernels kernels_;
  std::vector<Monomial> tail_;
};

/// (first, x).
inline Block with_first(double first, ConstBlock x, Scratch& scratch) {
  const Block y = scratch.take(1 + x.size());
  y[0] = first;
  y.slice(1, x.size()).assign(x);
  return y;
}

}  // namespace bellman::kernel
