#pragma once

#include <memory>
#include <vector>

#include "bellman/base/batch.hpp"
#include "bellman/base/matrix.hpp"
#include "bellman/base/workers.hpp"

namespace bellman {

/// The ways in which an ansatz lets a regressor fit it. All of them work in the ansatz's coordinates z.
enum class View { linear, block_linear, differentiable, chain, self_fitting };

/// A sum over samples of  value_weight (v(z) - value)^2 + gradient_weight |grad v(z) - gradient|^2.
/// With a direction, the first residual is  direction . grad v(z) - value  instead, and there is no second.
/// Spare lanes have weight 0, and every number is finite.
struct LossTerm {
  Batch z;
  Batch value;
  Batch value_weight;
  Batch gradient;  ///< Width 0 if the term has no gradients.
  Batch gradient_weight;
  Batch direction;  ///< Width 0 if the term has none.
  /// For each coordinate, a factor on its part of the gradient's square. Empty unless the view takes them.
  Vector slope_weights{};

  bool has_gradient() const { return gradient.width() > 0; }
  bool has_direction() const { return direction.width() > 0; }
};

struct Loss {
  std::vector<LossTerm> terms;
  double at_zero = 0;        ///< The loss of v = 0.
  double typical_value = 1;  ///< About the mean |v|, and never 0.
  int samples = 0;           ///< How many count.
};

/// The loss as a function of one block c:  c' matrix c - 2 c' right_side + offset + Loss::at_zero.
struct NormalEquations {
  Matrix matrix;  ///< Only its lower triangle is set.
  Vector right_side;
  double offset = 0;  ///< Where the matrix is rounded, this keeps the loss exact at the block as it is.

  double loss_at(const Vector& c, const Loss& loss) const {
    double sum = loss.at_zero + offset;
    for (Eigen::Index j = 0; j < c.size(); ++j) {
      const Eigen::Index below = c.size() - j - 1;
      sum += c[j] * (matrix(j, j) * c[j] + 2 * matrix.col(j).tail(below).dot(c.tail(below)) - 2 * right_side[j]);
    }
    return sum < 0 ? 0 : sum;  // by rounding
  }
};

/// v(z) = sum of parameter_n feature_n(z).
class LinearView {
 public:
  virtual ~LinearView() = default;

  /// @param slopes  empty, or receives d feature_n / d z_i at [i * features + n].
  virtual void features(ConstBlock z, Block values, Block slopes) const = 0;

  /// Adds a term's share to the equations, if the ansatz knows a faster way than that through all its features.
  /// @return whether it did.
  virtual bool add_normal_equations(const LossTerm& /*term*/, Workers& /*workers*/,
                                    NormalEquations& /*equations*/) const {
    return false;
  }

  /// The matrix S for which c'Sc measures how rough a function is. Empty stands for the identity.
  virtual Matrix roughness() const { return {}; }
};

/// A function whose value and gradient in z are differentiable in its parameters.
class DifferentiableView {
 public:
  /// seed(block, value, gradient) replaces v and its gradient at a block by the derivatives of a loss in them.
  using Seeder = Task<int, Lanes&, Block>;

  virtual ~DifferentiableView() = default;

  /// Adds to `sum` the gradient in the parameters of that loss, over the blocks of z from `first` up to `last`.
  /// @param with_gradient  false if the loss holds values alone. The seeder then gets an empty gradient.
  virtual void pull_back(const Batch& z, int first, int last, bool with_gradient, Seeder seed,
                         std::span<double> sum) const = 0;
};

class Approximation;

/// A function in the making whose parameters fall into blocks, and which is linear in each while the rest stay.
/// The Euclidean norm of the block in focus is the norm of the function.
class BlockLinearView {
 public:
  virtual ~BlockLinearView() = default;

  /// Starts a fit from these parameters. The loss must outlive the fit.
  virtual void begin(const Vector& parameters, const Loss& loss) = 0;
  virtual int blocks() const = 0;
  virtual bool takes_slope_weights() const { return false; }
  /// Moves the focus to a block, and returns that block's coefficients. A move to a neighbour is cheapest.
  virtual Vector focus(int block, NormalEquations& equations) = 0;
  /// Replaces the block in focus.
  virtual void update(const Vector& coefficients) = 0;
  virtual Vector parameters() const = 0;
};

namespace learning {

/// A block-linear function  v = K_1(z_1) ... K_d(z_d),  whose block i is the matrix function K_i.
class ChainView {
 public:
  enum class Side { left, right };

  virtual ~ChainView() = default;
  /// How many functions of z_i the entries of K_i are made of.
  virtual int functions(int i) const = 0;
  /// The product of all the matrices on one side of K_i, at each sample: a vector as long as the rank there.
  virtual Batch beside(int i, Side side, const Batch& z, Workers& workers) const = 0;
};

/// A function that brings its own way to be fitted.
class SelfFittingView {
 public:
  virtual ~SelfFittingView() = default;
  /// A function of the same kind, perhaps of another size, that makes the term small.
  virtual std::shared_ptr<const Approximation> fitted_to(const LossTerm& term) const = 0;
};

}  // namespace learning

}  // namespace bellman
