#pragma once

#include <mutex>

#include "bellman/expr/machine/program.hpp"
#include "equations.hpp"

namespace bellman::formula {

/// The entries of a matrix that are not always zero. Those of row i are from starts[i] up to starts[i + 1].
struct SparseRows {
  std::vector<int> starts{0};
  std::vector<int> columns;

  int size() const { return starts.back(); }
};

/// The Jacobian of f and the Hessian of  l + costate' f,  both in (x, u).
class Derivatives {
 public:
  explicit Derivatives(Equations equations);

  const SparseRows& jacobian_rows() const { return jacobian_rows_; }
  void jacobian_entries(const Lanes& t, ConstBlock x, ConstBlock u, Block entries) const;
  /// An entry that is not finite is left out.
  void add_hessian(const Lanes& t, ConstBlock x, ConstBlock u, ConstBlock costate, double weight, Block hessian) const;

 private:
  SparseRows jacobian_rows_;
  SparseRows hessian_rows_;  // of the lower triangle
  Program jacobian_;
  Program hessian_;
};

/// ConstraintPart::add_curvature for the first so many constraints. It is made when it is first needed.
class ConstraintCurvature {
 public:
  ConstraintCurvature(const Equations& equations, int count) : equations_(equations), count_(count) {}

  /// An entry that is not finite is left out.
  void add(const Lanes& t, ConstBlock x, ConstBlock u, ConstBlock stiffness, ConstBlock multipliers,
           Block hessian) const;

 private:
  void make() const;

  const Equations& equations_;
  int count_;
  mutable std::once_flag is_made_;
  mutable std::vector<std::pair<int, int>> places_;  // in the lower triangle
  mutable Program entries_;
};

/// Made when first asked for, since a problem with many states never needs them.
class LazyDerivatives {
 public:
  explicit LazyDerivatives(const Equations& equations) : equations_(equations) {}

  const Derivatives* operator->() const {
    std::call_once(is_made_, [&] { derivatives_ = std::make_unique<Derivatives>(equations_); });
    return derivatives_.get();
  }

 private:
  const Equations& equations_;
  mutable std::once_flag is_made_;
  mutable std::unique_ptr<Derivatives> derivatives_;
};

}  // namespace bellman::formula
