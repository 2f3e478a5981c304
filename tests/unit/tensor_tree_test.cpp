#include <fmt/format.h>

#include "support.hpp"

namespace bellman::testing {
namespace {

Plan tree_plan(const std::string& ansatz, const std::string& regressor = "", const std::string& level = "") {
  return plan_of(fmt::format("problem = {{ plugin = 'heat-reaction', dimension = 6 }}\n[controller.tt]\n"
                             "samples = {{ plugin = 'uniform', count = 603 }}\n"
                             "ansatz = {{ plugin = 'tensor-tree', coordinates = 'grid', {} }}\nregressor = {{ {} }}",
                             ansatz, regressor),
                 test_environment(level));
}

std::shared_ptr<const Approximation> random_tree(const Plan& plan, const Batch& samples) {
  const auto initial = parts_of(plan).ansatz->initial(samples);
  Random random(6);
  return initial->with_parameters(
      initial->parameters().unaryExpr([&](double /*old*/) { return 0.5 * random.normal(); }));
}

double direct_loss(const Approximation& function, const LossTerm& term) {
  double sum = 0;
  for (int b = 0; b < term.z.blocks(); ++b) {
    Scratch scratch;
    const Block gradient = scratch.take(term.z.width());
    const Lanes value = function.evaluate_in_coordinates(term.z.block(b), gradient);
    Lanes own =
        term.value_weight.block(b)[0] *
        square((term.has_direction() ? dot(gradient, term.direction.block(b)) : value) - term.value.block(b)[0]);
    for (int i = 0; i < term.gradient.width(); ++i)
      own += term.gradient_weight.block(b)[0] * term.slope_weights[i] * square(gradient[i] - term.gradient.block(b)[i]);
    sum += sum_of_lanes(own);
  }
  return sum;
}

TEST_CASE("the normal equations of every node of a tree give the loss, on every instruction level") {
  const std::string kind = GENERATE("values", "gradients", "directions");
  const std::string shape =
      GENERATE("degree = 3, rank = 3", "degree = [8, 1, 2], rank = 9, tree = [[5, [1, 3]], 2, [4, 6]]",
               "basis = 'spline', intervals = 2, rank = 1");
  const Plan plan = tree_plan(shape, "", GENERATE(from_range(cpu_levels())));
  const Batch z = conformance::first_states(*parts_of(plan).sampler, plan.system(), 261);
  Random random(7);
  const auto filled = [&](int width) {
    Batch batch(z.count(), width);
    for (int n = 0; n < z.count() * width; ++n) batch.at(n / width, n % width) = random.uniform();
    return batch;
  };
  Loss loss{{{z, filled(1), filled(1), filled(kind == "gradients" ? 6 : 0), filled(1),
              filled(kind == "directions" ? 6 : 0), Vector::LinSpaced(6, 0.5, 2)}}};
  const auto tree = random_tree(plan, z);
  loss.at_zero = direct_loss(*tree->with_parameters(0 * tree->parameters()), loss.terms[0]);
  const auto view = tree->block_linear_view(*plan.context.workers);
  view->begin(tree->parameters(), loss);
  for (int n = 0; n < view->blocks(); ++n) {
    CAPTURE(kind, shape, n);
    const double before = direct_loss(*tree->with_parameters(view->parameters()), loss.terms[0]);
    NormalEquations equations;
    Vector block = view->focus(n * 7 % view->blocks(), equations);
    CHECK(equations.loss_at(block, loss) == Approx(before).epsilon(1e-8));
    for (double& each : block) each *= 1 + 0.2 * random.normal();
    view->update(block);
    CHECK(equations.loss_at(block, loss) ==
          Approx(direct_loss(*tree->with_parameters(view->parameters()), loss.terms[0])).epsilon(1e-8));
  }
}

TEST_CASE("a tree that follows the couplings holds a function that another tree of that rank cannot") {
  const auto residual_on = [](const std::string& tree) {
    const Plan plan = tree_plan("degree = 2, rank = 3, tree = " + tree, "first_sweeps = 200, tolerance = 1e-6");
    const Batch samples = parts_of(plan).sampler->draw(Random(8));
    Targets targets(samples, 6, 0);
    for (int b = 0; b < samples.blocks(); ++b) {
      const ConstBlock x = samples.block(b);
      Lanes value = 1.0;
      for (int i = 0; i < 3; ++i) {
        value += square(x[i] + x[i + 3]);
        targets.gradient.block(b)[i] = targets.gradient.block(b)[i + 3] = 2 * (x[i] + x[i + 3]);
      }
      targets.set_value(b, value, !Mask{});
    }
    return parts_of(plan)
        .regressor->begin()
        ->fit(targets, {parts_of(plan).ansatz->initial(samples).get(), true})
        .residual;
  };
  CHECK(residual_on("[[1, 4], [2, 5], [3, 6]]") < 1e-4);
  CHECK(residual_on("[[1, 2, 3], [4, 5, 6]]") > 0.05);
}

TEST_CASE("a tree stays the same function in another box, with higher ranks, and rounded again") {
  const Plan plan = tree_plan("degree = 2, rank = 'auto'");
  const Batch states = conformance::first_states(*parts_of(plan).sampler, plan.system(), 200);
  const auto tree = random_tree(plan, states);
  const Resizing& resizing = *parts_of(plan).ansatz->resizing();
  const auto larger = resizing.enlarged(*tree, 0, Random(1));
  const auto rounded = resizing.rounded(*larger, 1e-4, states, *plan.context.workers);
  REQUIRE(rounded != nullptr);
  CHECK(larger->parameters().size() > tree->parameters().size());
  CHECK(rounded->ranks() == tree->ranks());
  const Lanes values = tree->evaluate(states.block(0), {});
  CHECK(conformance::agree(rounded->evaluate(states.block(0), {}), values, 1e-2));
  CHECK(conformance::agree(tree->in_box(std::vector<Interval>(6, {-1, 2.5}))->evaluate(states.block(0), {}), values,
                           1e-8));
}

TEST_CASE("the default tree joins the states that LQR couples") {
  const Plan plan = plan_of(
      "controller.tt.ansatz = { plugin = 'tensor-tree', coordinates = 'grid' }\n[problem]\nplugin = 'formula'\n"
      "states = ['a', 'b', 'c', 'd']\ncontrols = ['u', 'w']\nhorizon = 1\n"
      "dynamics = { a = 'c', c = 'u + 0.1*b', b = 'd', d = 'w' }\nrunning_cost = 'a^2 + b^2 + u^2 + w^2'");
  Archive archive;
  parts_of(plan).ansatz->initial(parts_of(plan).sampler->draw(Random(1)))->save(archive);
  const std::vector<int> children = archive.get_integers("children", 6, 0, 5);
  CHECK(children[1] - children[0] == 2);
  CHECK(children[3] - children[2] == 2);
}

TEST_CASE("a tree that misses or repeats a coordinate is refused") {
  const std::string tree = GENERATE("[1, 2, 3]", "[[1, 1], 2, 3, 4, 5]", "[1, 2, 3, 4, 5, 7]", "[[], 1]", "'balanced'");
  CHECK_THROWS_WITH(tree_plan("tree = " + tree), Contains("each of the numbers 1 to 6 once"));
}

}  // namespace
}  // namespace bellman::testing
