#pragma once

#include "bellman/model/linearisation.hpp"
#include "bellman/model/system.hpp"

namespace bellman {

/// Uniform in the domain, and the same at every call.
Batch domain_states(const Model& model, int count);

/// The same, but smooth on the grid where the problem says that its states are.
Batch typical_states(const Model& model, int count);

/// Uniform within `share` of the scales from a control, and strictly inside the bounds.
Batch controls_near(const Model& model, const Vector& centre, double share, int count);

/// It reads only the model's Setup and its equations, and passes over numbers that are not finite.
discrete::Scales measure_scales(const Model& model);

/// @throws OptionError if some control has neither a bound nor a cost that grows with it.
void require_held_controls(const Model& model);

}  // namespace bellman
