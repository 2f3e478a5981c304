// What adding a number to one input does to each node. The rules are identities, so they hold at every point.

#include <cmath>
#include <numbers>

#include "bellman/expr/graph.hpp"

namespace bellman::expr {
namespace {

/// A node becomes  sign node + shift.  Only one of the two changes, and a sign of 0 stands for anything else.
struct ShiftEffect {
  int sign = 1;
  double shift = 0;

  bool is_none() const { return sign == 1 && shift == 0; }
  bool is_factor() const { return sign != 0 && shift == 0; }
};

constexpr ShiftEffect kUnknownEffect{0};
constexpr double kShiftRounding = 1e-10;

/// NaN unless it is a whole number other than 0.
double whole_count(double count) {
  return std::abs(count - std::round(count)) < kShiftRounding * std::abs(count) ? std::round(count) : std::nan("");
}

ShiftEffect effect_on_sum(const ShiftEffect& a, const ShiftEffect& b) {
  const double sum = a.shift + b.shift;
  if (a.sign != b.sign) return kUnknownEffect;
  return {a.sign, std::abs(sum) <= kShiftRounding * std::abs(a.shift) ? 0 : sum};
}

ShiftEffect effect_on_choice(const ShiftEffect& a, const ShiftEffect& b) {
  return a.sign == b.sign && std::abs(a.shift - b.shift) <= kShiftRounding * std::abs(a.shift) ? a : kUnknownEffect;
}

ShiftEffect effect_on_function(Op op, const ShiftEffect& a) {
  if (a.sign == 0) return kUnknownEffect;
  if (a.sign == -1) {
    if (op == Op::cos || op == Op::cosh || op == Op::abs) return {};
    const std::array odd{Op::sin, Op::tan, Op::asin, Op::atan, Op::sinh, Op::tanh, Op::sign};
    return std::ranges::count(odd, op) > 0 ? a : kUnknownEffect;
  }
  const double count = whole_count(op == Op::floor ? a.shift : a.shift / std::numbers::pi);
  if (std::isnan(count)) return kUnknownEffect;
  if (op == Op::floor) return {1, count};
  if (op == Op::sin || op == Op::cos) return {std::fmod(count, 2) == 0 ? 1 : -1};
  return op == Op::tan ? ShiftEffect{} : kUnknownEffect;
}

ShiftEffect effect_on_product(const Graph& graph, const Node& node, const ShiftEffect& a, const ShiftEffect& b) {
  if (a.is_factor() && b.is_factor()) return {a.sign * b.sign};
  const Node& first = graph[node.operands[0]];
  const Node& second = graph[node.operands[1]];
  if (node.op == Op::divide)
    return second.op == Op::constant ? ShiftEffect{a.sign, a.shift / second.value} : kUnknownEffect;
  return first.op == Op::constant ? ShiftEffect{b.sign, first.value * b.shift} : kUnknownEffect;
}

ShiftEffect effect_on(const Graph& graph, const Node& node, const std::vector<ShiftEffect>& effects) {
  const auto of = [&](int n) { return node.operands[n] == kNone ? ShiftEffect{} : effects[node.operands[n]]; };
  if (of(0).is_none() && of(1).is_none() && of(2).is_none()) return {};
  const bool shifts_both_alike = effect_on_choice(of(0), of(1)).sign == 1;
  switch (node.op) {
    case Op::add:
      return effect_on_sum(of(0), of(1));
    case Op::multiply:
    case Op::guarded_multiply:
    case Op::divide:
      return effect_on_product(graph, node, of(0), of(1));
    case Op::min:
    case Op::max:
      return shifts_both_alike ? of(0) : kUnknownEffect;
    case Op::less:
    case Op::less_equal:
    case Op::equal:
      return shifts_both_alike ? ShiftEffect{} : kUnknownEffect;
    case Op::select:
      return of(0).is_factor() ? effect_on_choice(of(1), of(2)) : kUnknownEffect;
    default:
      return arity(node.op) == 1 ? effect_on_function(node.op, of(0)) : kUnknownEffect;
  }
}

}  // namespace

bool is_kept_by_shift(const Graph& graph, const Ids& outputs, Id input, double shift) {
  std::vector<ShiftEffect> effects(graph.size());
  effects[input].shift = shift;
  for (Id id = input + 1; id < graph.size(); ++id) effects[id] = effect_on(graph, graph[id], effects);
  return std::ranges::all_of(outputs, [&](Id id) { return effects[id].is_none(); });
}

}  // namespace bellman::expr
