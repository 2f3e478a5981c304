#pragma once

#include <memory>

#include "bellman/controller.hpp"
#include "bellman/value_functions.hpp"

namespace bellman {

/// The feedback that the gradient of fitted value functions gives.
class ValueController final : public Controller {
 public:
  ValueController(std::shared_ptr<const System> system, ValueFunctions values, Tree record)
      : system_(std::move(system)), values_(std::move(values)), record_(std::move(record)) {}

  static std::shared_ptr<const Controller> load(const std::shared_ptr<const System>& system, const Ansatz& ansatz,
                                                const Archive& archive);

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override;
  std::int64_t parameters() const override;
  void save(Archive& archive) const override;
  Tree training_record() const override { return record_; }

 private:
  std::shared_ptr<const System> system_;
  ValueFunctions values_;
  Tree record_;
};

}  // namespace bellman
