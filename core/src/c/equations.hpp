#pragma once

#include "bellman/base/random.hpp"
#include "c/time_pieces.hpp"

/// The parts of a problem that a feedback needs, as formulas. A problem without a graph is traced, or else probed,
/// and the result is compared with it at random points.
namespace bellman {

/// g' costate, from the inputs t, x and costate.
/// @throws InputError with the reason.
std::vector<TimePiece> record_gain(const System& system);
/// c_T and its gradient, from the inputs t and x.
/// @throws InputError with the reason.
expr::Formulas record_terminal_cost(const System& system);
/// f, l and the constraints in their scales, from the inputs t, x and u.
/// @throws InputError with the reason.
std::vector<TimePiece> record_equations(const System& system);

inline constexpr int kScalar = -1;
/// name[0], name[1], ... for each array of that size.
std::vector<std::string> entries(std::initializer_list<std::pair<std::string, int>> arrays);

/// A point to test an export at. The states lie from near the reference to the edge of the domain, and some beyond.
struct TestPoint {
  double t;
  Vector x;
};
TestPoint test_point(const System& system, int index);

}  // namespace bellman
