#include "run/value_controller.hpp"

#include <fmt/core.h>

namespace bellman {
namespace {

std::string step_folder(int l) { return fmt::format("value_{}", l); }

}  // namespace

Prediction ValueController::evaluate(double t, ConstBlock x, Block gradient, Block u) const {
  const Lanes value = values_.evaluate(t, x, gradient);
  system_->feedback(t, x, gradient, u);
  return {value};
}

// Of one value function, as the literature counts them.
std::int64_t ValueController::parameters() const { return values_.fitted(0)->parameters().size(); }

void ValueController::save(Archive& archive) const {
  Archive coordinates;
  values_.fitted(0)->coordinates()->save(coordinates);
  archive.put_folder("coordinates", coordinates);
  for (int l = 0; l < values_.steps(); ++l) {
    Archive function;
    values_.fitted(l)->save(function);
    archive.put_folder(step_folder(l), function);
  }
}

std::shared_ptr<const Controller> ValueController::load(const std::shared_ptr<const System>& system,
                                                        const Ansatz& ansatz, const Archive& archive) {
  const auto coordinates =
      std::make_shared<const Coordinates>(Coordinates::load(archive.get_folder("coordinates"), system->states()));
  ValueFunctions values(*system);
  for (int l = 0; l < values.steps(); ++l) values.set(l, ansatz.load(archive.get_folder(step_folder(l)), coordinates));
  return std::make_shared<ValueController>(system, std::move(values), Tree::table());
}

}  // namespace bellman
