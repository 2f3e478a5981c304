#pragma once

#include <memory>

#include "bellman/controller.hpp"
#include "bellman/sampler.hpp"
#include "bellman/solver.hpp"

namespace bellman {

struct RecursionParts {
  std::shared_ptr<const Sampler> sampler;
  std::shared_ptr<const Ansatz> ansatz;
  std::shared_ptr<const Solver> solver;
  std::shared_ptr<const Regressor> regressor;
};

/// Steps the Bellman equation backwards in time. Loading needs the ansatz alone.
class Recursion final : public ControllerMethod {
 public:
  explicit Recursion(RecursionParts parts) : parts_(std::move(parts)) {}

  std::shared_ptr<const Controller> make(const Controllers& dependencies) const override;
  std::shared_ptr<const Controller> load(const Archive& archive, const Controllers& dependencies) const override;

 private:
  RecursionParts parts_;
};

}  // namespace bellman
