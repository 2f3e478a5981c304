#include <fmt/format.h>

#include "bellman/base/single_state.hpp"
#include "study/conformance/conformance.hpp"
#include "study/controller_file.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

/// An ansatz and a regressor on the cube [-2, 2]^d, where z is the state itself.
struct LinearBench {
  LinearBench(int d, const std::string& ansatz, const std::string& regressor = "'least-squares'")
      : plan(plan_of(
            fmt::format("problem = {{ plugin = 'allen-cahn', dimension = {}, amplitude = 2, actuator = [-2, 2] }}\n"
                        "test.a = 'uniform'\n"
                        "controller.tt = {{ samples = 'uniform', regressor = {}, "
                        "ansatz = {{ coordinates = 'grid', {} }} }}",
                        d, regressor, ansatz))),
        samples(conformance::first_states(*parts_of(plan).sampler, plan.system(), 601)),
        initial(parts_of(plan).ansatz->initial(samples)) {}

  Fit fit_to(const Function& function) const {
    Targets targets(samples, samples.width(), 0);
    for (int b = 0; b < samples.blocks(); ++b) {
      targets.set_value(b, function.evaluate(samples.block(b), targets.gradient.block(b)), !Mask{});
    }
    return parts_of(plan).regressor->begin()->fit(targets, {initial.get(), true});
  }
  std::shared_ptr<const Approximation> load(const Archive& archive) const {
    return parts_of(plan).ansatz->load(archive, initial->coordinates());
  }

  Plan plan;
  Batch samples;
  std::shared_ptr<const Approximation> initial;
};

Archive arrays_of(const Approximation& function) {
  Archive archive;
  function.save(archive);
  return archive;
}

double value_in_coordinates(const Approximation& function, const Vector& z) {
  Scratch scratch;
  return function.evaluate_in_coordinates(broadcast(z, scratch), {})[0];
}

TEST_CASE("linear ansatz: a hyperbolic cross has the terms that its definition gives") {
  const auto count = [](int d, const std::string& options) {
    return LinearBench(d, "plugin = 'sparse-polynomial', " + options).initial->parameters().size();
  };
  CHECK(count(2, "order = 6, full_degree = 0") == 6 + 3 + 2 + 1 + 1 + 1);
  CHECK(count(2, "order = 6, full_degree = 0, degree = 2") == 3 + 3 + 2);
  CHECK(count(5, "order = 1, full_degree = 3") == 56);
}

TEST_CASE("linear ansatz: greedy recovers a sparse polynomial, and only its terms are saved") {
  const LinearBench bench(6, "plugin = 'sparse-polynomial', order = 12", "'greedy'");
  Vector truth = Vector::Zero(bench.initial->parameters().size());
  for (const int n : {0, 2, 17, 60, 133, 201}) truth[n] = 1 + 0.01 * n;
  const Fit fit = bench.fit_to(*bench.initial->with_parameters(truth));
  CHECK((fit.function->parameters() - truth).norm() < 1e-8);
  CHECK(fit.iterations == 6);
  CHECK(arrays_of(*fit.function).get_matrix("degrees").rows() == 6);

  const LinearBench capped(6, "plugin = 'sparse-polynomial', order = 12", "{ plugin = 'greedy', terms = 4 }");
  CHECK((capped.fit_to(*bench.initial->with_parameters(truth)).function->parameters().array() != 0).count() == 4);
}

TEST_CASE("linear ansatz: beyond its reach a cubic goes on along its tangent, and a quadratic stays") {
  const LinearBench bench(2, "plugin = 'sparse-polynomial'");
  const auto second_difference = [&](double degree, double z) {
    Archive archive = arrays_of(*bench.initial);
    archive.put_matrix("degrees", Matrix{{degree, 0}});
    archive.put_vector("coefficients", Vector::Ones(1));
    const auto at = [&](double x) { return value_in_coordinates(*bench.load(archive), Vector{{x, 0}}); };
    return at(z - 0.5) - 2 * at(z) + at(z + 0.5);
  };
  CHECK(second_difference(3, 1) > 0.01);
  CHECK(second_difference(3, 4) == Approx(0).margin(1e-12));
  CHECK(second_difference(2, 4) == Approx(second_difference(2, 0)));
}

TEST_CASE("linear ansatz: the saved arrays of a kernel give its closed form") {
  const LinearBench bench(2, "plugin = 'kernel', centres = 9");
  Archive archive;
  archive.put_matrix("centres", Matrix{{1, -1}});
  archive.put_matrix("metric", Matrix{{0.25, 0}, {0, 4}});
  archive.put_vector("weights", Vector{{3}});
  archive.put_matrix("tail", Matrix{{1, 2, 0}, {0, 0, 4}, {0, 0, -1}});
  const Vector z{{2.2, -0.6}};  // at r = 1
  const double tail = 1 + 2 * z[0] + 4 * z[0] * z[1] - z[1] * z[1];
  archive.put_integers("is_matern", {0});
  CHECK(value_in_coordinates(*bench.load(archive), z) == Approx(tail + 3 * std::exp(-0.5)).epsilon(1e-12));
  archive.put_integers("is_matern", {1});
  CHECK(value_in_coordinates(*bench.load(archive), z) == Approx(tail + 3 * 0.5239941088318203).epsilon(1e-12));
}

