#pragma once

#include "study/controller_file.hpp"

namespace bellman {

/// Hands out a controller that is there already.
class Loaded final : public ControllerMethod {
 public:
  explicit Loaded(SavedController saved) : saved_(std::move(saved)) {}

  static ControllerPlan plan_of(const std::string& name, const SavedController& saved) {
    return {.name = name,
            .method = std::make_shared<Loaded>(saved),
            .calls_scripts = std::ranges::any_of(saved.plan.controllers, &ControllerPlan::calls_scripts)};
  }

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
