#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <map>
#include <memory>
#include <tuple>
#include <vector>

#include "bellman/base/forecast.hpp"
#include "bellman/expr/op.hpp"

namespace bellman::expr {

/// A node's number in its graph. Operands come before the nodes that use them.
using Id = int;
using Ids = std::vector<Id>;
inline constexpr Id kNone = -1;

/// A function that is constant between its breaks. A break belongs to the piece after it.
struct Staircase {
  std::vector<double> breaks;  ///< None stands for 1, 2, and so on.
  std::vector<double> values;  ///< One more.

  int forecast = -1;  ///< From 0 on, the values are those of that signal in the online::ForecastScope.

  double operator()(double at) const {
    if (forecast >= 0) return online::ForecastScope::value(forecast, at);
    if (!breaks.empty()) return values[std::ranges::upper_bound(breaks, at) - breaks.begin()];
    return values[at > 0 ? static_cast<std::size_t>(std::min(at, static_cast<double>(values.size() - 1))) : 0];
  }
  bool is_flat() const { return std::ranges::adjacent_find(values, std::not_equal_to()) == values.end(); }
  bool operator==(const Staircase&) const = default;
};

/// How a node depends on the controls.
enum class Degree : std::uint8_t { free, affine, quadratic, other };

struct Node {
  Op op = Op::constant;
  std::array<Id, 3> operands{kNone, kNone, kNone};
  double value = 0;  ///< Of a constant.
  Degree degree = Degree::free;
  bool uses_state = false;
};

/// Expressions with their common parts shared, and their constant parts worked out.
class Graph {
 public:
  const Node& operator[](Id id) const { return nodes_[id]; }
  int size() const { return static_cast<int>(nodes_.size()); }
  bool is_constant(Id id) const { return nodes_[id].op == Op::constant; }
  bool is(Id id, double value) const { return is_constant(id) && nodes_[id].value == value; }

  enum class Role { state, control, other };
  Ids inputs(int count, Role role);
  Id constant(double value);
  Id apply(Op op, Id a, Id b = kNone, Id c = kNone);

  Id add(Id a, Id b) { return apply(Op::add, a, b); }
  Id multiply(Id a, Id b) { return apply(Op::multiply, a, b); }
  Id scale(double factor, Id a) { return multiply(constant(factor), a); }
  Id subtract(Id a, Id b) { return add(a, scale(-1, b)); }
  Id reciprocal(Id a) { return apply(Op::divide, constant(1), a); }
  /// With a product in place of the division by a constant. That is faster, but 49 times 1/49 falls short of 1, so it
  /// must not come before a jump.
  Id quick_quotient(Id a, Id b);

  Id look_up(Staircase staircase, Id at);
  /// That of a node with Op::lookup.
  const std::shared_ptr<const Staircase>& staircase_of(const Node& node) const {
    return staircases_[static_cast<std::size_t>(nodes_[node.operands[1]].value)];
  }

  /// Works out every node. The inputs keep the values that they are given.
  void evaluate(std::vector<double>& values) const;
  /// One node, from the values of its operands.
  double value_of(Id id, const std::vector<double>& values) const;

  /// The outputs, built again with change(node, the node on its new operands) in the place of every node.
  Ids rewrite(const Ids& outputs, const std::function<Id(Id original, Id rebuilt)>& change);
  /// The outputs, with 0 in place of each of the inputs.
  Ids at_zero(const Ids& outputs, const Ids& inputs);
  /// The same with other nodes in their place.
  Ids substitute(const Ids& outputs, const Ids& inputs, const Ids& others);
  /// sums[i] + factor terms[i].
  Ids add_multiples(Ids sums, Id factor, const Ids& terms);
  /// For each node, whether the outputs depend on it.
  std::vector<bool> used_by(const Ids& outputs) const;
  /// For each node, whether it depends on the inputs.
  std::vector<bool> users_of(const Ids& inputs) const;
  bool depends_on(const Ids& outputs, const Ids& inputs) const;
  int size_of(const Ids& outputs) const { return static_cast<int>(std::ranges::count(used_by(outputs), true)); }

 private:
  Id folded(Op op, Id a, Id b, Id c);  // of constants
  Id simplified(Op op, Id a, Id b, Id c);
  Id whole_power(Id base, int exponent);
  Degree degree_of(const Node& node) const;
  Id intern(const Node& node);

  std::vector<Node> nodes_;
  std::vector<std::shared_ptr<const Staircase>> staircases_;
  std::map<std::tuple<Op, std::array<Id, 3>, std::uint64_t>, Id> known_;
};

inline Ids joined(Ids first, const Ids& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

/// Some nodes of a graph, as functions of some of its inputs.
struct Formulas {
  Graph graph;
  Ids inputs;
  Ids outputs;

  std::vector<double> evaluate(const std::vector<double>& point) const;
};

/// Whether the last bit of operand n can change the result by much, as in floor(a) or (-1)^b.
bool needs_exact_operand(Op op, int n);

/// Whether the outputs are sure to stay as they are when `shift` is added to an input, whatever the inputs' values.
bool is_kept_by_shift(const Graph& graph, const Ids& outputs, Id input, double shift);

/// Reverse-mode differentiation: the gradient in `inputs` of the sum of seeds[i] outputs[i].
Ids gradient(Graph& graph, const Ids& outputs, const Ids& seeds, const Ids& inputs);

}  // namespace bellman::expr
