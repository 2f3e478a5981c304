// Optimal paths of the full model would take too long, so a small model finds the controls, and the full one only
// follows them. Each round's paths give a better small model for the next.

#include "experiment/reduced_model.hpp"

#include <fmt/format.h>

#include <chrono>

#include "analysis/measures.hpp"
#include "bellman/base/progress.hpp"
#include "bellman/base/statistics.hpp"
#include "bellman/control/open_loop_search.hpp"
#include "bellman/model/traits.hpp"
#include "control/balancing.hpp"
#include "experiment/default_controller.hpp"

namespace bellman::fem {
namespace {

constexpr std::array kSizes{8, 12, 16, 24, 32, 48};
constexpr double kLargestGap = 5e-4;  // from any of the trial states, which are rougher than the tests
constexpr double kCostError = 1e-4;   // of the integrator, from half of them

class Reducer {
 public:
  explicit Reducer(const Context& context) : context_(context), full_(context.system), workers_(*context.workers) {}

  std::shared_ptr<const Reduction> run(std::optional<int> size, bool may_refine) {
    const auto start = std::chrono::steady_clock::now();
    const bool is_huge = discrete::has_trait(*full_, "huge_mesh");
    const int rounds = is_huge ? 1 : 2;
    const int total = rounds + 3;
    Progress& progress = *context_.progress;
    progress.begin("reduced model");
    progress.advance(0, total, fmt::format("paths near the reference, with {} states", full_->states()));
    if (may_refine) make_stable();
    Balancing::Modes modes = modes_near_reference();
    Balancing balancing(full_->steady().state);
    for (int round = 0; round < rounds; ++round) {
      progress.advance(1 + round, total, "paths under optimal controls");
      const Batch states = fields(2 * rounds * kLanes);
      if (balancing.add_paths(*penalised(*full_), states, optimal_controls(*model_of(modes, 2 * kLanes), states),
                              workers_) == 0)
        break;
      modes = balancing.modes(round + 1 < rounds ? 2 * kLanes : size.value_or(kSizes.back()));
    }
    progress.advance(total - 2, total, "its size");
    const Batch states = fields(2 * rounds * kLanes);
    if (is_huge && !size) referee_ = model_of(modes, kSizes.back());
    Trial chosen = size ? trial_of(modes, *size, states) : smallest_that_suffices(modes, states);
    progress.advance(total - 1, total, "the substeps");
    if (std::exchange(referee_, nullptr) && may_refine) chosen.costs = costs_of(states, chosen.controls);
    if (may_refine) make_accurate(chosen, states);
    chosen.model->full = full_;
    chosen.model->seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    progress.advance(total, total, fmt::format("{} states", chosen.model->reduced->states()));
    return chosen.model;
  }

 private:
  struct Trial {
    std::shared_ptr<Reduction> model;
    Batch controls;
    Vector costs;
  };

  static std::shared_ptr<const System> penalised(const System& system) {
    return system.with_fixed_penalty(discrete::kScoutingWeight, 0);
  }

  Batch fields(int count) {
    Batch states(count, full_->states());
    draw_fields(*full_, {.min_decay = 0, .max_decay = 2, .peak_exponent = 0.2}, Random(0).fork("reduction"),
                std::exchange(drawn_, drawn_ + count), states);
    return states;
  }

  void set_substeps(int substeps) {
    TimeGrid time = full_->time();
    time.substeps = substeps;
    full_ = std::make_shared<System>(*full_, time);
  }

  /// Only the part of the dynamics that is linear at the reference is implicit.
  void make_stable() {
    constexpr int kMostSubsteps = 256;
    constexpr double kRoughly = 0.1;
    const Batch states = fields(kLanes);
    for (; full_->time().substeps < kMostSubsteps; set_substeps(2 * full_->time().substeps)) {
      const TimeGrid& time = full_->time();
      if (integration_error(*full_, time.integrator, time.substep(), std::min(3, time.steps) * time.substeps, states) <
          kRoughly)
        break;
    }
  }

