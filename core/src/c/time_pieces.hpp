#pragma once

#include "bellman/c/equations.hpp"
#include "expr/recording.hpp"

namespace bellman {

/// To a problem in C++, the time is a plain double, so its recordings differ in their constants, or even in their
/// shape. This makes the constants Chebyshev series in the time, on pieces that end at each jump, kink or branch.
/// @throws InputError if that takes too many pieces.
std::vector<TimePiece> fit_in_time(const TimeGrid& time, int inputs, const std::function<Recording(double t)>& at);

/// Adds a function of `real t` that runs the piece which holds then, and returns its name.
/// @param call  its arguments.
/// @param write  gives the statements of one piece.
std::string write_pieces(CSource& source, const std::vector<TimePiece>& pieces, std::string_view head,
                         std::string_view call, const std::function<std::string(const expr::Formulas&)>& write);

}  // namespace bellman
