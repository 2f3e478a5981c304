#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "bellman/approximation/regressor.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/base/workers.hpp"
#include "bellman/model/greedy.hpp"
#include "bellman/model/system.hpp"

namespace bellman {

/// The options that say what a regressor minimises, and the Loss that they make of a step's targets.
class LossSettings {
 public:
  LossSettings() = default;
  explicit LossSettings(double gradient_weight) : gradient_weight_(gradient_weight) {}

  void options(Options& options) {
    options
        .add("gradient_weight", gradient_weight_, "weight of the gradients beside the values, if the solver gives any")
        .at_least(0);
    options
        .add("control_weight", control_weight_,
             "weight of |u - feedback|^2 at the samples, if the solver gives controls")
        .at_least(0);
    options.add("origin_weight", origin_weight_, "weight of v^2 + |grad v|^2 at the reference state, per sample")
        .at_least(0);
    options.add("weighting", weighting_, "relative weighs a sample by 1 / (v^2 + floor^2), uniform by 1")
        .one_of({"relative", "uniform"});
    options.add("relative_floor", relative_floor_, "that floor, as a share of the mean |v| of the samples").positive();
    options
        .add("outlier_ratio", outlier_ratio_,
             "a target this many times further from the last fit than 95 % of them are gets half its weight")
        .at_least(1)
        .may_be_infinite();
  }

  double origin_weight() const { return origin_weight_; }
  LossSettings with_origin_weight(double weight) const {
    LossSettings changed = *this;
    changed.origin_weight_ = weight;
    return changed;
  }

  /// Reuses the memory of `loss`.
  void build(const Targets& targets, const Start& start, const learning::InputSpace& inputs, Workers& workers,
             Loss& loss) const {
    const Coordinates& coordinates = *start.function->coordinates();
    const std::vector<double> sizes = usable_entries(targets.whole_values(), targets.usable);
    auto count = static_cast<double>(sizes.size());
    workers.add_up({&count, 1});
    loss.samples = static_cast<int>(count);
    const double cap = workers.quantile(sizes, 0.99);  // so that one wild target does not set the scale
    double mean = 0;
    for (const double size : sizes) mean += std::min(size, cap) / loss.samples;
    workers.add_up({&mean, 1});
    loss.typical_value = mean > 1e-100 ? mean : 1;
    const double floor = relative_floor_ * loss.typical_value;

    loss.terms.resize(1);
    fill_values(targets, coordinates, floor, workers, loss.terms[0]);
    if (!start.is_cold && std::isfinite(outlier_ratio_))
      damp_outliers(*start.function, targets.usable, workers, loss.terms[0]);
    loss.at_zero = loss_at_zero(loss.terms[0], workers);
    for (int j = 0; control_weight_ > 0 && j < targets.control.width(); ++j) {
      loss.terms.push_back(control_term(targets, j, loss.terms[0], coordinates, *inputs.source()));
      loss.at_zero += loss_at_zero(loss.terms.back(), workers);
    }
    if (origin_weight_ > 0) {
      const double weight = origin_weight_ * loss.samples * weight_of(0.0, floor)[0] / workers.ranks();
      loss.terms.push_back(origin_term(inputs.origin(targets.step), weight, coordinates));
    }
  }

 private:
  Lanes weight_of(const Lanes& value, double floor) const {
    return weighting_ == "relative" ? 1 / (value * value + floor * floor) : 1.0;
  }

  static std::vector<double> usable_entries(const Batch& column, const Batch& usable) {
    std::vector<double> sizes;
    sizes.reserve(column.count());
    for (int sample = 0; sample < column.count(); ++sample) {
      if (usable.at(sample) > 0) sizes.push_back(std::abs(column.at(sample)));
    }
    return sizes;
  }

  static double loss_at_zero(const LossTerm& term, Workers& workers) {
    double total = 0;
    workers.sum(term.z.blocks(), {&total, 1}, [&](int b, std::span<double> sum) {
      const ConstBlock gradient = term.gradient.block(b);
      sum[0] += sum_of_lanes(term.value_weight.block(b)[0] * square(term.value.block(b)[0]) +
                             term.gradient_weight.block(b)[0] * dot(gradient, gradient));
    });
    return total;
  }