  /// Small states stay finite without a controller, and random controls show where those act.
  Balancing::Modes modes_near_reference() {
    constexpr double kSmall = 0.01;
    const System& full = *full_;
    Batch states = fields(2 * kLanes);
    Batch controls(states.count(), full.time().steps * full.controls());
    Random random(1);
    for (int b = 0; b < states.blocks(); ++b) {
      for (int i = 0; i < states.width(); ++i)
        states.block(b)[i] = full.steady().state[i] + kSmall * (states.block(b)[i] - full.steady().state[i]);
    }
    for (int n = 0; n < states.count() * full.controls(); ++n) {
      const int j = n % full.controls();
      const auto [rate, phase] = std::pair{random.uniform(0, 10), random.uniform(0, 2 * std::numbers::pi)};
      for (int k = 0; k < full.time().steps; ++k) {
        const double wave = kSmall * full.scales().controls[j] * std::cos(phase + rate * k / full.time().steps);
        controls.at(n / full.controls(), k * full.controls() + j) =
            full.control_set().nearest(j, full.steady().control[j] + wave)[0];
      }
    }
    Balancing balancing(full.steady().state);
    if (balancing.add_paths(*penalised(full), states, controls, workers_) == 0)
      throw OptionError("plugin",
                        "even from states next to the reference, every path blows up or costs nothing. Shorten "
                        "time.step, or give a steady state as the reference.");
    return balancing.modes(2 * kLanes);
  }

  /// Of random fields, of points along the paths, and of mixtures of both.
  Matrix samples_for(const Projection& projection, const Matrix& along_paths) {
    constexpr int kFields = 32 * kLanes;
    constexpr int kSamples = 1600;
    const auto size = static_cast<int>(along_paths.rows());
    const Vector offset = projection.test.transpose() * projection.centre;
    Matrix known(size, kFields + along_paths.cols());
    known.rightCols(along_paths.cols()) = along_paths;
    workers_.for_each(kFields / kLanes, [&](int b) {
      Batch states(kLanes, full_->states());
      draw_fields(*full_, {.min_decay = 0}, Random(0).fork("samples"), b * kLanes, states);
      Scratch scratch;
      const Block a = scratch.take(size);
      full_->definition().lane_product()(projection.test.data(), projection.test.rows(), 1, states.block(0), a);
      for (int n = 0; n < kLanes * size; ++n)
        known(n % size, b * kLanes + n / size) = a[n % size][n / size] - offset[n % size];
    });
    Random random(2);
    const auto any_known = [&] {
      return known.col(random.integer(0, random.uniform() < 0.5 ? kFields - 1 : static_cast<int>(known.cols()) - 1));
    };
    Matrix samples(size, kSamples);
    for (auto sample : samples.colwise()) {
      sample = random.uniform(0.6, 1.2) * any_known();
      for (int n = 0; n < 2; ++n) sample += random.uniform(-0.4, 0.4) * any_known();
    }
    return samples;
  }

  std::shared_ptr<Reduction> model_of(const Balancing::Modes& modes, Eigen::Index size) {
    Balancing::Modes own = Balancing::localised(modes, size);
    const Matrix samples = samples_for(own.projection, own.points);
    return std::make_shared<Reduction>(full_, std::move(own.projection), samples, (full_->time().substeps + 1) / 2);
  }

  Batch optimal_controls(const Reduction& model, const Batch& states) const {
    constexpr OptimiserSettings kEffort{1e-7, 100, 20};
    Context small = context_;
    small.system = penalised(*model.reduced);
    const auto regulator = default_controller("regulator", small);
    Batch controls(states.count(), full_->time().steps * full_->controls());
    workers_.for_each(states.blocks(), [&](int b) {
      Scratch scratch;
      const ConstBlock a = model.projected(states.block(b), scratch);
      const QuasiNewtonOptimiser optimiser;
      discrete::OpenLoopSearch search(*small.system, optimiser, 0, a, controls.block(b), scratch.take(a.size()));
      search.offer(regulator.get());
      search.offer(nullptr);
      search.solve(kEffort);
      if (any(!is_finite(search.best().cost))) search.walk_out(kEffort);
    });
    return controls;
  }

