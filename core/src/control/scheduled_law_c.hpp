#pragma once

#include "bellman/model/c_source.hpp"
#include "bellman/model/scheduled_law.hpp"

/// The twins in C of a ScheduledLaw. Both have the form of Controller::write_c.
namespace bellman::discrete {

std::string write_law_c(CSource& source, const ScheduledLaw& law, bool gives_value);
std::string write_distance_c(CSource& source, const ScheduledLaw& law);

}  // namespace bellman::discrete
