#include <fmt/format.h>

#include <numbers>

#include "bellman/approximation/splines.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

constexpr std::array kBasisAnsatzes{
    "plugin = 'b-spline', degree = 1, intervals = [3, 2]", "plugin = 'b-spline', degree = 3, intervals = [1, 3, 2]",
    "plugin = 'tensor-train', basis = 'spline', intervals = 3, rank = 3",
    "plugin = 'tensor-train', basis = 'spline', spline_degree = 1, intervals = [9, 1, 4], rank = 'auto'",
    "plugin = 'tensor-train', basis = ['fourier', 'polynomial', 'spline'], harmonics = 2, intervals = 2, rank = 3"};

std::string basis_experiment(const std::string& ansatz) {
  return fmt::format(
      "problem = {{ plugin = 'every-feature', limit = 0.7 }}\n"
      "controller.tt = {{ samples.count = 1000, ansatz = {{ {} }} }}",
      ansatz);
}

std::shared_ptr<const Approximation> shaken(const Plan& plan, const Batch& samples) {
  const auto initial = parts_of(plan).ansatz->initial(samples);
  Random random(4);
  return initial->with_parameters(initial->parameters().unaryExpr([&](double /*old*/) { return random.normal(); }));
}

TEST_CASE("splines: they sum to 1 and reproduce lines everywhere, and parabolas within their range") {
  const Splines splines{{-1, 2}, GENERATE(1, 5), GENERATE(1, 2, 3, 5)};
  for (const double z : {-4.0, -1.0, -0.4, 0.123, 1.9, 2.0, 7.0}) {
    CAPTURE(splines.intervals, splines.degree, z);
    const Splines::Local local = splines.at(z);
    std::array<double, 3> values{};
    std::array<double, 3> slopes{};
    for (int j = 0; j <= splines.degree; ++j) {
      for (int power = 0; power < 3; ++power) {
        const double coefficient = std::pow(splines.centre(static_cast<int>(local.first[0]) + j), power);
        values[power] += coefficient * local.values[j][0];
        slopes[power] += coefficient * local.slopes[j][0];
      }
    }
    CHECK(values[0] == Approx(1));
    CHECK(slopes[0] == Approx(0).margin(1e-12));
    CHECK(values[1] == Approx(z));
    CHECK(slopes[1] == Approx(1));
    if (splines.degree == 1) continue;
    const double inside = std::clamp(z, -1.0, 2.0);
    const double variance = square(splines.width()) * (splines.degree + 1) / 12;
    CHECK(values[2] - variance == Approx(inside * (2 * z - inside)));
    CHECK(slopes[2] == Approx(2 * inside));
  }
  CHECK(splines.at(kNan).first[0] == 0);
  CHECK(std::isnan(splines.at(kNan).values[0][0]));
}

TEST_CASE("splines: each basis conforms, on every instruction level") {
  const std::string ansatz = GENERATE(from_range(kBasisAnsatzes));
  const Plan plan = plan_of(basis_experiment(ansatz), test_environment(GENERATE(from_range(cpu_levels()))));
  CAPTURE(ansatz);
  CHECK_THAT(messages_of(conformance::check_recursion(parts_of(plan), plan.context)), Equals(""));
}

