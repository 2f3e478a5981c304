#include "run/recursion.hpp"

#include "run/training_log.hpp"
#include "run/value_controller.hpp"

namespace bellman {

std::shared_ptr<const Controller> Recursion::make(const Controllers& /*dependencies*/) const {
  const Batch samples = parts_.sampler->draw(Random(context().seed).fork("training"));
  const std::unique_ptr<LocalSolves> local = parts_.solver->begin(samples);
  const std::unique_ptr<Regression> regression = parts_.regressor->begin();
  TrainingLog log(system().time(), *context().progress);

  ValueFunctions v(system());  // v_L = c_T
  std::shared_ptr<const Approximation> latest = parts_.ansatz->initial(samples);
  for (int l = v.steps() - 1; l >= 0; --l) {
    Start start{latest.get(), l == v.steps() - 1, v.fitted(l + 2)};
    const Fitter fit = [&](const Targets& targets) {
      log.check_targets(l, targets);
      const Fit result = regression->fit(targets, start);
      log.check_fit(l, result);
      latest = result.function;
      start = {latest.get()};
      return latest;
    };
    v.set(l, local->step(l, v, fit));
    log.finish_step(l);
  }
  return std::make_shared<ValueController>(context().system, std::move(v), log.finish());
}

std::shared_ptr<const Controller> Recursion::load(const Archive& archive, const Controllers& /*dependencies*/) const {
  return ValueController::load(context().system, *parts_.ansatz, archive);
}

}  // namespace bellman
