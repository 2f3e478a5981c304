#pragma once

#include "recursion.hpp"

namespace bellman {

/// The options of a recursion that name its parts. Each is null, or partly filled, where the file leaves it open.
struct Recipe {
  Tree samples{};
  Tree ansatz{};
  Tree solver{};
  Tree regressor{};
  Tree pilot{};
  Tree base{};

  /// Whether the file leaves the choice of these plugins to Bellman.
  bool is_open() const;
  /// The same with the entries of a table, part by part. A part that names a plugin replaces the whole.
  /// @throws InputError if it has other keys.
  Recipe changed_by(const Tree& changes) const;
  /// A table of parts, with the options of this recipe on top.
  Tree on_top_of(Tree parts) const;

  /// Attaches the plugins, and fills every default in. A saved controller needs only its ansatz and its base.
  /// @throws InputError if they do not fit together.
  RecursionParts attach(RecursionParts parts, const Tree& defaults, const Context& context);
};

/// Those of the default recipes that suit the problem and fit into the budget, as tables of parts, in their order.
std::vector<Tree> candidate_recipes(const System& system, const Tree& defaults);

/// Follows the name of a plugin that throws, since it may have called the problem.
std::string or_the_problem(const Context& context);

}  // namespace bellman
