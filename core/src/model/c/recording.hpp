#pragma once

#include <array>
#include <functional>
#include <string>
#include <vector>

#include "bellman/model/c_source.hpp"
#include "bellman/model/traced.hpp"

namespace bellman {

/// What a function did to its traced variables. Input 0 is the time.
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
  /// For each node, whether an output depends on it.
  std::vector<bool> used() const;
  std::vector<double> evaluate(const std::vector<double>& inputs) const;
  /// Plays it into the recording that is under way, with other constants, and returns every node.
  std::vector<Traced> replay(In<Traced> inputs, const std::vector<Traced>& new_constants) const;
  /// Its one output, followed by the gradient in the inputs after the time.
  Recording with_gradient(int inputs) const;
  /// Its first `rows` outputs, followed by their Jacobian in the inputs after the time, row after row.
  Recording with_jacobian(int inputs, int rows) const;
  /// The gradient of  seeds' outputs.  The seeds follow the inputs.
  Recording adjoint(int inputs) const;
  /// The same outputs, with constant parts worked out, and repeated ones shared.
  Recording simplified() const;
  /// C statements that assign the outputs. Both lists hold expressions in C.
  std::string write_c(const CSource& source, const std::vector<std::string>& inputs,
                      const std::vector<std::string>& targets) const;
};

/// The inputs that it gets are those after the time.
using TracedFunction = std::function<void(In<Traced> inputs, Out<Traced> outputs)>;

/// @throws InputError if the function takes a branch on its inputs.
Recording record(int inputs, int outputs, const TracedFunction& function);

}  // namespace bellman
