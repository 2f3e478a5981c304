#pragma once

#include "bellman/base/random.hpp"
#include "model/c/time_pieces.hpp"

/// The parts of a problem that a feedback needs, as recordings. They come from the problem itself, or else from
/// probing it, and are compared with it at random points.
namespace bellman {

/// g' costate, from the inputs t, x and costate.
/// @throws InputError with the reason.
std::vector<TimePiece> record_gain(const System& system);
/// c_T and its gradient, from the inputs t and x.
/// @throws InputError with the reason.
Recording record_terminal_cost(const System& system);
/// f, l and the constraints in their scales, from the inputs t, x and u.
/// @throws InputError with the reason.
std::vector<TimePiece> record_equations(const System& system);

/// Appends array[0], array[1], ...
void add_entries(std::vector<std::string>& list, const char* array, int count);

/// A point to test an export at. The states lie from near the reference to the edge of the domain, and some beyond.
struct TestPoint {
  double t;
  Vector x;
};
TestPoint test_point(const System& system, int index);

}  // namespace bellman