TEST_CASE("linear ansatz: the roughness of a kernel holds its values at the centres, and a ridge lowers it") {
  const LinearBench bench(2, "plugin = 'kernel', centres = 20, width = 2");
  const Matrix roughness = bench.initial->linear_view()->roughness();
  const auto function = bench.initial->with_parameters(Vector::Unit(roughness.rows(), 11));
  const Vector first_centre = arrays_of(*function).get_matrix("centres").row(0);
  CHECK(roughness(0, 11) == Approx(value_in_coordinates(*function, first_centre)));

  const Vector plain = bench.fit_to(*function).function->parameters();
  CHECK((plain - function->parameters()).norm() < 1e-3);
  const Vector smooth =
      LinearBench(2, "plugin = 'kernel', centres = 20, width = 2", "{ plugin = 'least-squares', ridge = 0.1 }")
          .fit_to(*function)
          .function->parameters();
  CHECK(smooth.dot(roughness * smooth) < 0.9 * plain.dot(roughness * plain));
}

TEST_CASE("linear ansatz: damaged arrays and sizes beyond the memory are refused") {
  const auto refuses = [](const std::string& plugin, const std::string& name, const Array& array) {
    const LinearBench bench(2, fmt::format("plugin = '{}'", plugin));
    Archive archive = arrays_of(*bench.initial);
    CHECK_NOTHROW(bench.load(archive));
    archive.put(name, array);
    CAPTURE(plugin, name);
    CHECK_THROWS_AS(bench.load(archive), InputError);
  };
  for (const double degree : {-1.0, 0.5, 17.0}) refuses("sparse-polynomial", "degrees", {{1, 2}, {degree, 0}});
  refuses("sparse-polynomial", "degrees", {{0, 2}, {}});
  refuses("sparse-polynomial", "coefficients", {{2}, {1, 1}});
  refuses("sparse-polynomial", "reach", {{2}, {2, -2}});
  refuses("kernel", "metric", {{2, 2}, {1, 0, 0, -1}});
  refuses("kernel", "metric", {{2, 1}, {1, 1}});
  refuses("kernel", "weights", {{2}, {1, 1}});
  refuses("kernel", "tail", {{2, 3}, {0, 0, 0, 0, 0, 0}});
  refuses("kernel", "is_matern", {{1}, {2}});
  for (const char* ansatz : {"plugin = 'kernel', centres = 5000000", "plugin = 'sparse-polynomial', order = 9999"}) {
    CHECK_THAT(refusal_of(fmt::format("problem.plugin = 'heat-reaction'\ncontroller.a.ansatz = {{ {} }}", ansatz)),
               Contains("GB of memory"));
  }
}

TEST_CASE("linear ansatz: each variant conforms, and gives the same bits on one thread and two") {
  const std::string ansatz =
      GENERATE("plugin = 'sparse-polynomial', order = 8, coordinates = 'cosine'",
               "plugin = 'kernel', centres = 30, coordinates = 'riccati'",
               "plugin = 'kernel', centres = 30, profile = 'gaussian', tail = 'linear', coordinates = 'principal'");
  const auto plan_on = [&](int threads) {
    return plan_of(fmt::format("problem = {{ plugin = 'allen-cahn', dimension = 6, horizon = 0.1 }}\n"
                               "controller.tt = {{ samples.count = 1100, regressor = 'greedy', ansatz = {{ {} }} }}",
                               ansatz),
                   test_environment("", threads));
  };
  const Plan one = plan_on(1);
  const Plan two = plan_on(2);
  CAPTURE(ansatz);
  CHECK_THAT(messages_of(conformance::check_recursion(parts_of(two), two.context)), Equals(""));
  const bool are_equal =
      encode_controller(one, train_controllers(one), "tt") == encode_controller(two, train_controllers(two), "tt");
  CHECK(are_equal);
}

TEST_CASE("linear ansatz: the checks find hooks that contradict the features") {
  struct Faulty : LinearView {
    void features(ConstBlock /*z*/, Block values, Block slopes) const override {
      values.fill(1.0);
      slopes.fill(0.0);
    }
    bool add_normal_equations(const LossTerm& /*term*/, Workers& /*workers*/, NormalEquations& /*sum*/) const override {
      return true;
    }
    Matrix roughness() const override { return -Matrix::Ones(1, 1); }
  };
  LossTerm term{Batch(1, 1), Batch(1, 1), Batch(1, 1), Batch(1, 1), Batch(1, 1), {}};
  term.value_weight.at(0) = 1;
  Workers workers(1);
  conformance::Findings findings;
  conformance::check_linear_hooks(Faulty(), 1, term, workers, findings);
  CHECK_THAT(messages_of(findings), Contains("are not those of its features") && Contains("positive semidefinite"));
}

}  // namespace
}  // namespace bellman::testing
