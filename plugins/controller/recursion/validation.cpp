#include "validation.hpp"

#include <array>
#include <cmath>

#include "bellman/base/lane_math.hpp"
#include "bellman/base/workers.hpp"

namespace bellman {

Misfit misfit_of(const Approximation& function, const Targets& targets, Workers& workers) {
  const auto usable = [&](int b, const Lanes& each) { return select(targets.usable.block(b)[0] > 0.0, each, 0.0); };
  std::array<double, 2> sizes{};  // the count, and the sum of |v|
  workers.sum(targets.value.blocks(), sizes, [&](int b, std::span<double> sums) {
    sums[0] += sum_of_lanes(usable(b, 1.0));
    sums[1] += sum_of_lanes(usable(b, abs(targets.whole_values().block(b)[0])));
  });
  if (sizes[0] == 0) return {};
  const double floor = std::max(0.5 * sizes[1] / sizes[0], 1e-100);

  const Coordinates& coordinates = *function.coordinates();
  std::vector<double> largest(targets.value.blocks() + 1);
  std::array<double, 6> squares{};  // of the value's error, the gradient's error, and the gradient; then their roots
  workers.sum(targets.value.blocks(), squares, [&](int b, std::span<double> sums) {
    Scratch scratch;
    const Block z = scratch.take(coordinates.size());
    const Block slopes = scratch.take(targets.gradient.width() > 0 ? z.size() : 0);
    const Block wanted = scratch.take(slopes.size());
    coordinates.from_state(targets.states->block(b), z);
    const Lanes value = targets.value.block(b)[0];
    const Lanes error = function.evaluate_in_coordinates(z, slopes) - value;
    const Lanes weight = 1 / (square(targets.whole_values().block(b)[0]) + floor * floor);
    if (!wanted.empty()) coordinates.from_state_gradient(targets.gradient.block(b), wanted);
    for (int i = 0; i < slopes.size(); ++i) slopes[i] -= wanted[i];
    const std::array<Lanes, 3> own{weight * error * error, weight * dot(slopes, slopes), weight * dot(wanted, wanted)};
    for (int n = 0; n < 3; ++n) {
      sums[n] += sum_of_lanes(usable(b, own[n]));
      sums[3 + n] += sum_of_lanes(usable(b, sqrt(own[n])));
    }
    largest[b] = max_of_lanes(usable(b, abs(error)));
  });
  double worst = std::ranges::max(largest);
  workers.take_largest({&worst, 1});
  return {std::sqrt(squares[0] / sizes[0]), std::sqrt(squares[1] / squares[2]), worst,
          std::hypot(squares[3] / sizes[0], squares[5] > 0 ? squares[4] / squares[5] : 0)};
}

void Validation::solve(int l, const ValueFunctions& later, const std::shared_ptr<const Approximation>& fitted) {
  if (!local_) return;
  local_->step(l, later, [&](const Targets& targets) {
    targets_ = targets;
    return fitted;
  });
}

}  // namespace bellman
