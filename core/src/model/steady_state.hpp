#pragma once

#include "bellman/model/system.hpp"

namespace bellman {

/// The control within the bounds that comes closest to holding a state still. Of several, it is the cheapest.
discrete::SteadyState steady_control(const Model& model, const Vector& state);

/// Of the states that some control holds still, the one where the running cost is least. Without any, it is the origin
/// if that lies in the domain, and else the middle of the domain.
Vector cheapest_steady_state(const Model& model);

/// The nearest local one, with the same tunable parameters. `state` itself if there is none.
Vector steady_state_near(const Model& model, const Vector& state, const Vector& control);

}  // namespace bellman
