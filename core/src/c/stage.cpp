#include "bellman/c/stage.hpp"

#include <fmt/format.h>

#include "bellman/model/integration/discretise.hpp"
#include "c/equations.hpp"

namespace bellman::discrete {
namespace {

constexpr std::string_view kUpdate = R"(
  real rates[STATES + 1];
  $rates((real)k, z, rates$jacobian);
  for (int i = 0; i < $n; ++i) end[i] = z[i] + (i < STATES ? rates[i] : 0);$identity
  return rates[STATES];)";

// The cost is the trapezoid rule over the substeps.
constexpr std::string_view kRungeKutta = R"(
  static const real nodes[4] = {0, (real)0.5, (real)0.5, 1}, sixths[4] = {1, 2, 2, 1};
  const real h = TIME_STEP / $substeps;
  real stage[$n], rates[STATES + 1] = {0}, sum[STATES] = {0}, cost = 0;$begin
  for (int i = 0; i < $n; ++i) stage[i] = end[i] = z[i];
  for (int j = 0;; ++j) {
    const real t = k * TIME_STEP + j * h, weight = j == 0 || j == $substeps ? h / 2 : h;
    for (int s = 0; s < 4; ++s) {
      for (int i = 0; i < STATES; ++i) stage[i] = s ? end[i] + nodes[s] * h * rates[i] : end[i];
      $rates(j == $substeps ? t - $inset : t + $inset + nodes[s] * (h - 2 * $inset), stage, rates$partials);
      if (s == 0) cost += weight * rates[STATES];$push
      if (j == $substeps) return cost;
      for (int i = 0; i < STATES; ++i) sum[i] = s ? sum[i] + sixths[s] * rates[i] : rates[i];
    }
    for (int i = 0; i < STATES; ++i) end[i] += h / 6 * sum[i];$finish
  })";

constexpr std::string_view kBeginTangents = R"(
  real partials[(STATES + 1) * $n], tangent[STATES * $n], slopes[(STATES + 1) * $n] = {0}, total[$totals] = {0};
  for (int e = 0; e < (STATES + 1) * $n; ++e) jacobian[e] = 0;
  for (int i = 0; i < STATES; ++i) jacobian[i * $n + i] = 1;)";

// The chain rule: the slopes of the rates in z, from those of the stage's state.
constexpr std::string_view kSlopes = R"(
      for (int r = 0; r < (s ? STATES : STATES + 1); ++r) {
        real *row = slopes + r * $n;
        for (int c = 0; c < $n; ++c) row[c] = c < STATES ? 0 : partials[r * $n + c];
        for (int i = 0; i < STATES; ++i) {
          const real factor = partials[r * $n + i];
          for (int c = 0; factor != 0 && c < $n; ++c) row[c] += factor * tangent[i * $n + c];
        }
      }
      for (int c = STATES * $n; s == 0 && c < (STATES + 1) * $n; ++c) jacobian[c] += weight * slopes[c];)";

constexpr std::string_view kPushTangents = R"(
      for (int e = 0; e < STATES * $n; ++e) tangent[e] = s ? jacobian[e] + nodes[s] * h * slopes[e] : jacobian[e];$slopes
      for (int e = 0; e < STATES * $n; ++e) total[e] = s ? total[e] + sixths[s] * slopes[e] : slopes[e];)";

// The twin of Rosenbrock::step. $a, $c and $m are its tableau, with c divided by the step.
constexpr std::string_view kRosenbrock = R"(
  const real h = TIME_STEP / $substeps;
  real stage[$n], rates[STATES + 1] = {0}, moves[4 * STATES] = {0}, cost = 0;$begin
  for (int i = 0; i < $n; ++i) stage[i] = end[i] = z[i];
  for (int j = 0;; ++j) {
    const real t = k * TIME_STEP + j * h, weight = j == 0 || j == $substeps ? h / 2 : h;
    for (int s = 0; s < 4; ++s) {
      $combine(STATES, end, $a + 4 * s, s, moves, stage);
      $rates(j == $substeps ? t - $inset : t + $inset + $nodes[s] * (h - 2 * $inset), stage, rates$partials);
      if (s == 0) cost += weight * rates[STATES];$push
      if (j == $substeps) return cost;
      $combine(STATES, rates, $c + 4 * s, s, moves, rates);
      $solve(1, rates, moves + s * STATES);
    }
    $combine(STATES, end, $m, 4, moves, end);$finish
  })";

