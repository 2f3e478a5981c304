#pragma once

#include <optional>

#include "bellman/c/source.hpp"
#include "bellman/expr/graph.hpp"

/// A problem's equations as formulas. A problem without a graph is traced, or else probed, and the result is compared
/// with it at random points. Costs are discounted to t = 0.
namespace bellman {

/// Formulas that hold from the end of the piece before, up to and with their own.
struct TimePiece {
  double end;
  expr::Formulas formulas;
};

/// f, l and the constraints in their scales, from the inputs t, x and u.
/// @throws InputError with the reason.
std::vector<TimePiece> record_equations(const System& system);
/// c_T and its gradient, from the inputs t and x.
/// @throws InputError with the reason.
expr::Formulas record_terminal_cost(const System& system);
/// The problem's own matrix A(t, x), row after row, from the inputs t and x. See ProblemGraph::factorisation.
std::optional<expr::Formulas> record_factorisation(const System& system);

inline constexpr int kScalar = -1;
/// name[0], name[1], ... for each array of that size.
std::vector<std::string> entries(std::initializer_list<std::pair<std::string, int>> arrays);
/// Statements in C that assign the outputs to the targets.
std::string statements_of(CSource& source, const expr::Formulas& formulas, const std::vector<std::string>& inputs,
                          const std::vector<std::string>& targets);

}  // namespace bellman
