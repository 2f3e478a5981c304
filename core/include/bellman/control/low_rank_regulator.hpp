#pragma once

#include "bellman/control/sampled_regulator.hpp"
#include "bellman/control/scheduled_regulator.hpp"
#include "bellman/control/wrapped.hpp"

namespace bellman {

/// LQR from LowRankValues. It stores and computes in proportion to the number of states.
class LowRankRegulator final : public Controller {
 public:
  LowRankRegulator(std::shared_ptr<const System> system, LowRankValues parts)
      : system_(std::move(system)),
        parts_(std::move(parts)),
        stride_(system_->time().steps / static_cast<int>(parts_.rest.size() - 1)) {}

  static std::shared_ptr<const Controller> load(const std::shared_ptr<const System>& system, const Archive& archive,
                                                int stride) {
    const int d = system->states();
    const int times = system->time().steps / stride + 1;
    LowRankValues parts{archive.get_matrix("projection", Archive::kAny, d),
                        archive.get_vector("projection_centre", d),
                        archive.get_vector("projection_weights", d),
                        {},
                        archive.get_vector("rest", times)};
    const Eigen::Index n = parts.projection.rows() + 1;
    const std::vector<double>& numbers = archive.get("riccati", {times, n, n}).data;
    for (int k = 0; k < times; ++k) parts.values.emplace_back(Eigen::Map<const Matrix>(&numbers[k * n * n], n, n));
    return std::make_shared<LowRankRegulator>(system, std::move(parts));
  }

  void save(Archive& archive) const override {
    archive.put("riccati", riccati());
    archive.put_matrix("projection", parts_.projection);
    archive.put_vector("projection_centre", parts_.centre);
    archive.put_vector("projection_weights", parts_.weights);
    archive.put_vector("rest", parts_.rest);
  }

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    const TimeGrid& time = system_->time();
    const int k = time.step_at(t);
    const int earlier = k / stride_;
    const int later = std::min(earlier + 1, time.steps / stride_);
    const double share = t / time.time(stride_) - earlier;
    const double rest = std::lerp(parts_.rest[earlier], parts_.rest[later], share);
    const int r = rank();
    Scratch scratch;
    const Block e = scratch.take(x.size());
    const Block a = scratch.take(r + 1);
    const Block product = scratch.take(r + 1);
    const Block later_product = scratch.take(r + 1);
    for (int i = 0; i < x.size(); ++i) e[i] = x[i] - parts_.centre[i];
    multiply(parts_.projection.data(), 1, r, e, a.slice(0, r));
    a[r] = 1.0;
    multiply(parts_.values[earlier].data(), r + 1, 1, a, product);
    multiply(parts_.values[later].data(), r + 1, 1, a, later_product);
    for (int i = 0; i <= r; ++i) product[i] += share * (later_product[i] - product[i]) - (i < r ? rest : 0) * a[i];

    Lanes value = dot(a, product);
    multiply(parts_.projection.data(), r, 1, product.slice(0, r), gradient);
    const Vector reference = system_->reference(time.time(k));
    for (int i = 0; i < x.size(); ++i) {
      const Lanes own = rest * parts_.weights[i] * e[i];
      value += own * e[i];
      gradient[i] = 2 * (gradient[i] + own);
      e[i] = reference[i];
    }
    system_->feedback(t, e, gradient, u);
    return {value};
  }

  std::int64_t parameters() const override { return std::int64_t{rank() + 1} * (rank() + 2) / 2 + 1; }

