#include <cmath>
#include <numbers>

#include "bellman/coordinates.hpp"
#include "bellman/system.hpp"

namespace bellman {
namespace {

/// The states themselves, with each one's domain stretched to [-2, 2].
Coordinates grid_coordinates(const System& system) {
  Vector scale(system.states());
  Vector centre(system.states());
  for (int i = 0; i < system.states(); ++i) {
    scale[i] = Coordinates::kRadius / system.setup().domain[i].radius();
    centre[i] = system.setup().domain[i].middle();
  }
  return {scale.asDiagonal(), centre};
}

/// z_k = sum of q_i x_i cos(k pi (s_i + 1)/2) / n_k. With n_0 = 2 and n_k = 1.2, the modes of a state within the
/// domain just about stay within [-2, 2].
Coordinates cosine_coordinates(const System& system) {
  const Coordinates scaled = grid_coordinates(system);
  const Grid& grid = system.setup().grid;
  Matrix map(system.states(), system.states());
  for (int k = 0; k < map.rows(); ++k) {
    for (int i = 0; i < map.cols(); ++i) {
      const double mode = std::cos(k * std::numbers::pi * (grid.nodes[i] + 1) / 2);
      map(k, i) = grid.weights[i] * mode * scaled.map()(i, i) / (k == 0 ? 2 : 1.2);
    }
  }
  return {map, scaled.centre()};
}

}  // namespace

void CoordinateChoice::options(Options& options) {
  options.add("coordinates", name_, "the variables of the ansatz: the states (grid), or their cosine modes")
      .one_of({"auto", "grid", "cosine"});
}

void CoordinateChoice::prepare(const System& system) {
  if (name_ == "auto") name_ = system.setup().smooth_states ? "cosine" : "grid";
}

Coordinates CoordinateChoice::build(const System& system, const Batch& /*samples*/) const {
  return name_ == "cosine" ? cosine_coordinates(system) : grid_coordinates(system);
}

}  // namespace bellman
