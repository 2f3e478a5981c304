// Random expressions, with their gradients, from every back end.

#include <fmt/ranges.h>

#include <cstdlib>
#include <cstring>

#include "bellman/expr/c_statements.hpp"
#include "bellman/model/problem_adapter.hpp"
#include "expr/recording.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

constexpr int kExpressions = 120;
constexpr std::array kPlaces{0.0, 1.0, -1.0, 0.5, 2.0, -0.3};  // on kinks, poles and the ends of domains, and off them

/// An expression in x and y. The same stream gives the same one in any S, and its text.
template <class S> std::pair<S, std::string> drawn(Random& random, const S& x, const S& y, int depth) {
  if (depth == 0) return random.integer(0, 1) == 0 ? std::pair(x, "x") : std::pair(y, "y");
  const auto [a, first] = drawn(random, x, y, depth - 1);
  const auto [b, second] = drawn(random, x, y, random.integer(0, depth - 1));
  const int choice = random.integer(0, 26);
  int n = 0;
#define BELLMAN_TRY(text, ...) \
  if (choice == n++) return {S(__VA_ARGS__), fmt::format(text, first, second)};
#define BELLMAN_TRY_FUNCTION(name) BELLMAN_TRY(#name "({})", name(a))
  BELLMAN_EXPR_FUNCTIONS(BELLMAN_TRY_FUNCTION)
  BELLMAN_TRY("({} + {})", a + b)
  BELLMAN_TRY("({} - 2*{})", a - 2 * b)
  BELLMAN_TRY("({} * {})", a * b)
  BELLMAN_TRY("({} / {})", a / b)
  BELLMAN_TRY("pow({}, 0.5)", pow(a, 0.5))
  BELLMAN_TRY("pow({}, 1.5)", pow(a, 1.5))
  BELLMAN_TRY("pow({}, 3)", pow(a, 3))
  BELLMAN_TRY("pow({}, {})", pow(a, b))
  BELLMAN_TRY("atan2({}, {})", atan2(a, b))
  BELLMAN_TRY("min({}, {})", min(a, b))
  BELLMAN_TRY("max({}, {})", max(a, b))
#undef BELLMAN_TRY_FUNCTION
#undef BELLMAN_TRY
  return {S(select(x < 0.25, a, b)), fmt::format("select(x < 0.25, {}, {})", first, second)};
}

template <class S> std::pair<S, std::string> expression(int n, const S& x, const S& y) {
  Random random = Random(1).fork(n);
  return drawn(random, x, y, 1 + n % 2);
}

/// For each expression and each pair of places: the value and both slopes.
std::vector<double> table_of(const auto& entry) {
  std::vector<double> table;
  for (int n = 0; n < kExpressions; ++n) {
    for (const double x : kPlaces) {
      for (const double y : kPlaces) std::ranges::copy(entry(n, x, y), std::back_inserter(table));
    }
  }
  return table;
}

std::array<double, 3> differentiated_in_cpp(int n, double x, double y) {
  std::array<Lanes, 2> slopes{0.0, 0.0};
  const autodiff::Tape& tape = autodiff::Tape::begin();
  const autodiff::Active result = expression<autodiff::Active>(n, {x, slopes.data()}, {y, &slopes[1]}).first;
  result.pull(1.0, autodiff::kAccumulate);
  tape.play_backwards();
  return {result.value[0], slopes[0][0], slopes[1][0]};
}

expr::Formulas traced(int n) {
  expr::Formulas own = record(2, 1, [&](In<Traced> z, Out<Traced> result) {
                         result[0] = expression(n, z[0], z[1]).first;
                       }).as_formulas();
  own.outputs = expr::joined(own.outputs,
                             gradient(own.graph, own.outputs, {own.graph.constant(1)}, {own.inputs[1], own.inputs[2]}));
  return own;
}

std::vector<double> table_from_c() {
  std::string code = "#include <math.h>\n#include <stdio.h>\n#define MATH(f) f\ntypedef double real;\n";
  std::string calls;
  for (int n = 0; n < kExpressions; ++n) {
    const std::string statements = c_statements(traced(n), {"0", "x", "y"}, {"r[0]", "r[1]", "r[2]"},
                                                {[](double value) {
                                                   return std::isfinite(value)
                                                              ? fmt::format("({:a})", value)
                                                              : fmt::format("({}/0.0)", std::isnan(value) ? 0
                                                                                        : value > 0       ? 1
                                                                                                          : -1);
                                                 },
                                                 {}});
    code += fmt::format("void f{}(real x, real y, real *r) {{{}\n}}\n", n, statements);
    calls += fmt::format("f{}, ", n);
  }
  code += fmt::format(R"(int main(void) {{
  void (*const all[])(real, real, real *) = {{{}}};
  real places[] = {{{}}}, r[3];
  for (int n = 0; n < {}; ++n) for (int p = 0; p < {} * {}; ++p) {{
    all[n](places[p / {}], places[p % {}], r);
    fwrite(r, sizeof r, 1, stdout);
  }}
}})",
                      calls, fmt::join(kPlaces, ", "), kExpressions, kPlaces.size(), kPlaces.size(), kPlaces.size(),
                      kPlaces.size());
  const Sandbox sandbox;
  sandbox.write("all.c", code);
  REQUIRE(std::system(fmt::format("cd '{}' && cc all.c -lm && ./a.out > table", (sandbox / "").string()).c_str()) ==
          0);  // NOLINT(cert-env33-c)
  const std::string bytes = sandbox.read("table");
  std::vector<double> table(bytes.size() / sizeof(double));
  std::memcpy(table.data(), bytes.data(), bytes.size());
  return table;
}

