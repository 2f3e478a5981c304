#pragma once

#include <memory>
#include <string>
#include <vector>

#include "bellman/base/archive.hpp"
#include "bellman/base/batch.hpp"
#include "bellman/base/workers.hpp"

namespace bellman {
class CSource;
}

namespace bellman::learning {

/// Single precision is twice as fast, and finer than the noise of a minibatch.
using Floats = Eigen::MatrixXf;

class VectorFunction;

/// A function whose parameters are matrices, and which is differentiable in them.
class MinibatchView {
 public:
  virtual ~MinibatchView() = default;

  virtual std::vector<Floats> weights() const = 0;
  virtual std::shared_ptr<const VectorFunction> with_weights(const std::vector<Floats>& weights) const = 0;

  /// Writes the gradient of a loss in the weights.
  /// @param z  a column for each sample.
  /// @param seed  replaces the outputs by the derivatives of the loss in them.
  /// @param memory  is kept between calls, so that they allocate nothing.
  virtual void pull_back(const std::vector<Floats>& weights, const Floats& z, Task<Floats&> seed,
                         std::vector<Floats>& gradient, std::vector<Floats>& memory) const = 0;
};

/// A function y(z) with several outputs. Inputs and outputs are of order 1. It never changes, so threads share it.
class VectorFunction {
 public:
  virtual ~VectorFunction() = default;

  /// @param gradient  empty, or receives that of the first output.
  virtual void evaluate(ConstBlock z, Block y, Block gradient) const = 0;
  virtual std::int64_t parameters() const = 0;
  virtual void save(Archive& archive) const = 0;
  /// Adds the same as  void f(const real *z, real *y, real *gradient),  and returns its name.
  /// @param is_compact  whether size counts for more than the fourth digit.
  virtual std::string write_c(CSource& source, bool is_compact) const = 0;

  virtual const MinibatchView* minibatch_view() const { return nullptr; }
};

}  // namespace bellman::learning
