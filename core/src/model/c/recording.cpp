#include "model/c/recording.hpp"

#include <fmt/format.h>

#include <bit>
#include <cmath>
#include <map>
#include <optional>

namespace bellman {
namespace {

using Op = Traced::Op;

/// Each operation: its value, the same in C, and its slopes in a and b. y is its result.
#define BELLMAN_FUNCTION(X, name, slope) X(name, std::name(a), "MATH(" #name ")({0})", slope, 0)
#define BELLMAN_OPERATIONS(X)                                                                    \
  X(add, a + b, "{0} + {1}", 1, 1)                                                               \
  X(subtract, a - b, "{0} - {1}", 1, -1)                                                         \
  X(multiply, (a * b), "{0} * {1}", b, a)                                                        \
  X(guarded_multiply, a == 0 ? 0 : a * b, "{0} == 0 ? 0 : {0} * {1}", b, a)                      \
  X(divide, a / b, "{0} / {1}", 1 / b, -y / b)                                                   \
  X(pow, std::pow(a, b), "MATH(pow)({0}, {1})", guarded(b, pow(a, b - 1)), guarded(y, log(a)))   \
  X(atan2, std::atan2(a, b), "MATH(atan2)({0}, {1})", b / (a * a + b * b), -a / (a * a + b * b)) \
  X(min, b < a ? b : a, "{1} < {0} ? {1} : {0}", 1 - is_less(b, a), is_less(b, a))               \
  X(max, b > a ? b : a, "{1} > {0} ? {1} : {0}", 1 - is_less(a, b), is_less(a, b))               \
  X(less, a < b ? 1 : 0, "{0} < {1} ? 1 : 0", 0, 0)                                              \
  X(less_equal, a <= b ? 1 : 0, "{0} <= {1} ? 1 : 0", 0, 0)                                      \
  X(equal, a == b ? 1 : 0, "{0} == {1} ? 1 : 0", 0, 0)                                           \
  X(select, a != 0 ? b : c, "{0} != 0 ? {1} : {2}", 0, 1 - is_zero(a))                           \
  X(abs, std::abs(a), "MATH(fabs)({0})", sign(a), 0)                                             \
  X(sign, a > 0 ? 1 : a < 0 ? -1 : 0 * a, "{0} > 0 ? 1 : {0} < 0 ? -1 : 0 * {0}", 0, 0)          \
  BELLMAN_FUNCTION(X, sin, cos(a))                                                               \
  BELLMAN_FUNCTION(X, cos, -sin(a))                                                              \
  BELLMAN_FUNCTION(X, tan, 1 + y * y)                                                            \
  BELLMAN_FUNCTION(X, asin, 1 / sqrt(1 - a * a))                                                 \
  BELLMAN_FUNCTION(X, acos, -1 / sqrt(1 - a * a))                                                \
  BELLMAN_FUNCTION(X, atan, 1 / (1 + a * a))                                                     \
  BELLMAN_FUNCTION(X, sinh, cosh(a))                                                             \
  BELLMAN_FUNCTION(X, cosh, sinh(a))                                                             \
  BELLMAN_FUNCTION(X, tanh, 1 - y * y)                                                           \
  BELLMAN_FUNCTION(X, exp, y)                                                                    \
  BELLMAN_FUNCTION(X, log, 1 / a)                                                                \
  BELLMAN_FUNCTION(X, sqrt, guarded(is_less(0, y), 0.5 / y))                                     \
  BELLMAN_FUNCTION(X, floor, 0)

Traced guarded(Traced a, Traced b) { return Traced::apply(Op::guarded_multiply, a, b); }
Traced is_less(Traced a, Traced b) { return Traced::apply(Op::less, a, b); }
Traced is_zero(Traced a) { return Traced::apply(Op::equal, a, 0); }

struct Operation {
  double (*value)(double a, double b, double c);
  const char* code;
  std::array<Traced, 2> (*slopes)(Traced a, Traced b, Traced y);
};

const Operation& operation(Op op) {
#define BELLMAN_ENTRY(name, formula, text, slope_a, slope_b)                                                \
  {Op::name,                                                                                                \
   {[](double a, [[maybe_unused]] double b, [[maybe_unused]] double c) -> double { return formula; }, text, \
    []([[maybe_unused]] Traced a, [[maybe_unused]] Traced b, [[maybe_unused]] Traced y) {                   \
      return std::array<Traced, 2>{slope_a, slope_b};                                                       \
    }}},
  // NOLINTNEXTLINE(readability-function-cognitive-complexity)
  static const std::map<Op, Operation> operations{BELLMAN_OPERATIONS(BELLMAN_ENTRY)};
#undef BELLMAN_ENTRY
  return operations.at(op);
}
#undef BELLMAN_OPERATIONS
#undef BELLMAN_FUNCTION

int arity(Op op) {
  if (op == Op::select) return 3;
  return op > Op::guarded_multiply ? 1 : 2;
}

using Adjoints = std::vector<std::optional<Traced>>;

void add_to(std::optional<Traced>& sum, Traced amount) { sum = sum ? *sum + amount : amount; }

void pull_back(const std::vector<Recording::Node>& nodes, const std::vector<Traced>& values, Adjoints adjoints,
               Out<Traced> gradient) {
  // The branch that is not taken may have an infinite slope.
  const bool has_branches = std::ranges::any_of(nodes, [](const Recording::Node& node) {
    return node.op == Op::select || node.op == Op::min || node.op == Op::max;
  });
  for (auto n = std::ssize(nodes) - 1; n >= 0; --n) {
    const auto [op, operands] = nodes[n];
    const std::optional<Traced> seed = adjoints[n];
    if (!seed) continue;
    if (op == Op::input && operands[0] > 0) gradient[operands[0] - 1] = *seed;
    if (nodes[n].is_leaf()) continue;
    const auto [slope_a, slope_b] = operation(op).slopes(values[operands[0]], values[operands[1]], values[n]);
    const std::array slopes{slope_a, slope_b, 1 - slope_b};
    const bool is_plain = !has_branches || op == Op::add || op == Op::subtract;
    for (int k = 0; k < arity(op); ++k) {
      add_to(adjoints[operands[k]],
             is_plain ? slopes[k] * *seed : Traced::apply(Op::select, *seed, guarded(slopes[k], *seed), 0));
    }
  }
}

class Simplifier {
 public:
  Simplifier() { constant(0); }

