#pragma once

#include "bellman/control/controller.hpp"

namespace bellman::discrete {

/// A controller that sees each angle within half a period of the reference, or else of the middle of the domain.
/// Without angles, it is the inner one itself.
std::shared_ptr<const Controller> with_wrapped_angles(std::shared_ptr<const System> system,
                                                      std::shared_ptr<const Controller> inner, bool about_reference);

}  // namespace bellman::discrete
