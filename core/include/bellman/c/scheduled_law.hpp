#pragma once

#include "bellman/c/source.hpp"
#include "bellman/riccati/scheduled_law.hpp"

/// The twins in C of a ScheduledLaw.
namespace bellman::discrete {

/// real f(long k, real share, const real *x, real *gradient). Unless every entry is needed, the value is not right.
std::string write_value_c(CSource& source, const ScheduledLaw& law, const Slopes& needed);
/// void f(long k, const real *x, real *u), within the bounds.
/// @param has_value  whether the value is written too, whose table it then shares.
std::string write_control_c(CSource& source, const ScheduledLaw& law, bool has_value);
/// real f(const real *x).
std::string write_distance_c(CSource& source, const ScheduledLaw& law);

/// const real *f(const real *x, real *room): Model::rest_at.
std::string write_rest_c(CSource& source);

/// real f(const real *x, real *gradient): the terminal cost, or at the end of a window the value of LQR.
std::string write_final_cost_c(CSource& source);

}  // namespace bellman::discrete
