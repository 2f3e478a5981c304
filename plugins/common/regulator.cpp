// Which Riccati equation a problem gets.

#include "bellman/methods/regulator.hpp"

#include "bellman/methods/wrapped.hpp"

namespace bellman {

using discrete::LinearFeedback;
using discrete::ScheduledLaw;

std::vector<Matrix> discrete::matrices_of(const Array& array) {
  std::vector<Matrix> matrices(array.shape[0]);
  for (std::int64_t k = 0; k < array.shape[0]; ++k)
    matrices[k] = RowMatrix::Map(&array.data[k * array.shape[1] * array.shape[2]], array.shape[1], array.shape[2]);
  return matrices;
}

std::shared_ptr<const Controller> discrete::scheduled_regulator(const std::shared_ptr<const System>& system) {
  return system->is_infinite() ? std::make_shared<LinearFeedback>(system, system->stationary_law())
                               : std::make_shared<LinearFeedback>(system, finite_lqr(*system));
}

std::shared_ptr<const Controller> discrete::load_scheduled_regulator(const std::shared_ptr<const System>& system,
                                                                     const Archive& archive) {
  ScheduledLaw law(*system, system->horizon().pieces(system->time().steps + 1));
  law.table = archive.get("schedule", law.table.shape);
  law.weights = matrices_of(archive.get("gain_weights", {law.times(), system->controls(), system->controls()}));
  return std::make_shared<LinearFeedback>(system, std::move(law));
}

int usual_regulator_modes(const System& system) {
  constexpr int kMostKeptWhole = 128;
  const bool is_cut = system.is_affine_quadratic() && system.setup().smooth_states &&
                      system.states() > std::max(kMostKeptWhole, 16 * system.controls());
  return !is_cut ? system.states() : system.setup().grid.is_square() ? 64 : 32;
}

std::shared_ptr<const Controller> solve_flat_regulator(const std::shared_ptr<const System>& system, int stride,
                                                       int modes) {
  const auto of = [&](const auto& values) {
    return std::make_shared<LinearFeedback>(system, ScheduledLaw(*system, values));
  };
  if (modes == 0) modes = usual_regulator_modes(*system);
  if (modes < system->states()) return of(low_rank_riccati_values(*system, modes, stride));
  try {
    if (system->is_affine_quadratic()) {
      const SampledValues continuous{riccati_values(*system, stride), {}, {}};
      if (!needs_sampled_values(*system, continuous.values, stride)) return of(continuous);
    }
  } catch (const NumericalError&) {
    // The costs are not convex.
  }
  return of(sampled_riccati_values(*system));
}

std::shared_ptr<const Controller> load_flat_regulator(const std::shared_ptr<const System>& system,
                                                      const Archive& archive, int stride) {
  const auto of = [&](const auto& values) {
    return std::make_shared<LinearFeedback>(system, ScheduledLaw(*system, values));
  };
  const auto matrices = [&](const char* name, int count, std::int64_t rows, std::int64_t columns) {
    return discrete::matrices_of(archive.get(name, {count, rows, columns}));
  };
  const int d = system->states();
  const int m = system->controls();
  const int steps = system->time().steps;
  const int times = steps / stride + 1;
  if (archive.has("gains"))
    return of(SampledValues{matrices("riccati", steps + 1, d + 1, d + 1), matrices("gains", steps, m, d + 1),
                            matrices("gain_weights", steps, m, m)});
  if (!archive.has("projection")) return of(SampledValues{matrices("riccati", times, d + 1, d + 1), {}, {}});
  const Matrix projection = archive.get_matrix("projection", Archive::kAny, d);
  return of(LowRankValues{
      projection, archive.get_vector("projection_centre", d), archive.get_vector("projection_weights", d),
      matrices("riccati", times, projection.rows() + 1, projection.rows() + 1), archive.get_vector("rest", times)});
}

std::shared_ptr<const Controller> solve_regulator(const std::shared_ptr<const System>& system, int stride, int modes) {
  if (discrete::needs_scheduled_regulator(*system))
    return discrete::scheduled_regulator(system->with_fixed_penalty(0, 0));
  return discrete::with_wrapped_angles(system, solve_flat_regulator(system->with_fixed_penalty(0, 0), stride, modes),
                                       true);
}
std::shared_ptr<const Controller> load_regulator(const std::shared_ptr<const System>& system, const Archive& archive,
                                                 int stride) {
  if (discrete::needs_scheduled_regulator(*system)) return discrete::load_scheduled_regulator(system, archive);
  return discrete::with_wrapped_angles(system, load_flat_regulator(system, archive, stride), true);
}

std::shared_ptr<const Controller> regulator_if_any(const std::shared_ptr<const System>& system) {
  try {
    return solve_regulator(system);
  } catch (const NumericalError&) {
    return nullptr;
  }
}

}  // namespace bellman
