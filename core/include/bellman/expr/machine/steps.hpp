#pragma once

#include <vector>

#include "bellman/expr/graph.hpp"

namespace bellman::expr {

/// factor a, or factor a b.
struct Term {
  double factor;
  Id a;
  Id b = kNone;
};

/// One result that is worth storing. With Op::add it is  constant + the linear terms + the products;
/// with any other operation it is that operation on `operands`.
struct Step {
  Id result = kNone;
  Op op = Op::add;
  double constant = 0;
  std::vector<Term> linear{};
  std::vector<Term> products{};
  Ids operands{};  ///< All that it reads, in the order above.
};

/// The steps that compute the outputs. A sum takes in the sums, scalings and products that it alone uses.
std::vector<Step> plan_steps(const Graph& graph, const Ids& outputs);

inline auto form_of(const Step& step) {
  return std::tuple(step.op, step.linear.size(), step.products.size(), step.op == Op::lookup ? step.constant : 0);
}

}  // namespace bellman::expr