TEST_CASE("splines: the normal equations give the loss of values, gradients and directions") {
  const std::string ansatz = GENERATE(from_range(kBasisAnsatzes));
  const std::string kind = GENERATE("values", "gradients", "directions");
  CAPTURE(ansatz, kind);
  const Plan plan = plan_of(basis_experiment(ansatz));
  const auto function = shaken(plan, conformance::first_states(*parts_of(plan).sampler, plan.system(), 64));
  Random random(5);
  const auto filled = [&](int width, double low) {
    Batch batch(64, width);
    for (int n = 0; n < 64 * width; ++n) batch.at(n / width, n % width) = random.uniform(low, 2);
    return batch;
  };
  Loss loss{{{filled(3, -2), filled(1, -2), filled(1, 0), filled(kind == "gradients" ? 3 : 0, -2), filled(1, 0),
              filled(kind == "directions" ? 3 : 0, -2)}}};
  const LossTerm& term = loss.terms[0];
  double direct = 0;  // the loss, less that of v = 0
  for (int b = 0; b < term.z.blocks(); ++b) {
    Scratch scratch;
    const Block gradient = scratch.take(3);
    Lanes value = function->evaluate_in_coordinates(term.z.block(b), gradient);
    if (term.has_direction()) value = dot(term.direction.block(b), gradient);
    direct += sum_of_lanes(term.value_weight.block(b)[0] * value * (value - 2 * term.value.block(b)[0]));
    for (int i = 0; i < term.gradient.width(); ++i) {
      direct +=
          sum_of_lanes(term.gradient_weight.block(b)[0] * gradient[i] * (gradient[i] - 2 * term.gradient.block(b)[i]));
    }
  }
  Vector c = function->parameters();
  NormalEquations equations{Matrix::Zero(c.size(), c.size()), Vector::Zero(c.size())};
  if (const auto view = function->block_linear_view(*plan.context.workers)) {
    view->begin(function->parameters(), loss);
    c = view->focus(1, equations);
  } else {
    REQUIRE(function->linear_view()->add_normal_equations(term, *plan.context.workers, equations));
  }
  loss.at_zero = 2 * std::abs(direct);
  CHECK(equations.loss_at(c, loss) - loss.at_zero == Approx(direct).epsilon(1e-8));
}

TEST_CASE("splines: a Fourier basis is periodic in its own state, wherever the chain puts it") {
  // The value couples the first state to the third, so the chain is not the problem's order.
  const std::string problem =
      "problem = { plugin = 'linear', A = [[0, 0, 1], [0, -1, 0], [-1, 0, 0]], B = [0, 0, 1] }\n";
  const bool is_default = GENERATE(true, false);
  const Plan plan = plan_of(fmt::format(
      "{}controller.tt.ansatz = {{ plugin = 'tensor-train', basis = ['spline', 'fourier', 'polynomial'] {} }}", problem,
      is_default ? "" : ", period = [1, 0.7, 1]"));
  Batch x = conformance::first_states(*parts_of(plan).sampler, plan.system(), kLanes);
  const auto function = shaken(plan, x);
  REQUIRE(states_of(*function->coordinates()) == std::vector{0, 2, 1});
  const Lanes before = function->evaluate(x.block(0), {});
  const double period = is_default ? 2 * std::numbers::pi : 0.7;
  x.block(0)[1] += 3 * period;
  CHECK(conformance::agree(function->evaluate(x.block(0), {}), before, 1e-10));
  x.block(0)[1] += period / 2;
  CHECK(!conformance::agree(function->evaluate(x.block(0), {}), before, 1e-3));
}

TEST_CASE("splines: what cannot work is refused before training") {
  const auto refusal = [](const std::string& ansatz) {
    return refusal_of("problem.plugin = 'heat-reaction'\ncontroller.tt.ansatz = { " + ansatz + " }");
  };
  CHECK_THAT(refusal("basis = 'fourier'"), Contains("mix the states") && Contains("chained"));
  CHECK_THAT(refusal("basis = []"), Contains("empty"));
  CHECK_THAT(refusal("plugin = 'b-spline'"), Contains("B-splines") && Contains("tensor-train"));
}

TEST_CASE("splines: a damaged array is refused") {
  const Plan plan = plan_of(basis_experiment(GENERATE(kBasisAnsatzes[1], kBasisAnsatzes[4])));
  const auto function = shaken(plan, conformance::first_states(*parts_of(plan).sampler, plan.system(), kLanes));
  Archive saved;
  function->save(saved);
  const auto refuses = [&](const std::string& name, const Array& array) {
    Archive damaged = saved;
    damaged.put(name, array);
    CAPTURE(name);
    CHECK_THROWS_AS(parts_of(plan).ansatz->load(damaged, function->coordinates()), InputError);
  };
  for (const auto& entry : saved.arrays()) {
    if (entry.first != "basis") refuses(entry.first, {{2}, {1, 1}});  // that one is only for other readers
  }
  refuses("ranges", {{3, 2}, {0, 1, 1, 1, 0, 1}});
  refuses(saved.has("kinds") ? "kinds" : "intervals", {{3}, {1, 1, 1}});
}

}  // namespace
}  // namespace bellman::testing