  int constant(double value) {
    const auto [entry, is_new] = constants_.try_emplace(std::bit_cast<std::uint64_t>(value), result.nodes.size());
    if (is_new) {
      result.nodes.push_back({Op::constant, {static_cast<int>(result.constants.size()), 0, 0}});
      result.constants.push_back(value);
    }
    return entry->second;
  }

  int add(Recording::Node node) {
    auto& [a, b, c] = node.operands;
    if ((node.op == Op::add || node.op == Op::multiply) && b < a) std::swap(a, b);
    if (const int same = node.is_leaf() ? -1 : shortcut(node.op, a, b, c); same >= 0) return same;
    const auto [entry, is_new] = known_.try_emplace({node.op, node.operands}, result.nodes.size());
    if (is_new) result.nodes.push_back(node);
    return entry->second;
  }

  Recording result;

 private:
  bool is_constant(int n) const { return result.nodes[n].op == Op::constant; }
  double value(int n) const { return result.constants[result.nodes[n].operands[0]]; }
  bool is(int n, double wanted) const { return is_constant(n) && value(n) == wanted; }

  /// A node that has the same value, or -1.
  int shortcut(Op op, int a, int b, int c) {
    if (is_constant(a) && is_constant(b) && is_constant(c))
      return constant(operation(op).value(value(a), value(b), value(c)));
    if (op == Op::select) return is_constant(a) ? (is(a, 0) ? c : b) : b == c ? b : -1;
    if ((op == Op::add || op == Op::subtract) && is(b, 0)) return a;
    if (op == Op::add && is(a, 0)) return b;
    if (op != Op::multiply && op != Op::guarded_multiply) return -1;
    if (is(a, 0) || is(b, 0)) return constant(0);
    if (is(a, 1) || is(b, 1)) return is(a, 1) ? b : a;
    return op == Op::guarded_multiply && is_constant(a) ? add({Op::multiply, {a, b, 0}}) : -1;
  }