  std::string write_c(CSource& source, const Slopes& /*needed*/) const override {
    const TimeGrid& time = system_->time();
    RowMatrix references(time.steps + 1, system_->states());
    for (int k = 0; k <= time.steps; ++k) references.row(k) = system_->reference(time.time(k));
    const bool moves = references != references.row(0).replicate(time.steps + 1, 1);
    return source.function("real regulator(real t, const real *x, real *gradient, real *u)", R"(
  const int k = $step_at(t), earlier = k / $stride, later = earlier < $last ? earlier + 1 : earlier;
  const real share = (real)(t / ($stride * TIME_STEP) - earlier);
  const real rest = $rest[earlier] + share * ($rest[later] - $rest[earlier]);
  real e[STATES], a[$r + 1], product[$r + 1], later_product[$r + 1], value = 0;
  for (int i = 0; i < STATES; ++i) e[i] = x[i] - $centre[i];
  $project($projection, e, a);
  a[$r] = 1;
  $multiply($riccati + (long)earlier * $entries, a, product);
  $multiply($riccati + (long)later * $entries, a, later_product);
  for (int i = 0; i <= $r; ++i) {
    product[i] += share * (later_product[i] - product[i]) - (i < $r ? rest * a[i] : 0);
    value += a[i] * product[i];
  }
  $lift($projection, product, gradient);
  for (int i = 0; i < STATES; ++i) {
    const real own = rest * $weights[i] * e[i];
    value += own * e[i];
    gradient[i] = 2 * (gradient[i] + own);
  }
  $feedback(t, $references + (long)k * $shift, gradient, u);
  return value;)",
                           {{"step_at", source.step_at()},
                            {"stride", stride_},
                            {"last", time.steps / stride_},
                            {"r", rank()},
                            {"entries", (rank() + 1) * (rank() + 1)},
                            {"rest", source.matrix(parts_.rest)},
                            {"centre", source.matrix(parts_.centre)},
                            {"weights", source.matrix(parts_.weights)},
                            {"projection", source.matrix(parts_.projection)},
                            {"riccati", source.numbers(riccati().data)},
                            {"project", source.dense_product(rank(), system_->states())},
                            {"lift", source.dense_product(rank(), system_->states(), true)},
                            {"multiply", source.dense_product(rank() + 1, rank() + 1, true)},
                            {"feedback", source.feedback()},
                            {"references", source.matrix(references.topRows(moves ? time.steps + 1 : 1))},
                            {"shift", moves ? system_->states() : 0}});
  }

 private:
  Array riccati() const {
    Array all{{parts_.rest.size(), rank() + 1, rank() + 1}, {}};
    for (const Matrix& p : parts_.values) all.data.insert(all.data.end(), p.data(), p.data() + p.size());
    return all;
  }

  int rank() const { return static_cast<int>(parts_.projection.rows()); }

  std::shared_ptr<const System> system_;
  LowRankValues parts_;
  int stride_;
};

/// The slow modes that LQR keeps if left to itself: all, unless the states are many, and smooth.
inline int usual_regulator_modes(const System& system) {
  constexpr int kMostKeptWhole = 128;
  const bool is_cut = system.is_affine_quadratic() && system.setup().smooth_states &&
                      system.states() > std::max(kMostKeptWhole, 16 * system.controls());
  return !is_cut ? system.states() : system.setup().grid.is_square() ? 64 : 32;
}

/// LQR with P at every `stride`-th time point, in low rank if it keeps fewer modes than there are states.
/// It is the sampled one unless the problem is affine, quadratic and convex, and its step is short.
inline std::shared_ptr<const Controller> solve_flat_regulator(const std::shared_ptr<const System>& system, int stride,
                                                              int modes) {
  if (modes == 0) modes = usual_regulator_modes(*system);
  if (modes < system->states())
    return std::make_shared<LowRankRegulator>(system, low_rank_riccati_values(*system, modes, stride));
  const auto sampled = [&] { return std::make_shared<SampledRegulator>(system, sampled_riccati_values(*system)); };
  if (!system->is_affine_quadratic()) return sampled();
  try {
    const std::vector<Matrix> values = riccati_values(*system, stride);
    return needs_sampled_values(*system, values, stride) ? sampled() : Regulator::of_values(system, values, stride);
  } catch (const NumericalError&) {
    return sampled();
  }
}

inline std::shared_ptr<const Controller> load_flat_regulator(const std::shared_ptr<const System>& system,
                                                             const Archive& archive, int stride) {
  if (archive.has("gains")) return SampledRegulator::load(system, archive);
  if (archive.has("projection")) return LowRankRegulator::load(system, archive, stride);
  return std::make_shared<Regulator>(system, archive.get("riccati", Regulator::shape(*system, stride)));
}

/// The same two, with each angle taken the short way round from the reference, and without any penalty.
inline std::shared_ptr<const Controller> solve_regulator(const std::shared_ptr<const System>& system, int stride = 1,
                                                         int modes = 0) {
  if (discrete::needs_scheduled_regulator(*system))
    return discrete::scheduled_regulator(system->with_fixed_penalty(0, 0));
  return discrete::with_wrapped_angles(system, solve_flat_regulator(system->with_fixed_penalty(0, 0), stride, modes),
                                       true);
}
inline std::shared_ptr<const Controller> load_regulator(const std::shared_ptr<const System>& system,
                                                        const Archive& archive, int stride = 1) {
  if (discrete::needs_scheduled_regulator(*system)) return discrete::load_scheduled_regulator(system, archive);
  return discrete::with_wrapped_angles(system, load_flat_regulator(system, archive, stride), true);
}

/// Null if the problem has no LQR.
inline std::shared_ptr<const Controller> regulator_if_any(const std::shared_ptr<const System>& system) {
  try {
    return solve_regulator(system);
  } catch (const NumericalError&) {
    return nullptr;
  }
}

}  // namespace bellman
