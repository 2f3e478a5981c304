#include <fmt/format.h>

#include "analysis/measures.hpp"
#include "bellman/base/single_state.hpp"
#include "model/probes.hpp"

namespace bellman {

/// On a uniform line, a rate depends most on its neighbours in the list, and about as much everywhere.
std::string flaw_of_uniform_grid(const Model& model) {
  constexpr int kFewestStates = 8;
  constexpr int kNear = 2;
  constexpr double kGraded = 5;
  const Setup& setup = model.setup();
  const int d = model.states();
  if (!setup.smooth_states || setup.grid.is_square() || setup.grid.nodes != uniform_grid(d).nodes ||
      !model.dynamics().has_dynamics())
    return "";
  const auto stem = [](const std::string& name) { return name.substr(0, name.find_last_not_of("0123456789") + 1); };
  const auto is_counted = [&](const std::string& name) { return stem(name) != name; };
  if (std::ranges::all_of(setup.states, is_counted) && stem(setup.states[0]) != stem(setup.states.back()))
    return fmt::format("they are several, {} and {}", stem(setup.states[0]), stem(setup.states.back()));
  if (d < kFewestStates) return "";

  Scratch scratch;
  const Block seeds = scratch.zeros(d);
  const Block rows = scratch.take(d);
  const auto row_of = [&](int lane) { return 1 + (d - 3) * lane / (kLanes - 1); };
  for (int lane = 0; lane < kLanes; ++lane) seeds[row_of(lane)][lane] = 1;
  model.dynamics().velocity_adjoint(0, broadcast(model.reference(0), scratch),
                                    broadcast(model.steady().control, scratch), seeds, rows,
                                    scratch.zeros(model.controls()));
  Interval couplings{kInfinity, 0};
  for (int lane = 0; lane < kLanes; ++lane) {
    const int i = row_of(lane);
    double near = 0;
    std::pair far{0.0, 0};
    for (int j = 0; j < d; ++j) {
      const bool is_near = std::min(std::abs(i - j), d - std::abs(i - j)) <= kNear;
      if (is_near && j != i) near = std::max(near, std::abs(rows[j][lane]));
      if (!is_near) far = std::max(far, {std::abs(rows[j][lane]), j});
    }
    if (far.first > 0.6 * near && far.first > 0.1 * std::abs(rows[i][lane]))
      return fmt::format("{} acts on {}, which is no neighbour of it", setup.states[far.second], setup.states[i]);
    if (near > 0) couplings = {std::min(couplings.low, near), std::max(couplings.high, near)};
  }
  return couplings.high > kGraded * couplings.low
             ? fmt::format("some neighbours are coupled {:.3g} times as strongly as others, as on a graded mesh",
                           couplings.high / couplings.low)
             : "";
}

}  // namespace bellman
