#pragma once

#include <string>

#include "bellman/regressor.hpp"
#include "bellman/system.hpp"
#include "bellman/toolkit/single_state.hpp"
#include "bellman/workers.hpp"

namespace bellman {

/// The options that say what a regressor minimises, and the Loss that they make of a step's targets.
class LossSettings {
 public:
  void options(Options& options) {
    options.add("gradient_weight", gradient_weight_, "weight of the gradients beside the values, if the solver gives any")
        .at_least(0);
    options.add("control_weight", control_weight_, "weight of |u - feedback|^2 at the samples, if the solver gives controls")
        .at_least(0);
    options.add("origin_weight", origin_weight_, "weight of v^2 + |grad v|^2 at the reference state, per sample").at_least(0);
    options.add("weighting", weighting_, "relative weighs a sample by 1 / (v^2 + floor^2), uniform by 1")
        .one_of({"relative", "uniform"});
    options.add("relative_floor", relative_floor_, "that floor, as a share of the mean |v| of the samples").positive();
  }

  /// Reuses the memory of `loss`.
  void build(const Targets& targets, const Coordinates& coordinates, const System& system, Workers& workers,
             Loss& loss) const {
    double sizes = 0;
    double count = 0;
    for (int b = 0; b < targets.usable.blocks(); ++b) {
      const Lanes usable = targets.usable.block(b)[0];
      sizes += sum_of_lanes(select(usable > 0.0, abs(targets.value.block(b)[0]), 0.0));
      count += sum_of_lanes(usable);
    }
    loss.samples = static_cast<int>(count);
    const double floor = sizes > 0 ? relative_floor_ * sizes / count : 1;

    loss.terms.resize(1);
    loss.at_zero = fill_values(targets, coordinates, floor, workers, loss.terms[0]);
    for (int j = 0; control_weight_ > 0 && j < targets.control.width(); ++j) {
      loss.terms.push_back(control_term(targets, j, loss.terms[0], coordinates, system, loss.at_zero));
    }
    if (origin_weight_ > 0) {
      const double weight = origin_weight_ * count * weight_of(0.0, floor)[0];
      loss.terms.push_back(origin_term(system.reference(system.time().time(targets.step)), weight, coordinates));
    }
  }

 private:
  Lanes weight_of(const Lanes& value, double floor) const {
    return weighting_ == "relative" ? 1 / (value * value + floor * floor) : 1.0;
  }

  /// Returns the term's loss at v = 0.
  double fill_values(const Targets& targets, const Coordinates& coordinates, double floor, Workers& workers,
                     LossTerm& term) const {
    const int count = targets.states->count();
    const bool with_gradient = gradient_weight_ > 0 && targets.gradient.width() > 0;
    term.z.reshape(count, coordinates.size());
    term.gradient.reshape(count, with_gradient ? coordinates.size() : 0);
    for (Batch* column : {&term.value, &term.value_weight, &term.gradient_weight}) column->reshape(count, 1);

    double at_zero = 0;
    workers.sum(term.z.blocks(), {&at_zero, 1}, [&](int b, std::span<double> sum) {
      const Block z = term.z.block(b);
      const Block gradient = term.gradient.block(b);
      coordinates.from_state(targets.states->block(b), z);
      if (with_gradient) coordinates.from_state_gradient(targets.gradient.block(b), gradient);
      // A weight of 0 alone would not silence a NaN, or a state so large that its powers overflow.
      const Mask usable = targets.usable.block(b)[0] > 0.0;
      for (Lanes& each : z) each = select(usable, each, 0.0);
      for (Lanes& each : gradient) each = select(usable, each, 0.0);
      const Lanes value = term.value.block(b)[0] = select(usable, targets.value.block(b)[0], 0.0);
      const Lanes weight = term.value_weight.block(b)[0] = select(usable, weight_of(value, floor), 0.0);
      term.gradient_weight.block(b)[0] = gradient_weight_ * weight;
      sum[0] += sum_of_lanes(weight * (value * value + gradient_weight_ * dot(gradient, gradient)));
    });
    return at_zero;
  }

  /// Control j of the feedback is the derivative of v along  -g R^-1 e_j / 2,  wherever no bound is active.
  LossTerm control_term(const Targets& targets, int j, const LossTerm& values, const Coordinates& coordinates,
                        const System& system, double& at_zero) const {
    const int count = values.z.count();
    const double t = system.time().time(targets.step);
    LossTerm term{values.z, Batch(count, 1), Batch(count, 1), {}, Batch(count, 1), Batch(count, coordinates.size())};
    Scratch scratch;
    const Block push = scratch.take(system.controls());
    const Block no_push = scratch.zeros(system.controls());
    const Block pushed = scratch.take(system.states());
    const Block drift = scratch.take(system.states());
    for (int i = 0; i < push.size(); ++i) push[i] = -0.5 * system.inverse_weight(targets.step)(i, j);
    for (int b = 0; b < term.z.blocks(); ++b) {
      const ConstBlock u = targets.control.block(b);
      Mask counts = targets.usable.block(b)[0] > 0.0;
      for (int i = 0; i < u.size(); ++i) {
        counts = counts & (u[i] > system.setup().bounds[i].low) & (u[i] < system.setup().bounds[i].high);
      }
      system.problem().velocity(t, targets.states->block(b), push, pushed);
      system.problem().velocity(t, targets.states->block(b), no_push, drift);
      for (int i = 0; i < drift.size(); ++i) pushed[i] = select(counts, pushed[i] - drift[i], 0.0);
      coordinates.from_direction(pushed, term.direction.block(b));
      const Lanes control = term.value.block(b)[0] = select(counts, u[j], 0.0);
      const Lanes weight = term.value_weight.block(b)[0] = select(counts, control_weight_ * values.value_weight.block(b)[0], 0.0);
      at_zero += sum_of_lanes(weight * control * control);
    }
    return term;
  }

  static LossTerm origin_term(const Vector& origin, double weight, const Coordinates& coordinates) {
    LossTerm term{Batch(1, coordinates.size()), Batch(1, 1), Batch(1, 1), Batch(1, coordinates.size()), Batch(1, 1), {}};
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
};

}  // namespace bellman
