#pragma once

#include "bellman/expr/graph.hpp"

namespace bellman {

/// A problem's equations, as nodes.
struct ProblemGraph {
  expr::Graph graph;
  expr::Id time = expr::kNone;
  expr::Ids x;  ///< With the tunable parameters and the previous controls.
  expr::Ids u;
  expr::Ids velocity;
  expr::Id running_cost = expr::kNone;
  expr::Id terminal_cost = expr::kNone;
  expr::Ids constraints;  ///< In the order of the Setup's three lists.
};

}  // namespace bellman