  std::map<std::uint64_t, int> constants_;
  std::map<std::pair<Op, std::array<int, 3>>, int> known_;
};

}  // namespace

std::vector<bool> Recording::used() const {
  std::vector<bool> is_used(nodes.size());
  for (const int output : outputs) is_used[output] = true;
  for (auto n = std::ssize(nodes) - 1; n >= 0; --n) {
    for (int k = 0; is_used[n] && !nodes[n].is_leaf() && k < arity(nodes[n].op); ++k)
      is_used[nodes[n].operands[k]] = true;
  }
  return is_used;
}

std::vector<double> Recording::evaluate(const std::vector<double>& inputs) const {
  std::vector<double> values;
  values.reserve(nodes.size());
  for (const Node& node : nodes) {
    const auto [a, b, c] = node.operands;
    values.push_back(node.is_leaf() ? (node.op == Op::input ? inputs : constants)[a]
                                    : operation(node.op).value(values[a], values[b], values[c]));
  }
  std::vector<double> results(outputs.size());
  std::ranges::transform(outputs, results.begin(), [&](int output) { return values[output]; });
  return results;
}

std::vector<Traced> Recording::replay(In<Traced> inputs, const std::vector<Traced>& new_constants) const {
  std::vector<Traced> values;
  for (const Node& node : nodes) {
    const auto [a, b, c] = node.operands;
    if (node.op == Op::input) {
      values.push_back(a == 0 ? Traced::time() : inputs[a - 1]);
    } else {
      values.push_back(node.is_leaf() ? new_constants[a] : Traced::apply(node.op, values[a], values[b], values[c]));
    }
  }
  return values;
}

Recording Recording::with_gradient(int inputs) const { return with_jacobian(inputs, 1); }

Recording Recording::with_jacobian(int inputs, int rows) const {
  return record(inputs, rows * (1 + inputs), [&](In<Traced> x, Out<Traced> results) {
    const std::vector<Traced> values = replay(x, {constants.begin(), constants.end()});
    for (int row = 0; row < rows; ++row) {
      Adjoints adjoints(nodes.size());
      results[row] = values[outputs[row]];
      adjoints[outputs[row]] = 1;
      pull_back(nodes, values, std::move(adjoints), results.slice(rows + row * inputs, inputs));
    }
  });
}

Recording Recording::adjoint(int inputs) const {
  return record(inputs + static_cast<int>(outputs.size()), inputs, [&](In<Traced> x, Out<Traced> results) {
    Adjoints adjoints(nodes.size());
    for (int n = 0; n < std::ssize(outputs); ++n) add_to(adjoints[outputs[n]], x[inputs + n]);
    pull_back(nodes, replay(x, {constants.begin(), constants.end()}), std::move(adjoints), results);
  });
}

Recording Recording::simplified() const {
  Simplifier simplifier;
  std::vector<int> renamed;
  for (Node node : nodes) {
    for (int k = 0; k < 3 && !node.is_leaf(); ++k)
      node.operands[k] = k < arity(node.op) ? renamed[node.operands[k]] : 0;
    renamed.push_back(node.op == Op::constant ? simplifier.constant(constants[node.operands[0]])
                                              : simplifier.add(node));
  }
  for (const int output : outputs) simplifier.result.outputs.push_back(renamed[output]);
  return std::move(simplifier.result);
}

std::string Recording::write_c(const CSource& source, const std::vector<std::string>& inputs,
                               const std::vector<std::string>& targets) const {
  const std::vector<bool> is_used = used();
  std::vector<std::string> names(nodes.size());
  const auto is = [&](int n, double value) {
    return nodes[n].op == Op::constant && constants[nodes[n].operands[0]] == value;
  };
  std::string code;
  for (int n = 0, count = 0; n < std::ssize(nodes); ++n) {
    if (!is_used[n]) continue;
    const Op op = nodes[n].op;
    const auto [a, b, c] = nodes[n].operands;
    if (nodes[n].is_leaf()) {
      names[n] = op == Op::input ? inputs[a] : source.number(constants[a]);
    } else if ((op == Op::add && is(a, 0)) || (op == Op::multiply && is(a, 1))) {
      names[n] = names[b];
    } else if (op == Op::multiply && is(b, 1)) {
      names[n] = names[a];
    } else {
      names[n] = fmt::format("v{}", count++);
      code += fmt::format("\n  const real {} = {};", names[n],
                          fmt::format(fmt::runtime(operation(op).code), names[a], names[b], names[c]));
    }
  }
  for (std::size_t i = 0; i < outputs.size(); ++i) code += fmt::format("\n  {} = {};", targets[i], names[outputs[i]]);
  return code;
}

}  // namespace bellman