constexpr std::string_view kPushStiffTangents = R"(
      $combine(STATES * $n, jacobian, $a + 4 * s, s, total, tangent);$slopes
      if (j < $substeps) {
        $combine(STATES * $n, slopes, $c + 4 * s, s, total, slopes);
        $solve($n, slopes, total + s * STATES * $n);
      })";

constexpr std::string_view kCombine = R"(
  for (int e = 0; e < size; ++e) {
    real sum = base[e];
    for (int j = 0; j < count; ++j) sum += weights[j] * terms[j * size + e];
    result[e] = sum;
  })";

constexpr std::string_view kSolve = R"(
  for (int e = 0; e < STATES * width; ++e) result[e] = 0;
  for (int i = 0; i < STATES; ++i) {
    for (int j = 0; j < STATES; ++j) {
      const real factor = $inverse[i * STATES + j];
      for (int c = 0; c < width; ++c) result[i * width + c] += factor * side[j * width + c];
    }
  })";

std::string head_of_step(bool with_jacobian) {
  return with_jacobian ? "real linearise(int k, const real *z, real *end, real *jacobian)"
                       : "real advance(int k, const real *z, real *end)";
}

std::vector<std::string> inputs_of(const System& system, int seeds = 0) {
  return entries({{"t", kScalar}, {"z", system.states() + system.controls()}, {"seeds", seeds}});
}

/// Adds the entries of the Jacobian of `rows` that are not 0 to the outputs, and returns code that clears the rest.
std::string add_jacobian(expr::Formulas& equations, const expr::Ids& rows, std::vector<std::string>& targets) {
  expr::Graph& graph = equations.graph;
  const expr::Ids z(equations.inputs.begin() + 1, equations.inputs.end());
  int entry = 0;
  for (const auto row : rows) {
    for (const auto slope : gradient(graph, {row}, {graph.constant(1)}, z)) {
      if (!graph.is(slope, 0)) {
        equations.outputs.push_back(slope);
        targets.push_back(fmt::format("jacobian[{}]", entry));
      }
      ++entry;
    }
  }
  return fmt::format("\n  for (int e = 0; e < {}; ++e) jacobian[e] = 0;", entry);
}

}  // namespace

struct StageInC::Equations {
  std::vector<TimePiece> pieces;
};

StageInC::StageInC(CSource& source)
    : source_(source), equations_(std::make_unique<Equations>(Equations{record_equations(source.system())})) {}

StageInC::~StageInC() = default;

std::string StageInC::inset() const {
  const System& system = source_.system();
  const double rounding = source_.is_single() ? 4e-7 * system.time().horizon() : 0;
  return source_.number(system.inset() > 0 ? std::max(system.inset(), rounding) : 0);
}

std::string StageInC::rates(bool with_jacobian) const {
  const int rows = source_.system().states() + 1;
  const auto write = [&](expr::Formulas equations) {
    equations.outputs.resize(rows);
    std::vector<std::string> targets = entries({{"rates", rows}});
    const std::string clearing = with_jacobian ? add_jacobian(equations, expr::Ids(equations.outputs), targets) : "";
    return clearing + statements_of(source_, equations, inputs_of(source_.system()), targets);
  };
  return with_jacobian ? write_pieces(source_, equations_->pieces,
                                      "void rates_and_jacobian(real t, const real *z, real *rates, real *jacobian)",
                                      "t, z, rates, jacobian", write)
                       : write_pieces(source_, equations_->pieces, "void rates_of(real t, const real *z, real *rates)",
                                      "t, z, rates", write);
}

std::string StageInC::step(bool with_jacobian) const {
  const System& system = source_.system();
  if (!system.scheme().is_explicit()) return stiff_step(with_jacobian);
  const int n = system.states() + system.controls();
  const auto if_jacobian = [&](std::string_view code) {
    const std::string slopes = CSource::fill(kSlopes, {{"n", n}});
    return with_jacobian ? CSource::fill(code, {{"n", n}, {"slopes", slopes}, {"totals", system.states() * n}}) : "";
  };
  return source_.function(
      head_of_step(with_jacobian), system.setup().is_discrete() ? kUpdate : kRungeKutta,
      {{"n", n},
       {"rates", rates(with_jacobian)},
       {"substeps", system.time().substeps},
       {"inset", inset()},
       {"jacobian", if_jacobian(", jacobian")},
       {"identity", if_jacobian("\n  for (int i = 0; i < STATES; ++i) jacobian[i * $n + i] += 1;")},
       {"partials", if_jacobian(", partials")},
       {"begin", if_jacobian(kBeginTangents)},
       {"push", if_jacobian(kPushTangents)},
       {"finish", if_jacobian("\n    for (int e = 0; e < STATES * $n; ++e) jacobian[e] += h / 6 * total[e];")}});
}

