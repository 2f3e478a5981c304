#pragma once

#include "layout.hpp"

/// Which coordinates share a branch. A rank has to carry every coupling that crosses its edge.
namespace bellman::tucker {

/// Joins the leading coordinates by how strongly the value of LQR couples them, or without one, by their order. The
/// others hang from the root as a chain.
Pairs pairs_by_coupling(const learning::InputSpace& inputs, const Coordinates& coordinates, int leading);

/// From nested lists of numbers that start at 1. A list of more than two is halved.
/// @param states  the state that each coordinate is, which the numbers then mean. Empty if they mix states.
/// @throws OptionError unless each of the d numbers stands there once.
Pairs pairs_as_given(const Tree& lists, int d, const std::vector<int>& states);

}  // namespace bellman::tucker
