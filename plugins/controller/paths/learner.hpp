#pragma once

#include "bellman/approximation/dataset.hpp"
#include "bellman/approximation/regressor.hpp"

namespace bellman::paths {

using Fitted = std::shared_ptr<const learning::VectorFunction>;

/// Fits functions of several outputs with any ansatz and regressor. If both can, it fits all outputs at once, under the
/// dataset's own loss. If not, it fits each by itself, to a fixed number of draws.
class Learner {
 public:
  /// @param regressor  null if it only has to load.
  Learner(std::shared_ptr<const Ansatz> ansatz, std::shared_ptr<const Regressor> regressor)
      : ansatz_(std::move(ansatz)), regressor_(std::move(regressor)) {}

  /// @param start  null, or an earlier fit.
  /// @param effort  1 for a first, rough fit.
  Fitted fit(const learning::Dataset& data, Fitted start, double effort, const Random& random) const;
  Fitted load(const Archive& archive, int inputs, int outputs) const;
  /// Whether it can fit several heads with their gate.
  bool has_heads() const;

 private:
  Fitted fit_each(const learning::Dataset& data, double effort, const Random& random) const;

  std::shared_ptr<const Ansatz> ansatz_;
  std::shared_ptr<const Regressor> regressor_;
};

}  // namespace bellman::paths