  Vector costs_of(const Batch& states, const Batch& controls) const {
    const auto system = penalised(referee_ ? *referee_->reduced : *full_);
    Vector costs(states.count());
    workers_.for_each(states.blocks(), [&](int b) {
      Scratch scratch;
      const Lanes cost = run_to_horizon(
          *system, 0, scratch.copy(referee_ ? referee_->projected(states.block(b), scratch) : states.block(b)),
          [&](int k, ConstBlock /*x*/, Block u) { u.assign(controls.block(b).slice(k * u.size(), u.size())); });
      for (int lane = 0; lane < kLanes; ++lane)
        costs[b * kLanes + lane] = std::isfinite(cost[lane]) ? cost[lane] : kInfinity;
    });
    return costs;
  }

  Trial trial_of(const Balancing::Modes& modes, int size, const Batch& states) {
    Trial trial{model_of(modes, size), {}, {}};
    trial.controls = optimal_controls(*trial.model, states);
    trial.costs = costs_of(states, trial.controls);
    return trial;
  }

  /// The largest share by which the first is above the second, where that is finite.
  static double excess_of(const Vector& costs, const Vector& others) {
    double largest = 0;
    for (Eigen::Index n = 0; n < costs.size(); ++n) {
      if (std::isfinite(others[n]) && costs[n] > others[n])
        largest = std::max(largest, (costs[n] - others[n]) / std::abs(others[n]));
    }
    return largest;
  }

  Trial smallest_that_suffices(const Balancing::Modes& modes, const Batch& states) {
    Trial trial = trial_of(modes, kSizes[0], states);
    for (std::size_t n = 1; n < kSizes.size() && kSizes[n - 1] < modes.points.rows(); ++n) {
      Trial larger = trial_of(modes, kSizes[n], states);
      trial.model->gap = excess_of(trial.costs, larger.costs);
      // Where the larger one is worse, neither has settled.
      if (trial.model->gap <= kLargestGap && excess_of(larger.costs, trial.costs) <= 2 * kLargestGap) break;
      trial = std::move(larger);
    }
    return trial;
  }

  /// The errors of the integrator and of the trapezoid rule both fall with the square of the substep.
  void make_accurate(const Trial& trial, const Batch& states) {
    constexpr double kMostFactor = 16;
    const int substeps = full_->time().substeps;
    const auto coarse = full_;
    set_substeps(2 * substeps);
    const Vector finer = costs_of(states, trial.controls);
    Statistics errors;
    for (Eigen::Index n = 0; n < finer.size(); ++n) {
      if (std::isfinite(finer[n] + trial.costs[n])) errors.add(4.0 / 3 * std::abs(trial.costs[n] / finer[n] - 1));
    }
    const double factor =
        errors.count() > 0 ? std::clamp(std::sqrt(errors.quantile(0.5) / kCostError), 1.0, kMostFactor) : 1;
    if (const auto needed = static_cast<int>(std::ceil(factor * substeps)); needed == substeps) {
      full_ = coarse;
    } else if (needed != 2 * substeps) {
      set_substeps(needed);
    }
  }

  const Context& context_;
  std::shared_ptr<const System> full_;
  std::shared_ptr<const Reduction> referee_;  // stands in for a huge mesh while the sizes are compared
  Workers& workers_;
  int drawn_ = 0;
};

}  // namespace

std::shared_ptr<const Reduction> reduce(const Context& context, std::optional<int> size, bool may_refine) {
  return Reducer(context).run(size, may_refine);
}

}  // namespace bellman::fem