std::string StageInC::stiff_step(bool with_jacobian) const {
  const System& system = source_.system();
  const int d = system.states();
  const int n = d + system.controls();
  const double h = system.time().substep() - 2 * system.inset();
  const RosenbrockTableau tableau = ros34pw2();
  RowMatrix a(4, 4);
  RowMatrix c(4, 4);
  for (int s = 0; s < 4; ++s) {
    for (int j = 0; j < 4; ++j) {
      a(s, j) = tableau.a[s][j];
      c(s, j) = tableau.c[s][j] / h;
    }
  }
  const Matrix identity = Matrix::Identity(d, d);
  const Matrix inverse =
      dense::solve(identity / (tableau.gamma * h) - stiff_jacobian(system.definition(), system.setup()), identity);
  std::vector<CSource::Field> fields{
      {"n", n},
      {"substeps", system.time().substeps},
      {"totals", 4 * d * n},
      {"slopes", CSource::fill(kSlopes, {{"n", n}})},
      {"inset", inset()},
      {"rates", rates(with_jacobian)},
      {"nodes", source_.numbers(tableau.node)},
      {"a", source_.matrix(a)},
      {"c", source_.matrix(c)},
      {"m", source_.numbers(tableau.m)},
      {"combine", source_.function("void combine(int size, const real *base, const real *weights, int count, "
                                   "const real *terms, real *result)",
                                   kCombine)},
      {"solve", source_.function("void solve_stage(int width, const real *side, real *result)", kSolve,
                                 {{"inverse", source_.matrix(inverse)}})}};
  const auto if_jacobian = [&](const char* key, std::string_view code) {
    fields.emplace_back(key, with_jacobian ? CSource::fill(code, fields) : "");
  };
  if_jacobian("partials", ", partials");
  if_jacobian("begin", kBeginTangents);
  if_jacobian("push", kPushStiffTangents);
  if_jacobian("finish", "\n    $combine(STATES * $n, jacobian, $m, 4, total, jacobian);");
  return source_.function(head_of_step(with_jacobian), CSource::fill(kRosenbrock, fields));
}

std::string StageInC::advance() const { return step(false); }
std::string StageInC::linearise() const { return step(true); }

std::string StageInC::remember() const {
  const Setup& setup = source_.system().setup();
  std::string code;
  for (int n = 0; n < std::ssize(setup.previous); ++n)
    code += fmt::format("\n  end[{}] = end[STATES + {}];", setup.first_previous() + n, setup.previous[n]);
  return source_.function("void remember(real *end)", code);
}

std::string StageInC::constraints() const {
  const System& system = source_.system();
  const auto targets = entries({{"h", system.constraints()}});
  return write_pieces(source_, equations_->pieces, "void constraints(real t, const real *z, real *h)", "t, z, h",
                      [&](expr::Formulas equations) {
                        equations.outputs.erase(equations.outputs.begin(),
                                                equations.outputs.end() - system.constraints());
                        return statements_of(source_, equations, inputs_of(system), targets);
                      });
}

std::string StageInC::constraint_slopes() const {
  const System& system = source_.system();
  return write_pieces(
      source_, equations_->pieces, "void constraint_slopes(real t, const real *z, real *jacobian)", "t, z, jacobian",
      [&](expr::Formulas equations) {
        const expr::Ids all = std::exchange(equations.outputs, {});
        std::vector<std::string> targets;
        const std::string clearing = add_jacobian(equations, {all.end() - system.constraints(), all.end()}, targets);
        return clearing + statements_of(source_, equations, inputs_of(system), targets);
      });
}

std::string StageInC::adjoint() const {
  const System& system = source_.system();
  const auto inputs = inputs_of(system, system.states() + 1 + system.constraints());
  const auto targets = entries({{"gradient", system.states() + system.controls()}});
  return write_pieces(
      source_, equations_->pieces, "void adjoint(real t, const real *z, const real *seeds, real *gradient)",
      "t, z, seeds, gradient", [&](expr::Formulas equations) {
        const expr::Ids z(equations.inputs.begin() + 1, equations.inputs.end());
        const expr::Ids seeds =
            equations.graph.inputs(static_cast<int>(equations.outputs.size()), expr::Graph::Role::other);
        equations.outputs = gradient(equations.graph, equations.outputs, seeds, z);
        equations.inputs = expr::joined(equations.inputs, seeds);
        return statements_of(source_, equations, inputs, targets);
      });
}

}  // namespace bellman::discrete
