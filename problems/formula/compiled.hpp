#pragma once

#include "equations.hpp"
#include "program.hpp"

namespace bellman::formula {

/// A cost of t, x and perhaps u.
class Cost {
 public:
  Cost() = default;
  Cost(Equations& equations, Id cost, const Ids& u = {})
      : value_(equations.graph, {{equations.time}, equations.x, u}, {cost}) {
    const Ids slopes = gradient(equations.graph, {cost}, {equations.graph.constant(1)}, joined(equations.x, u));
    with_gradient_ = Program(equations.graph, {{equations.time}, equations.x, u}, joined({cost}, slopes));
  }

  Lanes evaluate(const Lanes& t, ConstBlock x, ConstBlock u, double weight, Block state_gradient,
                 Block control_gradient) const {
    Scratch scratch;
    const Program::Results results = (state_gradient.empty() ? value_ : with_gradient_).run({{&t, 1}, x, u}, scratch);
    for (int i = 0; i < state_gradient.size(); ++i) state_gradient[i] += weight * results[1 + i];
    for (int j = 0; j < control_gradient.size(); ++j) control_gradient[j] += weight * results[1 + x.size() + j];
    return results[0];
  }

 private:
  Program value_;
  Program with_gradient_;
};

/// The first few constraints.
class Constraints {
 public:
  Constraints() = default;
  Constraints(Equations& e, std::size_t count) {
    if (count == 0) return;
    const Ids values(e.constraints.begin(), e.constraints.begin() + static_cast<std::ptrdiff_t>(count));
    const Ids seeds = e.graph.inputs(static_cast<int>(count), Graph::Role::other);
    values_ = Program(e.graph, {{e.time}, e.x, e.u}, values);
    adjoint_ = Program(e.graph, {{e.time}, e.x, e.u, seeds}, gradient(e.graph, values, seeds, joined(e.x, e.u)));
  }

  void evaluate(const Lanes& t, ConstBlock x, ConstBlock u, Block values) const {
    Scratch scratch;
    const Program::Results results = values_.run({{&t, 1}, x, u}, scratch);
    for (int c = 0; c < values.size(); ++c) values[c] = results[c];
  }

  void pull_back(const Lanes& t, ConstBlock x, ConstBlock u, ConstBlock seeds, Block state_gradient,
                 Block control_gradient) const {
    Scratch scratch;
    const Program::Results results = adjoint_.run({{&t, 1}, x, u, seeds}, scratch);
    for (int i = 0; i < x.size(); ++i) state_gradient[i] += results[i];
    for (int j = 0; j < u.size(); ++j) control_gradient[j] += results[x.size() + j];
  }

 private:
  Program values_;
  Program adjoint_;
};

}  // namespace bellman::formula
