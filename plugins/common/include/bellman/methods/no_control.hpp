#pragma once

#include "bellman/c/source.hpp"
#include "bellman/control/controller.hpp"

namespace bellman {

/// The cheapest control within the bounds. It predicts no cost.
class NoControl final : public online::Law {
 public:
  explicit NoControl(std::shared_ptr<const System> system) : system_(std::move(system)) {}

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    gradient.fill(0.0);
    system_->feedback(t, x, gradient, u);
    return {};
  }
  bool is_explicit_law() const override { return false; }  // it is no law to recommend
  std::int64_t parameters() const override { return 0; }
  void save(Archive& /*archive*/) const override {}
  std::string write_c(CSource& source, const Slopes& /*needed*/) const override {
    return source.function("real no_control(real t, const real *x, real *gradient, real *u)", R"(
  for (int i = 0; i < STATES; ++i) gradient[i] = 0;
  $feedback(t, x, gradient, u);
  return NAN;)",
                           {{"feedback", source.feedback()}});
  }

 private:
  std::shared_ptr<const System> system_;
};

}  // namespace bellman
