#pragma once

#include "bellman/model/c_source.hpp"
#include "bellman/model/scheduled_law.hpp"

/// The twins in C of a ScheduledLaw.
namespace bellman::discrete {

/// In the form of Controller::write_c.
std::string write_law_c(CSource& source, const ScheduledLaw& law, bool gives_value);
/// real f(const real *x).
std::string write_distance_c(CSource& source, const ScheduledLaw& law);

}  // namespace bellman::discrete
