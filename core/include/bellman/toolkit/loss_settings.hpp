#pragma once

#include <array>
#include <string>

#include "bellman/regressor.hpp"
#include "bellman/system.hpp"
#include "bellman/workers.hpp"

namespace bellman {

/// The options that say what a regressor minimises, and the Loss that they make of a step's targets.
class LossSettings {
 public:
  void options(Options& options) {
    options.add("gradient_weight", gradient_weight_, "weight of the gradients beside the values; 0 fits values alone")
        .at_least(0);
    options.add("weighting", weighting_, "relative weighs a sample by 1 / (v^2 + floor^2), uniform by 1")
        .one_of({"relative", "uniform"});
    options.add("relative_floor", relative_floor_, "that floor, as a share of the mean |v| of the samples").positive();
  }

  /// Reuses the memory of `loss`.
  void build(const Targets& targets, const Coordinates& coordinates, Workers& workers, Loss& loss) const {
    const int count = targets.states->count();
    const bool with_gradient = gradient_weight_ > 0 && targets.gradient.width() > 0;
    loss.terms.resize(1);
    LossTerm& term = loss.terms[0];
    term.z.reshape(count, coordinates.size());
    term.value.reshape(count, 1);
    term.value_weight.reshape(count, 1);
    term.gradient.reshape(count, with_gradient ? coordinates.size() : 0);
    term.gradient_weight.reshape(count, 1);

    std::array<double, 2> size{};  // the sum of |v|, and the count
    for (int b = 0; b < term.z.blocks(); ++b) {
      const Lanes usable = targets.usable.block(b)[0];
      size[0] += sum_of_lanes(select(usable > 0.0, abs(targets.value.block(b)[0]), 0.0));
      size[1] += sum_of_lanes(usable);
    }
    loss.samples = static_cast<int>(size[1]);
    const double floor = size[0] > 0 ? relative_floor_ * size[0] / size[1] : 1;
    const bool is_relative = weighting_ == "relative";

    workers.sum(term.z.blocks(), {&loss.at_zero, 1}, [&](int b, std::span<double> at_zero) {
      const Mask usable = targets.usable.block(b)[0] > 0.0;
      const Lanes value = select(usable, targets.value.block(b)[0], 0.0);
      const Lanes weight = select(usable, is_relative ? 1 / (value * value + floor * floor) : 1.0, 0.0);
      coordinates.from_state(targets.states->block(b), term.z.block(b));
      term.value.block(b)[0] = value;
      term.value_weight.block(b)[0] = weight;
      term.gradient_weight.block(b)[0] = gradient_weight_ * weight;
      const Block gradient = term.gradient.block(b);
      if (with_gradient) coordinates.from_state_gradient(targets.gradient.block(b), gradient);
      for (Lanes& each : gradient) each = select(usable, each, 0.0);
      at_zero[0] += sum_of_lanes(weight * (value * value + gradient_weight_ * dot(gradient, gradient)));
    });
  }

 private:
  double gradient_weight_ = 1;
  std::string weighting_ = "relative";
  double relative_floor_ = 0.5;
};

}  // namespace bellman
