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
  /// Empty, or row after row a matrix A(t, x) for which  A (x - reference)  is the rates at the steady control, less
  /// those at the reference. In discrete time, the next states stand for the rates.
  expr::Ids factorisation;
  expr::Ids increments;  ///< dW.
  expr::Ids noise;       ///< sigma dW, and what the noises add to an update.
  expr::Ids outputs;     ///< Empty unless the problem has an OutputPart.
};

}  // namespace bellman
