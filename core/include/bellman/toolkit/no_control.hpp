#pragma once

#include "bellman/controller.hpp"

namespace bellman {

/// The cheapest control within the bounds. It predicts no cost.
class NoControl final : public Controller {
 public:
  explicit NoControl(std::shared_ptr<const System> system) : system_(std::move(system)) {}

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    gradient.fill(0.0);
    system_->feedback(t, x, gradient, u);
    return {};
  }
  std::int64_t parameters() const override { return 0; }
  void save(Archive& /*archive*/) const override {}

 private:
  std::shared_ptr<const System> system_;
};

}  // namespace bellman
