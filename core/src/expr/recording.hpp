#pragma once

#include <array>
#include <functional>
#include <vector>

#include "bellman/expr/graph.hpp"
#include "bellman/expr/traced.hpp"

namespace bellman {

/// What a function did to its traced variables, with each constant in its own place. Input 0 is the time.
struct Recording {
  struct Node {
    Traced::Op op;
    std::array<int, 3> operands;  ///< Earlier nodes. A constant or an input has its own index first.

    bool is_leaf() const { return op == Traced::Op::constant || op == Traced::Op::input; }
    bool operator==(const Node&) const = default;
  };

  std::vector<Node> nodes;
  std::vector<int> outputs;
  std::vector<double> constants;

  bool has_shape_of(const Recording& other) const { return nodes == other.nodes && outputs == other.outputs; }
  /// Plays it into the recording that is under way, with other constants, and returns every node.
  std::vector<Traced> replay(In<Traced> inputs, const std::vector<Traced>& new_constants) const;
  expr::Formulas as_formulas() const;
};

/// The inputs that it gets are those after the time.
using TracedFunction = std::function<void(In<Traced> inputs, Out<Traced> outputs)>;

/// @throws InputError if the function takes a branch on its inputs.
Recording record(int inputs, int outputs, const TracedFunction& function);

}  // namespace bellman
