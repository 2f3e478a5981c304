#pragma once

#include "equations.hpp"
#include "program.hpp"

namespace bellman::formula {

/// A cost of t, x and perhaps u.
class Cost {
 public:
  Cost() = default;
  Cost(Equations& e, Id cost, const Ids& u = {}) : value_(e.graph, {{e.time}, e.x, u}, {{cost}}) {
    const Id weight = e.graph.inputs(1, Graph::Role::other)[0];
    const auto sums_in = [&](const Ids& variables) {
      const Ids before = e.graph.inputs(static_cast<int>(variables.size()), Graph::Role::other);
      const Ids slopes = gradient(e.graph, {cost}, {e.graph.constant(1)}, variables);
      return std::pair(before, e.graph.add_multiples(before, weight, slopes));
    };
    const auto [x_before, x_after] = sums_in(e.x);
    const auto [u_before, u_after] = sums_in(u);
    with_gradient_ = Program(e.graph, {{e.time, weight}, e.x, u, x_before, u_before}, {{cost}, x_after, u_after});
  }

  Lanes evaluate(double t, ConstBlock x, ConstBlock u, double weight, Block state_gradient,
                 Block control_gradient) const {
    const std::array<Lanes, 2> numbers{t, weight};
    Lanes cost;
    if (state_gradient.empty()) {
      value_.run({{numbers.data(), 1}, x, u}, {{&cost, 1}});
    } else {
      with_gradient_.run({{numbers.data(), 2}, x, u, state_gradient, control_gradient},
                         {{&cost, 1}, state_gradient, control_gradient});
    }
    return cost;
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
    values_ = Program(e.graph, {{e.time}, e.x, e.u}, {values});
    adjoint_ = Program(e.graph, {{e.time}, e.x, e.u, seeds}, {gradient(e.graph, values, seeds, joined(e.x, e.u))});
  }

  void evaluate(const Lanes& t, ConstBlock x, ConstBlock u, Block values) const {
    values_.run({{&t, 1}, x, u}, {values});
  }

  void pull_back(const Lanes& t, ConstBlock x, ConstBlock u, ConstBlock seeds, Block state_gradient,
                 Block control_gradient) const {
    Scratch scratch;
    const ConstBlock results = adjoint_.run({{&t, 1}, x, u, seeds}, scratch);
    for (int i = 0; i < x.size(); ++i) state_gradient[i] += results[i];
    for (int j = 0; j < u.size(); ++j) control_gradient[j] += results[x.size() + j];
  }

 private:
  Program values_;
  Program adjoint_;
};

}  // namespace bellman::formula
