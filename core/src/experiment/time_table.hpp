#pragma once

#include "bellman/model/system.hpp"

namespace bellman {

/// The grid that a [time] table asks for, with what it leaves open chosen to suit the model.
/// @throws InputError if the steps do not divide the horizon.
/// It also gives a model with an infinite horizon its window.
TimeGrid read_time_table(const Tree& table, Model& model, const Context& context);

/// The table that gives this grid.
Tree time_table_of(const System& system);

/// @throws InputError if the integrator is unstable at the reference state.
void require_stable(const Tree& table, const Model& model, const TimeGrid& time);

/// With no test of stability or accuracy, and so at once.
TimeGrid rough_time_grid(const Tree& table, const Model& model);

}  // namespace bellman
