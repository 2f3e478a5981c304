// The twin in C of Greedy.

#include "bellman/model/greedy.hpp"

#include "c/equations.hpp"

namespace bellman {
namespace {

std::vector<double> entries_of(const std::vector<Matrix>& matrices) {
  std::vector<double> entries;
  for (const Matrix& matrix : matrices) entries.insert(entries.end(), matrix.data(), matrix.data() + matrix.size());
  return entries;
}

std::string write_gain(CSource& source, Slopes& steered) {
  const int d = source.system().states();
  const char* const head = "void gain_transpose(real t, const real *x, const real *costate, real *result)";
  const auto inputs = entries({{"t", kScalar}, {"x", d}, {"costate", d}});
  const auto targets = entries({{"result", source.system().controls()}});
  steered.assign(d, false);
  return write_pieces(source, record_gain(source.system()), head, "t, x, costate, result",
                      [&](const expr::Formulas& gain) {
                        const std::vector<bool> is_used = gain.graph.used_by(gain.outputs);
                        for (int i = 0; i < d; ++i) steered[i] = steered[i] || is_used[gain.inputs[1 + d + i]];
                        return statements_of(source, gain, inputs, targets);
                      });
}

}  // namespace

std::string discrete::write_box_c(CSource& source, const std::vector<Matrix>& weights) {
  const bool is_diagonal = std::ranges::all_of(weights, [](const Matrix& weight) { return weight.isDiagonal(0); });
  constexpr std::string_view kClamp = R"(
  for (int i = 0; i < CONTROLS; ++i) u[i] = CLAMP(u[i], $bounds[2 * i], $bounds[2 * i + 1]);)";
  constexpr std::string_view kPasses = R"(
  /* Projected Gauss-Seidel, for the least u'Ru + p'u in the box. */
  for (long pass = 0; pass < 100000; ++pass) {
    const real *weight = $weights + k * $shift;
    real change = 0, size = 0;
    for (int i = 0; i < CONTROLS; ++i, weight += CONTROLS) {
      real slope = p[i] / 2, better;
      for (int j = 0; j < CONTROLS; ++j) slope += weight[j] * u[j];
      better = u[i] - slope / weight[i];
      better = CLAMP(better, $bounds[2 * i], $bounds[2 * i + 1]);
      change += MATH(fabs)(better - u[i]);
      size += MATH(fabs)(better);
      u[i] = better;
    }
    if (!(change > $tolerance * size)) break;
  })";
  return CSource::fill(std::string(kClamp).append(is_diagonal ? "" : kPasses),
                       {{"bounds", source.numbers(source.system().control_set().ends())},
                        {"weights", source.numbers(entries_of(weights))},
                        {"shift", weights.size() > 1 ? weights[0].size() : 0},
                        {"tolerance", source.number(source.is_single() ? 1e-6 : 1e-14)}});
}

std::string discrete::Greedy::write_c(CSource& source, Slopes& steered) const {
  if (!system_.is_affine_quadratic())
    throw InputError("it searches for each control, which needs the dynamics. Export lqr or paths.");
  const int m = system_.controls();
  const TimeGrid& time = system_.time();
  bool varies = false;
  for (int k = 1; k <= time.steps; ++k) varies = varies || system_.inverse_weight(k) != system_.inverse_weight(0);
  std::vector<Matrix> weights;
  std::vector<Matrix> inverses;
  for (int k = 0; k <= (varies ? time.steps : 0); ++k) {
    weights.push_back(system_.weight(k));
    inverses.push_back(system_.inverse_weight(k));
  }
  const int shift = varies ? m * m : 0;
  return source.function("void feedback(real t, const real *x, const real *costate, real *u)", R"(
  const long k = $step;
  real p[CONTROLS];
  $gain(t, x, costate, p);
  $multiply($inverses + k * $shift, p, u);
  for (int i = 0; i < CONTROLS; ++i) u[i] /= -2;$box)",
                         {{"step", varies ? source.step_at() + "(t)" : "0"},
                          {"gain", write_gain(source, steered)},
                          {"multiply", source.dense_product(m, m)},
                          {"inverses", source.numbers(entries_of(inverses))},
                          {"shift", shift},
                          {"box", system_.is_bounded() ? write_box_c(source, weights) : ""}});
}

}  // namespace bellman
