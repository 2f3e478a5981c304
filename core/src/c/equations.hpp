#pragma once

#include "bellman/base/random.hpp"
#include "c/time_pieces.hpp"

/// What only an export needs of the equations.
namespace bellman {

/// g' costate, from the inputs t, x and costate.
/// @throws InputError with the reason.
std::vector<TimePiece> record_gain(const System& system);

/// A point to test an export at. The states lie from near the reference to the edge of the domain, and some beyond.
struct TestPoint {
  double t;
  Vector x;
};
TestPoint test_point(const System& system, int index);

}  // namespace bellman
