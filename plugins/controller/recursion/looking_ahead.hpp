#pragma once

#include "bellman/control/controller.hpp"

namespace bellman {

inline constexpr int kMostFeedbackSteps = 256;

/// What keeps a law on this system from looking ahead. Empty if nothing does.
std::string why_no_look_ahead(const System& system);

/// A law that follows `inner` on the model for so many steps, and then improves its first control. Each call takes the
/// same work, and errors of the fitted gradient fade on the way back as disturbances do in the closed loop.
/// @param steps  none lets the judge choose the fewest that come close to `optimum`, from these states. It may be 0.
std::shared_ptr<const Controller> looking_ahead(std::shared_ptr<const Controller> inner, std::optional<int> steps,
                                                const ControllerMethod* optimum, const Batch& states,
                                                const Context& context);

std::shared_ptr<const Controller> load_looking_ahead(std::shared_ptr<const System> system,
                                                     std::shared_ptr<const Controller> inner, const Archive& archive);

}  // namespace bellman
