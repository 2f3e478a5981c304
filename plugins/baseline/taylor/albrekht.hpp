#pragma once

#include "bellman/model/system.hpp"
#include "series.hpp"

namespace bellman::taylor {

/// The variables  a = projection (x - centre)  of the series, with  x = centre + basis a.
struct Chart {
  Vector centre;
  Matrix basis;
  Matrix projection;
};

/// A row of coefficients for each kept time: the value's, and then those of each control.
using SeriesTable = RowMatrix;

/// Matches the Bellman equation degree by degree. Bounds, constraints and noise are left out.
/// @throws NumericalError
SeriesTable solve_series(const System& system, const Chart& chart, int degree);

/// In steps from row to row.
inline int stride_of(const System& system) { return system.setup().is_discrete() ? 1 : system.time().stride; }

}  // namespace bellman::taylor
