#pragma once

#include "bellman/model/system.hpp"

/// How fine a time grid has to be. What counts is the optimal cost, so each grid is judged by solving from a few
/// states.
namespace bellman {

/// For a step that is given: as few substeps as integrate it stably, and well enough.
/// @param may_be_stiff  whether it may change to the stiff integrator.
/// @param context  has the host.
TimeGrid with_substeps(const Model& model, TimeGrid time, bool may_be_stiff, const Context& context);

/// For a step that is free: more substeps and shorter steps, until the optimal cost is that of continuous time.
/// @param keeps_substeps  because the file gives them.
TimeGrid close_to_continuous(const Model& model, TimeGrid time, bool keeps_substeps, const Context& context);

}  // namespace bellman
