#pragma once

#include <optional>

#include "bellman/model/system.hpp"

/// From the table [time] to a time grid.
namespace bellman {

/// The grid that a [time] table asks for, with what it leaves open chosen to suit the model.
/// @throws InputError if the steps do not divide the horizon.
/// It also gives a model with an infinite horizon its window.
TimeGrid read_time_table(const Tree& table, Model& model, const Context& context);

/// The table that gives this grid.
Tree time_table_of(const System& system);
/// Of `time.unit` in a resolved table. NaN if it has none.
double seconds_per_unit(const Tree& table);

/// @throws InputError if the integrator is unstable at the reference state.
void require_stable(const Tree& table, const Model& model, const TimeGrid& time);

/// @throws OptionError unless the delay is a multiple of a step that the table gives.
void require_whole_delay(const Tree& table, const Model& model, const TimeGrid& time);

/// With no test of stability or accuracy, and so at once.
TimeGrid rough_time_grid(const Tree& table, const Model& model);

/// For a step that is given: as few substeps as integrate it stably, and well enough.
/// @param may_be_stiff  whether it may change to the stiff integrator.
/// @param context  has the host.
TimeGrid with_substeps(const Model& model, TimeGrid time, bool may_be_stiff, const Context& context);

/// The same by the error of the integration alone, for a problem whose optimum is not that of a fixed horizon.
TimeGrid with_accurate_substeps(const Model& model, TimeGrid time);

/// For a step that is free: more substeps and shorter steps, until the optimal cost is that of continuous time.
/// @param keeps_substeps  because the file gives them.
TimeGrid close_to_continuous(const Model& model, TimeGrid time, bool keeps_substeps, const Context& context);

struct CostError {
  double share;  ///< Of the optimal cost in continuous time, with the controls held as they are.
  int substeps;  ///< That would make it negligible.
};
/// Of the integrator and the rule for the cost together, from a typical state. None if it is small, or unknown.
std::optional<CostError> cost_error(const Context& context);

/// For an infinite horizon: a window in which LQR leaves a thousandth of the cost, and whose doubling changes the
/// optimal cost by less than 0.01 %.
/// @param step, value_step  that it must be a multiple of, where they are given.
/// @throws OptionError if the cost grows with the window, without end.
double choose_window(const Model& model, std::optional<double> step, std::optional<double> value_step,
                     const Context& context);

/// The same system with its window doubled, until another doubling hardly changes the optimal costs from these states.
std::shared_ptr<const System> with_window_that_holds(std::shared_ptr<const System> system, const Batch& states,
                                                     bool keeps_value_step, const Context& context);
/// Warns if one that the user has chosen is too short.
void check_window(const Model& model, double window, std::optional<double> step, const Context& context);

}  // namespace bellman
