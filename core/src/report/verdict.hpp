#pragma once

#include "report/table.hpp"

namespace bellman {

/// The tables of one test set: each controller's figures, those on the states where all succeeded, and the
/// differences between controllers.
std::vector<Table> verdict_tables(const Tree& summary, const std::string& test);
/// A row for each test set, controller and choice of states, with exact numbers.
std::string verdict_csv(const Tree& summary);

/// The same two for a sweep, with a row for each choice of values.
std::vector<Table> sweep_tables(const Tree& summary);
std::string sweep_csv(const Tree& summary);

/// The largest violation of a constraint in a summary's score, in that constraint's own units and with its name.
std::string violation_text(const Tree& score);

/// What the reader of the gaps must know of constraints, of several optima and of the problem.
std::vector<std::string> caveats(const Tree& summary);

/// How each controller did on the first test set, in one sentence.
std::string comparison_text(const Tree& summary);

/// Which controller to use, with its gap and its time. Or what to try, if there is none.
std::string recommendation_text(const Tree& summary);

}  // namespace bellman
