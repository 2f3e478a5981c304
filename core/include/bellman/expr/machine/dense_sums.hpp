#pragma once

#include "bellman/base/batch.hpp"
#include "bellman/expr/machine/steps.hpp"

namespace bellman::expr {

/// Linear sums over the same operands, as one product with a matrix. As straight code they would not fit in the cache,
/// and each term would wait for the one before.
class DenseSums {
 public:
  using Rows = std::vector<const Step*>;

  /// None if there are too few to gain by it.
  static std::vector<Rows> among(const std::vector<Step>& steps);

  DenseSums(const Rows& rows, const std::vector<int>& slot_of);
  void run(Lanes* slots) const;

 private:
  int height_;                   // the rows, filled up to whole tiles
  std::vector<double> factors_;  // column after column
  std::vector<double> constants_;
  std::vector<int> sources_;
  std::vector<int> targets_;
};

}  // namespace bellman::expr