/// As the rates of a problem. They count only beyond its horizon, where nothing checks that they are finite.
std::vector<double> table_from_formulas(const std::string& level) {
  std::string toml = fmt::format(
      "controller.none = 'no-control'\ntime = {{ step = 0.5, substeps = 1 }}\n[problem]\nplugin = 'formula'\n"
      "states = ['x', 'y', 'z[{}]']\ncontrols = 'u'\nhorizon = 1\nreference = 0\nrunning_cost = "
      "'u^2'\n[problem.dynamics]\nx = 'u'\ny = 0\n",
      kExpressions);
  for (int n = 0; n < kExpressions; ++n)
    toml += fmt::format("'z[{}]' = 'select(t > 5, {}, 0)'\n", n + 1, expression<Lanes>(n, 1.0, 1.0).second);
  const Plan plan = plan_of(toml, test_environment(level));
  return table_of([&](int n, double x, double y) {
    Scratch scratch;
    const Block point = scratch.zeros(2 + kExpressions);
    const Block seeds = scratch.zeros(point.size());
    const Block rates = scratch.take(point.size());
    const Block slopes = scratch.take(point.size());
    point[0] = x;
    point[1] = y;
    seeds[2 + n] = 1.0;
    plan.system().dynamics().velocity(6, point, scratch.zeros(1), rates);
    plan.system().dynamics().velocity_adjoint(6, point, scratch.zeros(1), seeds, slopes, scratch.zeros(1));
    return std::array{rates[2 + n][0], slopes[0][0], slopes[1][0]};
  });
}

TEST_CASE("machine code, the interpreter, C and the differentiation of C++ agree, at singular points too") {
  const std::vector<double> expected = table_of(differentiated_in_cpp);
  std::map<std::string, std::vector<double>> tables{{"C", table_from_c()}};
  for (const std::string& level : cpu_levels()) tables[level] = table_from_formulas(level);
  int compared = 0;
  for (const auto& [back_end, table] : tables) {
    REQUIRE(table.size() == expected.size());
    for (std::size_t e = 0; e < table.size(); ++e) {
      // Where the value is undefined, so is the slope. Where C++ gets 0 times infinity, the graph may know better.
      if (e % 3 > 0 && !(std::isfinite(expected[e - e % 3]) && std::isfinite(expected[e]))) continue;
      ++compared;
      if (std::isfinite(expected[e]) ? std::abs(table[e] - expected[e]) <= 1e-11 * (1 + std::abs(expected[e]))
                                     : !std::isfinite(table[e]))
        continue;
      const std::size_t place = e / 3 % (kPlaces.size() * kPlaces.size());
      FAIL_CHECK(
          fmt::format("{}: entry {} of {} at ({}, {}) is {}, and in C++ {}", back_end, e % 3,
                      expression<Lanes>(static_cast<int>(e / 3 / (kPlaces.size() * kPlaces.size())), 1.0, 1.0).second,
                      kPlaces[place / kPlaces.size()], kPlaces[place % kPlaces.size()], table[e], expected[e]));
    }
  }
  CHECK(compared > 0.7 * static_cast<double>(tables.size() * expected.size()));
}

TEST_CASE("traced C++ divides exactly before a jump, and a negative base takes a whole exponent") {
  const expr::Formulas own = record(1, 3, [](In<Traced> x, Out<Traced> y) {
                               y[0] = floor(x[0] / 49.0);
                               y[1] = select(x[0] / 49.0 >= 1.0, Traced(1.0), Traced(0.0));
                               y[2] = pow(Traced(-2.0), x[0] / 49.0 + 2.0);
                             }).as_formulas();
  CHECK(own.evaluate({0, 49}) == std::vector<double>{1, 1, -8});
}

TEST_CASE("a root has the slope 0 at 0") {
  const auto root = [](In<Traced> x, Out<Traced> y) { y[0] = pow(x[0], 0.5) + pow(x[0], 0.25) + sqrt(x[0]); };
  expr::Formulas own = record(1, 1, root).as_formulas();
  own.outputs = gradient(own.graph, own.outputs, {own.graph.constant(1)}, {own.inputs[1]});
  CHECK(own.evaluate({0, 0})[0] == 0);
  CHECK(own.evaluate({0, 1})[0] == Approx(1.25));
}

}  // namespace
}  // namespace bellman::testing
