#pragma once

#include "bellman/approximation/coordinates.hpp"
#include "bellman/c/scheduled_law.hpp"
#include "bellman/methods/near_rest.hpp"
#include "bellman/methods/regulator.hpp"
#include "bellman/methods/wrapped.hpp"
#include "bellman/model/greedy.hpp"

/// LinearFeedback, under a name for each kind of Riccati values.
namespace bellman {

struct Regulator final : discrete::LinearFeedback {
  using Shared = std::shared_ptr<const System>;

  Regulator(const Shared& system, const std::vector<Matrix>& values)
      : LinearFeedback(system, discrete::ScheduledLaw{*system, SampledValues{values, {}, {}}}) {}
  Regulator(const Shared& system, const Array& riccati) : Regulator(system, discrete::matrices_of(riccati)) {}

  static std::vector<std::int64_t> shape(const System& system, int stride = 1) {
    return {system.time().steps / stride + 1, system.states() + 1, system.states() + 1};
  }
  static std::shared_ptr<const Controller> solve(const Shared& system, int stride = 1) {
    return of_values(system, riccati_values(*system, stride), stride);
  }
  static std::shared_ptr<const Controller> of_values(const Shared& system, const std::vector<Matrix>& values,
                                                     int /*stride*/) {
    return std::make_shared<Regulator>(system, values);
  }
};

struct SampledRegulator final : discrete::LinearFeedback {
  SampledRegulator(const Regulator::Shared& system, const SampledValues& parts)
      : LinearFeedback(system, discrete::ScheduledLaw{*system, parts}) {}
  static auto load(const Regulator::Shared& system, const Archive& archive) {
    return load_flat_regulator(system, archive, 1);
  }
};

struct LowRankRegulator final : discrete::LinearFeedback {
  LowRankRegulator(const Regulator::Shared& system, const LowRankValues& parts)
      : LinearFeedback(system, discrete::ScheduledLaw{*system, parts}) {}
  static constexpr auto load = load_flat_regulator;
};

}  // namespace bellman
