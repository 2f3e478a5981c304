#pragma once

#include "bellman/model/system.hpp"

/// Indices out of range in a problem's own code. The equations run unchecked, so they are tried once on vectors that
/// lie next to memory which cannot be touched.
namespace bellman {

/// Problem::prepare.
/// @throws InputError if it crashes.
Setup prepared_setup(Problem& problem);

/// It needs only the model's checked Setup, and comes before anything else calls the equations.
/// @throws InputError with the member and the index, also for an entry of a gain that is assigned twice.
void require_sound_indices(const Model& model);
/// The same for the step of a black box.
void require_sound_step(const System& system);

}  // namespace bellman
