#pragma once

#include "study/controller_file.hpp"

namespace bellman {

/// Hands out a controller that is there already.
class Loaded final : public ControllerMethod {
 public:
  explicit Loaded(SavedController saved) : saved_(std::move(saved)) {}

  bool is_optimal() const override { return saved_.plan.find(saved_.name)->method->is_optimal(); }
  bool closes_the_loop() const override { return saved_.plan.find(saved_.name)->method->closes_the_loop(); }
  std::shared_ptr<const Controller> make(const Controllers& /*dependencies*/) const override {
    return saved_.controller;
  }
  std::shared_ptr<const Controller> load(const Archive& /*archive*/, const Controllers& others) const override {
    return make(others);
  }

 private:
  SavedController saved_;
};

}  // namespace bellman