  /// A local solve that ends where the later value function has seen no sample can give a wild target. Fitting it
  /// would spoil the next step's targets in turn. Value functions change little from step to step, so such a target
  /// shows by its distance from the start, and a Cauchy weight bounds its pull.
  void damp_outliers(const Approximation& start, const Batch& usable, Workers& workers, LossTerm& term) const {
    Batch misfits(term.z.count(), 1);
    workers.for_each(term.z.blocks(), [&](int b) {
      Scratch scratch;
      const Block gradient = scratch.take(term.gradient.width());
      const Lanes miss = start.evaluate_in_coordinates(term.z.block(b), gradient) - term.value.block(b)[0];
      for (int i = 0; i < gradient.size(); ++i) gradient[i] -= term.gradient.block(b)[i];
      const Lanes misfit = term.value_weight.block(b)[0] * (miss * miss + gradient_weight_ * dot(gradient, gradient));
      misfits.block(b)[0] = select(is_finite(misfit), misfit, kInfinity);
    });
    const double threshold = square(outlier_ratio_) * workers.quantile(usable_entries(misfits, usable), 0.95);
    for (int b = 0; threshold > 0 && b < term.z.blocks(); ++b) {
      const Lanes damping = 1 / (1 + misfits.block(b)[0] / threshold);
      term.value_weight.block(b)[0] *= damping;
      term.gradient_weight.block(b)[0] *= damping;
    }
  }

  void fill_values(const Targets& targets, const Coordinates& coordinates, double floor, Workers& workers,
                   LossTerm& term) const {
    const int count = targets.states->count();
    const bool with_gradient = gradient_weight_ > 0 && targets.gradient.width() > 0;
    term.z.reshape(count, coordinates.size());
    term.gradient.reshape(count, with_gradient ? coordinates.size() : 0);
    for (Batch* column : {&term.value, &term.value_weight, &term.gradient_weight}) column->reshape(count, 1);

    workers.for_each(term.z.blocks(), [&](int b) {
      const Block z = term.z.block(b);
      const Block gradient = term.gradient.block(b);
      coordinates.from_state(targets.states->block(b), z);
      if (with_gradient) coordinates.from_state_gradient(targets.gradient.block(b), gradient);
      // A weight of 0 alone would not silence a NaN, or a state so large that its powers overflow.
      const Mask usable = targets.usable.block(b)[0] > 0.0;
      for (Lanes& each : z) each = select(usable, each, 0.0);
      for (Lanes& each : gradient) each = select(usable, each, 0.0);
      term.value.block(b)[0] = select(usable, targets.value.block(b)[0], 0.0);
      const Lanes weight = term.value_weight.block(b)[0] =
          select(usable, weight_of(targets.whole_values().block(b)[0], floor), 0.0);
      term.gradient_weight.block(b)[0] = gradient_weight_ * weight;
    });
  }

  /// Control j of the feedback is a derivative of v, wherever no bound is active.
  LossTerm control_term(const Targets& targets, int j, const LossTerm& values, const Coordinates& coordinates,
                        const System& system) const {
    system.require_affine_quadratic("control_weight");
    const int count = values.z.count();
    LossTerm term{values.z, Batch(count, 1), Batch(count, 1), {}, Batch(count, 1), Batch(count, coordinates.size())};
    Scratch scratch;
    const Block direction = scratch.take(system.states());
    for (int b = 0; b < term.z.blocks(); ++b) {
      const ConstBlock u = targets.control.block(b);
      const Mask counts = (targets.usable.block(b)[0] > 0.0) & system.control_set().is_inside(u);
      discrete::Greedy(system).direction_of(j, targets.step, targets.states->block(b), direction);
      for (Lanes& each : direction) each = select(counts, each, 0.0);
      coordinates.from_direction(direction, term.direction.block(b));
      term.value.block(b)[0] = select(counts, u[j], 0.0);
      term.value_weight.block(b)[0] = select(counts, control_weight_ * values.value_weight.block(b)[0], 0.0);
    }
    return term;
  }

  static LossTerm origin_term(const Vector& origin, double weight, const Coordinates& coordinates) {
    LossTerm term{Batch(1, coordinates.size()), Batch(1, 1), Batch(1, 1),
                  Batch(1, coordinates.size()), Batch(1, 1), {}};
    Scratch scratch;
    coordinates.from_state(broadcast(origin, scratch), term.z.block(0));
    term.value_weight.at(0) = term.gradient_weight.at(0) = weight;
    return term;
  }

  double gradient_weight_ = 1;
  double control_weight_ = 0;
  double origin_weight_ = 0;
  std::string weighting_ = "relative";
  double relative_floor_ = 0.5;
  double outlier_ratio_ = 5;
};

namespace learning {

/// A regressor that minimises that Loss, and carries nothing from fit to fit.
class LossRegressor : public Regressor {
 public:
  std::unique_ptr<Regression> begin() const final { return std::make_unique<Fits>(*this); }

 protected:
  virtual Fit minimise(const Loss& loss, const Start& start) const = 0;
  void loss_options(Options& options) { settings_.options(options); }

 private:
  struct Fits final : Regression {
    explicit Fits(const LossRegressor& regressor) : owner(regressor) {}
    Fit fit(const Targets& targets, const Start& start) override {
      owner.settings_.build(targets, start, owner.context(), owner.workers(), loss);
      return owner.minimise(loss, start);
    }
    const LossRegressor& owner;
    Loss loss;
  };

  LossSettings settings_;
};

}  // namespace learning
}  // namespace bellman
