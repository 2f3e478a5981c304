#include "c/equations.hpp"

#include <fmt/format.h>

#include <numbers>

#include "bellman/base/single_state.hpp"
#include "bellman/model/mesh.hpp"
#include "bellman/model/problem_graph.hpp"

namespace bellman {
namespace {

constexpr int kEquationTests = 1000;

Vector gain_transpose_at(const System& system, double t, const Vector& x, const Vector& costate) {
  Scratch scratch;
  const Block result = scratch.take(system.controls());
  system.dynamics().gain_transpose(t, broadcast(x, scratch), broadcast(costate, scratch), result);
  return lane_of(result);
}

/// c_T, followed by its gradient.
Vector terminal_cost_at(const System& system, const Vector& x) {
  Scratch scratch;
  const Block result = scratch.zeros(1 + system.states());
  result[0] = system.cost().terminal_cost(broadcast(x, scratch), 1, result.slice(1, system.states()));
  return lane_of(result);
}

/// Records f(x) as if it were affine, from its values in the middle of the domain and at the faces.
std::vector<Traced> as_affine(const System& system, In<Traced> x, bool is_constant,
                              const std::function<Vector(const Vector&)>& f, std::vector<bool>& is_nonzero) {
  const Vector middle = system.middle();
  const Vector base = f(middle);
  std::vector<Traced> result(base.begin(), base.end());
  is_nonzero.assign(base.begin(), base.end());
  for (int i = 0; !is_constant && i < system.states(); ++i) {
    const double radius = system.setup().domain[i].radius();
    const Vector slope = (f(middle + radius * Vector::Unit(middle.size(), i)) - base) / radius;
    for (int n = 0; n < slope.size(); ++n) {
      if (slope[n] == 0) continue;
      result[n] += slope[n] * (x[i] - middle[i]);
      is_nonzero[n] = true;
    }
  }
  return result;
}

void probe_gain(const System& system, double t, bool is_constant, In<Traced> inputs, Out<Traced> result) {
  const int d = system.states();
  std::vector<bool> is_nonzero;
  for (int i = 0; i < d; ++i) {
    const auto row_at = [&](const Vector& x) { return gain_transpose_at(system, t, x, Vector::Unit(d, i)); };
    const std::vector<Traced> row = as_affine(system, inputs, is_constant, row_at, is_nonzero);
    for (int j = 0; j < result.size(); ++j) {
      if (is_nonzero[j]) result[j] += row[j] * inputs[d + i];
    }
  }
}

/// The gradient of a quadratic is affine, so the trapezoid rule integrates it exactly.
Traced probe_terminal_cost(const System& system, In<Traced> x) {
  const Vector middle = system.middle();
  const Vector base = terminal_cost_at(system, middle);
  std::vector<bool> is_nonzero;
  const auto gradient_at = [&](const Vector& at) -> Vector { return terminal_cost_at(system, at).tail(at.size()); };
  const std::vector<Traced> gradient = as_affine(system, x, false, gradient_at, is_nonzero);
  Traced cost = base[0];
  for (int i = 0; i < x.size(); ++i) {
    if (is_nonzero[i]) cost += 0.5 * (base[1 + i] + gradient[i]) * (x[i] - middle[i]);
  }
  return cost;
}

/// @param compare  gives the problem's own result and the recording's at a point.
void require_agreement(const System& system,
                       const std::function<std::pair<Vector, std::vector<double>>(const TestPoint&, int)>& compare) {
  double largest = 0;
  double worst = 0;
  for (int n = 0; n < kEquationTests; ++n) {
    const auto [own, recorded] = compare(test_point(system, n), n);
    if (!own.allFinite()) continue;
    const Vector error = own - Eigen::Map<const Vector>(recorded.data(), own.size());
    const double size = own.lpNorm<Eigen::Infinity>();
    largest = std::max(largest, std::min(size, 1.0));
    worst = std::max(worst, error.allFinite() ? error.lpNorm<Eigen::Infinity>() / std::max(size, 1.0) : kInfinity);
  }
  if (worst > 1e-10 * largest)
    throw InputError(fmt::format("what was recorded of it is off by {:.2g} at a random point", worst / largest));
}

std::vector<double> inputs_at(const TestPoint& point, const Vector& costate = {}) {
  std::vector<double> inputs{point.t};
  inputs.insert(inputs.end(), point.x.begin(), point.x.end());
  inputs.insert(inputs.end(), costate.begin(), costate.end());
  return inputs;
}

/// f, l and h, with the cost discounted and the constraints in their scales.
expr::Formulas as_posed(const System& system, expr::Formulas own) {
  expr::Graph& graph = own.graph;
  const auto cost = own.outputs.begin() + system.states();
  *cost = graph.multiply(*cost, graph.apply(expr::Op::exp, graph.scale(-system.horizon().rate, own.inputs[0])));
  for (int c = 0; c < system.constraints(); ++c)
    cost[1 + c] = graph.scale(1 / system.scales().constraints[c], cost[1 + c]);
  return own;
}

expr::Formulas with_gradient(expr::Formulas cost) {
  const expr::Ids x(cost.inputs.begin() + 1, cost.inputs.end());
  cost.outputs = expr::joined(cost.outputs, gradient(cost.graph, cost.outputs, {cost.graph.constant(1)}, x));
  return cost;
}

constexpr const char* kNotTraced = "the problem does not give it for a scalar type S";

}  // namespace

std::vector<std::string> entries(std::initializer_list<std::pair<std::string, int>> arrays) {
  std::vector<std::string> list;
  for (const auto& [name, count] : arrays) {
    if (count == kScalar) list.push_back(name);
    for (int i = 0; i < count; ++i) list.push_back(fmt::format("{}[{}]", name, i));
  }
  return list;
}

TestPoint test_point(const System& system, int index) {
  constexpr std::array kScales{1.0, 0.5, 1.0, 0.1, 1.5, 0.02, 1.0};
  constexpr int kModes = 4;
  Random random = Random(0).fork("export").fork(index);
  const TimeGrid& time = system.time();
  TestPoint point{random.uniform(0, time.horizon()), Vector(system.states())};
  if (index % 4 == 3) point.t = time.time(random.integer(0, time.steps));
  if (index < 2) point.t = index * time.horizon();
  std::array<double, kModes> modes{};
  for (int k = 0; k < kModes; ++k) modes[k] = random.uniform(-1, 1) / (2 + k);
  const Vector reference = system.reference(0);
  if (system.setup().mesh) {
    Batch field(1, system.states());
    fem::draw_fields(system, {}, random, 0, field);
    point.x = reference + kScales[index % kScales.size()] * (lane_of(field.block(0)) - reference);
    return point;
  }
  for (int i = 0; i < system.states(); ++i) {
    double share = random.uniform(-1, 1);
    if (system.setup().smooth_states) {
      share *= 0.01;
      for (int k = 0; k < kModes; ++k) share += modes[k] * std::cos(k * std::numbers::pi * (i + 0.5) / system.states());
    }
    const Interval& range = system.setup().domain[i];
    point.x[i] = std::lerp(reference[i], range.middle() + share * range.radius(), kScales[index % kScales.size()]);
  }
  return point;
}

std::vector<TimePiece> record_gain(const System& system) {
  enum class Way { traced, constant, affine };
  const int d = system.states();
  if (const ProblemGraph* own = system.definition().problem_graph()) {
    expr::Graph graph = own->graph;
    const expr::Ids costate = graph.inputs(d, expr::Graph::Role::other);
    const expr::Ids gain = graph.at_zero(gradient(graph, own->velocity, costate, own->u), own->u);
    return {{kInfinity, {graph, expr::joined(expr::joined({own->time}, own->x), costate), gain}}};
  }
  std::string reason;
  for (const Way way : {Way::traced, Way::constant, Way::affine}) {
    try {
      std::vector<TimePiece> pieces = fit_in_time(system.time(), 2 * d, [&](double t) {
        return record(2 * d, system.controls(), [&](In<Traced> inputs, Out<Traced> result) {
          if (way != Way::traced) return probe_gain(system, t, way == Way::constant, inputs, result);
          if (!system.dynamics().trace_gain_transpose(t, inputs.slice(0, d), inputs.slice(d, d), result))
            throw InputError(kNotTraced);
        });
      });
      require_agreement(system, [&](const TestPoint& point, int n) {
        Random random = Random(0).fork("costate").fork(n);
        const Vector costate = Vector::NullaryExpr(d, [&] { return random.normal(); });
        const auto piece = std::ranges::lower_bound(pieces, point.t, {}, &TimePiece::end);
        return std::pair(gain_transpose_at(system, point.t, point.x, costate),
                         piece->formulas.evaluate(inputs_at(point, costate)));
      });
      return pieces;
    } catch (const InputError& error) {
      if (way == Way::traced) reason = error.what();
    }
  }
  throw InputError(
      fmt::format("the problem's input gain has no form in C: {}, and probing it as affine in the states fails too. "
                  "docs/deploying.md says "
                  "how to write it.",
                  reason));
}

std::vector<TimePiece> record_equations(const System& system) {
  const int d = system.states();
  const int inputs = d + system.controls();
  if (const ProblemGraph* own = system.definition().problem_graph()) {
    return {{kInfinity,
             as_posed(system, {own->graph, expr::joined(expr::joined({own->time}, own->x), own->u),
                               expr::joined(expr::joined(own->velocity, {own->running_cost}), own->constraints)})}};
  }
  const auto at = [&](double t) {
    return record(inputs, d + 1 + system.constraints(), [&](In<Traced> point, Out<Traced> result) {
      if (!system.definition().trace_equations(t, point, result))
        throw InputError("its struct does not say `static constexpr bool in_any_scalar = true;`, or it is a black box");
    });
  };
  try {
    std::vector<TimePiece> pieces = system.definition().traces_time()
                                        ? std::vector{TimePiece{kInfinity, at(0).as_formulas()}}
                                        : fit_in_time(system.time(), inputs, at);
    for (TimePiece& piece : pieces) piece.formulas = as_posed(system, std::move(piece.formulas));
    require_agreement(system, [&](const TestPoint& point, int /*n*/) {
      Scratch scratch;
      const Vector control = system.steady().control + 0.01 * system.scales().controls;
      const Block x = broadcast(point.x, scratch);
      const Block u = broadcast(control, scratch);
      const Block own = scratch.take(d + 1 + system.constraints());
      system.dynamics().velocity(point.t, x, u, own.slice(0, d));
      own[d] = system.cost().full_running_cost(point.t, x, u, 0, {}, {});
      if (system.constraints() > 0)
        system.constraint_set().constraint_values(point.t, x, u, own.slice(d + 1, system.constraints()));
      for (int c = 0; c < system.constraints(); ++c) own[d + 1 + c] /= system.scales().constraints[c];
      const auto piece = std::ranges::lower_bound(pieces, point.t, {}, &TimePiece::end);
      return std::pair(lane_of(own), piece->formulas.evaluate(inputs_at(point, control)));
    });
    return pieces;
  } catch (const InputError& error) {
    throw InputError(fmt::format(
        "the problem's equations have no form in C: {}. docs/deploying.md says how to write them.", error.what()));
  }
}

std::optional<expr::Formulas> record_factorisation(const System& system) {
  if (const ProblemGraph* own = system.definition().problem_graph()) {
    if (own->factorisation.empty()) return std::nullopt;
    return expr::Formulas{own->graph, expr::joined({own->time}, own->x), own->factorisation};
  }
  bool is_given = false;
  const Recording recording =
      record(system.states(), system.states() * system.states(),
             [&](In<Traced> x, Out<Traced> a) { is_given = system.definition().trace_factorisation(x, a); });
  return is_given ? std::optional(recording.as_formulas()) : std::nullopt;
}

expr::Formulas record_terminal_cost(const System& system) {
  if (const ProblemGraph* own = system.definition().problem_graph()) {
    expr::Graph graph = own->graph;
    const expr::Id cost = graph.scale(system.discount(system.time().horizon()), own->terminal_cost);
    return with_gradient({graph, expr::joined({own->time}, own->x), {cost}});
  }
  std::string reason;
  for (const bool is_traced : {true, false}) {
    try {
      expr::Formulas cost = with_gradient(record(system.states(), 1, [&](In<Traced> x, Out<Traced> result) {
                                            if (!is_traced) result[0] = probe_terminal_cost(system, x);
                                            if (is_traced && !system.cost().trace_terminal_cost(x, result[0]))
                                              throw InputError(kNotTraced);
                                          }).as_formulas());
      require_agreement(system, [&](const TestPoint& point, int /*n*/) {
        return std::pair(terminal_cost_at(system, point.x), cost.evaluate(inputs_at(point)));
      });
      return cost;
    } catch (const InputError& error) {
      if (is_traced) reason = error.what();
    }
  }
  throw InputError(
      fmt::format("the problem's terminal cost has no form in C: {}, and it is not quadratic. docs/deploying.md says "
                  "how to write it.",
                  reason));
}

}  // namespace bellman
