#include <fmt/format.h>

#include <mutex>

#include "base/blas.hpp"
#include "bellman/base/single_state.hpp"
#include "jobs/saved_feedback.hpp"

namespace bellman {

struct Feedback::PlantLoop::State {
  State(std::shared_ptr<const Saved> own, ConstBlock previous)
      : saved(std::move(own)),
        rig(saved->plan.rig ? saved->plan.rig : std::make_shared<online::Rig>(saved->plan.context.system, nullptr)),
        loop(*rig, *saved->controller, previous),
        tunables(Vector::Constant(rig->system().setup().tunables, kNan)) {}

  /// It changes nothing unless all of them are sound.
  void take(const Named& named) {
    const Setup& setup = rig->system().setup();
    std::vector<std::string> names(setup.states.begin() + setup.first_tunable(),
                                   setup.states.begin() + setup.first_previous());
    for (const online::ForecastSignal& signal : setup.forecasts) names.push_back(signal.name);
    const auto place_of = [&](const std::string& name) {
      return static_cast<int>(std::ranges::find(names, name) - names.begin());
    };
    Vector given = tunables;
    for (const auto& [name, values] : named) {
      const int n = place_of(name);
      if (n == std::ssize(names))
        throw InputError(fmt::format("'{}' is no tunable parameter, and no signal with forecast = true.{}", name,
                                     names.empty() ? "" : suggest(name, names)));
      if (values.empty() || (n < setup.tunables && values.size() > 1) ||
          !Vector::Map(values.data(), std::ssize(values)).allFinite())
        throw InputError(
            fmt::format("{} needs {}.", name,
                        n < setup.tunables ? "one finite number" : "finite numbers, one for each step from now on"));
      if (n < setup.tunables) given[n] = values[0];
    }
    for (int n = 0; n < setup.tunables; ++n) {
      if (std::isnan(given[n]))
        throw InputError(fmt::format("the tunable parameter {0} has no value yet. Give it by name, as in {0}={1:g}.",
                                     names[n], setup.domain[setup.first_tunable() + n].middle()));
    }
    tunables = given;
    for (const auto& [name, values] : named) {
      if (place_of(name) >= setup.tunables) loop.forecast(place_of(name) - setup.tunables, values);
    }
  }

  std::shared_ptr<const Saved> saved;
  std::shared_ptr<const online::Rig> rig;
  online::RigLoop loop;
  Vector tunables;
  std::mutex mutex;
};

std::vector<std::string> Feedback::output_names() const { return online::Sensing::output_names(setup()); }

Feedback::PlantLoop Feedback::start(const Vector& previous) const {
  if (previous.size() > 0 && (previous.size() != std::ssize(setup().controls) || !previous.allFinite()))
    throw InputError(
        fmt::format("previous needs a finite number for each of the {} controls.", setup().controls.size()));
  Scratch scratch;
  return PlantLoop(std::make_shared<PlantLoop::State>(
      saved_, previous.size() > 0 ? broadcast(previous(setup().previous), scratch) : Block()));
}

Vector Feedback::PlantLoop::step(const Vector& y, const Named& named) {
  State& own = *state_;
  const std::scoped_lock lock(own.mutex);
  const System& system = own.rig->system();
  if (y.size() != own.rig->sensing().outputs())
    throw InputError(fmt::format("there are {} measurements, and the loop takes {}: {}.", y.size(),
                                 own.rig->sensing().outputs(),
                                 fmt::join(online::Sensing::output_names(system.setup()), ", ")));
  if (y.array().isInf().any()) throw InputError("a measurement is infinite. Give NaN for one that is missing.");
  if (is_finished()) throw InputError("the loop has reached its end. Begin a new one.");
  own.take(named);
  const OneBlasThread one_thread;
  Scratch scratch;
  const Block u = scratch.take(system.controls());
  own.loop.step(broadcast(y, scratch), broadcast(own.tunables, scratch), u);
  if (!is_finite(u)[0])
    throw NumericalError(
        "the controller has found no finite control. The state may have left the region where the model is defined.");
  return lane_of(u);
}

double Feedback::PlantLoop::time() const {
  return static_cast<double>(state_->loop.steps_taken()) * state_->rig->system().time().step;
}

Vector Feedback::PlantLoop::estimate() const { return lane_of(state_->loop.estimate()); }

double Feedback::PlantLoop::time_left() const {
  const System& system = state_->rig->system();
  if (system.is_infinite()) return kInfinity;
  const double to_horizon = system.time().horizon() - std::max(0.0, time() - system.time().step);
  return std::fmin(state_->loop.time_left()[0], to_horizon);
}

bool Feedback::PlantLoop::is_finished() const {
  const System& system = state_->rig->system();
  return !system.is_infinite() &&
         (state_->loop.steps_taken() >= system.time().steps || state_->loop.time_left()[0] <= system.time().step);
}

}  // namespace bellman
