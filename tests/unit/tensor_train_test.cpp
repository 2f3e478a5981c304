#include <fmt/format.h>

#include "bellman/approximation/polynomials.hpp"
#include "bellman/base/single_state.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

Plan train_plan(const std::string& ansatz, const std::string& regressor = "", const std::string& level = "") {
  return plan_of(fmt::format("problem = {{ plugin = 'heat-reaction', dimension = 5 }}\n[controller.tt]\n"
                             "samples = {{ plugin = 'uniform', count = 603 }}\n"
                             "ansatz = {{ coordinates = 'grid', {} }}\nregressor = {{ {} }}",
                             ansatz, regressor),
                 test_environment(level));
}

std::shared_ptr<const Approximation> random_train(const Plan& plan, const Batch& samples) {
  const auto initial = parts_of(plan).ansatz->initial(samples);
  Random random(6);
  return initial->with_parameters(
      initial->parameters().unaryExpr([&](double /*old*/) { return 0.4 * random.normal(); }));
}

/// The plain twin of the kernels: a saved train, evaluated straight from its definition.
class PlainTrain {
 public:
  explicit PlainTrain(const Approximation& train) {
    Archive archive;
    train.save(archive);
    sizes_ = archive.get_integers("sizes", Archive::kAny, 1, 99);
    ranks_ = archive.get_integers("ranks", Archive::kAny, 1, 99);
    cores_ = archive.get_vector("cores");
    basis_ = archive.get_matrix("basis");
  }

  /// The value, or its derivative in coordinate `derivative`.
  double evaluate(const Vector& z, int derivative = -1) const {
    return product(z, derivative, 0, static_cast<int>(sizes_.size()))(0, 0);
  }

  /// The same as a linear function of core i.
  Vector features(const Vector& z, int derivative, int i) const {
    const Matrix left = product(z, derivative, 0, i);
    const Matrix right = product(z, derivative, i + 1, static_cast<int>(sizes_.size()));
    Vector result(ranks_[i] * sizes_[i] * ranks_[i + 1]);
    for (int n = 0; n < result.size(); ++n) {
      result[n] = left(0, n / (sizes_[i] * ranks_[i + 1])) * phi(n / ranks_[i + 1] % sizes_[i], z[i], derivative == i) *
                  right(n % ranks_[i + 1], 0);
    }
    return result;
  }

 private:
  double phi(int k, double z, bool differentiate) const {
    double sum = 0;
    for (int power = differentiate ? 1 : 0; power <= k; ++power) {
      sum += basis_(k, power) * (differentiate ? power * std::pow(z, power - 1) : std::pow(z, power));
    }
    return sum;
  }

  Matrix product(const Vector& z, int derivative, int first, int last) const {
    Matrix result = Matrix::Identity(ranks_[first], ranks_[first]);
    for (int i = 0, offset = 0; i < last; offset += ranks_[i] * sizes_[i] * ranks_[i + 1], ++i) {
      if (i < first) continue;
      Matrix core = Matrix::Zero(ranks_[i], ranks_[i + 1]);
      for (int k = 0; k < sizes_[i]; ++k) {
        const double basis = phi(k, z[i], derivative == i);
        for (int a = 0; a < core.rows(); ++a)
          core.row(a) += basis * cores_.segment(offset + (a * sizes_[i] + k) * core.cols(), core.cols());
      }
      result = result.lazyProduct(core).eval();
    }
    return result;
  }

  std::vector<int> sizes_;
  std::vector<int> ranks_;
  Vector cores_;
  Matrix basis_;
};

// Between them these reach the unrolled kernels, the general ones, and moments split over several passes.
constexpr std::array kShapes{"degree = 4, rank = 3", "degree = [11, 1, 6, 2, 8], rank = [12, 11, 5, 2]",
                             "degree = 3, rank = 1"};

TEST_CASE("the basis is orthonormal in H2 on [-2, 2]") {
  constexpr int kDegree = 8;
  constexpr int kPoints = 20000;
  const Matrix basis = sobolev_polynomials(kDegree);
  Matrix gram = Matrix::Zero(kDegree + 1, kDegree + 1);
  for (int point = 0; point < kPoints; ++point) {
    const double z = -2 + 4 * (point + 0.5) / kPoints;
    Vector powers = Vector::NullaryExpr(kDegree + 1, [&](Eigen::Index q) { return std::pow(z, q); });
    for (int derivative = 0; derivative <= 2; ++derivative) {
      const Vector phi = basis.lazyProduct(powers);
      gram += phi.lazyProduct(phi.transpose()) / kPoints;
      for (int q = kDegree; q >= 0; --q) powers[q] = q > 0 ? q * powers[q - 1] : 0;
    }
  }
  CHECK(gram.isIdentity(1e-5));
  CHECK(basis(0, 0) == 1);
}

TEST_CASE("value and gradient match their plain twin, on every instruction level") {
  const Plan plan = train_plan(GENERATE(from_range(kShapes)), "", GENERATE(from_range(cpu_levels())));
  const Batch z = conformance::first_states(*parts_of(plan).sampler, plan.system(), kLanes);
  const auto train = random_train(plan, z);
  const PlainTrain plain(*train);
  Scratch scratch;
  const Block gradient = scratch.take(5);
  const Lanes value = train->evaluate(z.block(0), gradient);
  for (int lane = 0; lane < kLanes; ++lane) {
    const Vector state = lane_of(z.block(0), lane);
    CHECK(value[lane] == Approx(plain.evaluate(state)).epsilon(1e-10));
    CHECK(train->evaluate(z.block(0), {})[lane] == Approx(value[lane]).epsilon(1e-12));
    for (int i = 0; i < 5; ++i) CHECK(gradient[i][lane] == Approx(plain.evaluate(state, i)).epsilon(1e-10));
  }
}

LossTerm random_term(const Batch& z, const std::string& kind) {
  Random random(7);
  const auto filled = [&](int width, double low) {
    Batch batch(z.count(), width);
    for (int n = 0; n < z.count() * width; ++n) batch.at(n / width, n % width) = random.uniform(low, 1);
    return batch;
  };
  return {z,
          filled(1, -1),
          filled(1, 0),
          filled(kind == "gradients" ? 5 : 0, -1),
          filled(1, 0),
          filled(kind == "directions" ? 5 : 0, -1)};
}

NormalEquations plain_equations(const PlainTrain& train, const LossTerm& term, int core, Eigen::Index size) {
  NormalEquations equations{Matrix::Zero(size, size), Vector::Zero(size)};
  const auto add = [&](const Vector& row, double weight, double target) {
    for (Eigen::Index j = 0; j < size; ++j) equations.matrix.col(j) += weight * row[j] * row;
    equations.right_side += weight * target * row;
  };
  for (int s = 0; s < term.z.count(); ++s) {
    const Vector z = lane_of(term.z.block(s / kLanes), s % kLanes);
    Vector row = term.has_direction() ? Vector::Zero(size) : train.features(z, -1, core);
    for (int i = 0; i < term.direction.width(); ++i) row += term.direction.at(s, i) * train.features(z, i, core);
    add(row, term.value_weight.at(s), term.value.at(s));
    for (int i = 0; i < term.gradient.width(); ++i)
      add(train.features(z, i, core), term.gradient_weight.at(s), term.gradient.at(s, i));
  }
  return equations;
}

TEST_CASE("the moment form gives the plain normal equations, on every instruction level") {
  const std::string kind = GENERATE("values", "gradients", "directions");
  const Plan plan = train_plan(GENERATE(from_range(kShapes)), "", GENERATE(from_range(cpu_levels())));
  const Batch z = conformance::first_states(*parts_of(plan).sampler, plan.system(), 261);
  const auto train = random_train(plan, z);
  const Loss loss{{random_term(z, kind)}};
  const auto view = train->block_linear_view(*plan.context.workers);
  view->begin(train->parameters(), loss);
  for (const int core : {2, 4, 1, 0}) {
    CAPTURE(kind, core);
    NormalEquations tuned;
    const Vector block = view->focus(core, tuned);
    const auto moved = train->with_parameters(view->parameters());
    CHECK(conformance::agree(train->evaluate(z.block(0), {}), moved->evaluate(z.block(0), {}), 1e-9));
    const NormalEquations plain = plain_equations(PlainTrain(*moved), loss.terms[0], core, block.size());
    CHECK(Matrix((tuned.matrix - plain.matrix).triangularView<Eigen::Lower>()).norm() <= 1e-8 * plain.matrix.norm());
    CHECK((tuned.right_side - plain.right_side).norm() <= 1e-9 * plain.right_side.norm());
  }
}

TEST_CASE("beyond its samples a train goes on along its tangent") {
  const Plan plan = train_plan("degree = 4, rank = 3", "", GENERATE(from_range(cpu_levels())));
  const auto train = random_train(plan, conformance::first_states(*parts_of(plan).sampler, plan.system(), kLanes));
  Random random(12);
  Scratch scratch;
  const Block z = conformance::random_block(5, random, scratch);
  const Block gradient = scratch.take(5);
  z[2] = 2.0;
  const Lanes at_edge = train->evaluate(z, gradient);
  const Lanes expected = at_edge + 3 * gradient[2];
  z[2] = 5.0;
  CHECK(conformance::agree(train->evaluate(z, gradient), expected, 1e-12));
  CHECK(!conformance::compare_gradient([&](ConstBlock x) { return train->evaluate(x, {}); }, z, gradient,
                                       [](int /*i*/) { return 1.0; }));
}

TEST_CASE("a wild target pulls a fit far less than it would without damping") {
  const auto error_with = [](const std::string& regressor) {
    const Plan plan = train_plan("degree = 2, rank = 2", regressor);
    const Batch samples = parts_of(plan).sampler->draw(Random(8));
    const auto start = parts_of(plan).ansatz->initial(samples);
    Targets targets(samples, 0, 0);
    for (int b = 0; b < samples.blocks(); ++b)
      targets.set_value(b, 1.02 * start->evaluate(samples.block(b), {}), !Mask{});
    targets.value.at(100) = -0.5;
    const Fit fit = parts_of(plan).regressor->begin()->fit(targets, {start.get()});
    return sum_of_lanes(abs(fit.function->evaluate(samples.block(0), {}) - targets.value.block(0)[0]));
  };
  CHECK(error_with("outlier_ratio = 5") < error_with("outlier_ratio = inf") / 20);
}

TEST_CASE("ALS recovers a function of rank 3 from its samples") {
  const std::string regressor = GENERATE("gradient_weight = 1", "gradient_weight = 0", "order = 'left-to-right'");
  const Plan plan = train_plan("degree = 3, rank = 3", regressor + ", first_sweeps = 300, tolerance = 1e-6");
  const auto known = [](ConstBlock x, Block gradient) {  // (sum of x)^2 + 1
    Lanes sum = 0.0;
    for (const Lanes& each : x) sum += each;
    gradient.fill(2 * sum);
    return sum * sum + 1;
  };
  const Batch samples = parts_of(plan).sampler->draw(Random(8));
  Targets targets(samples, 5, 0);
  for (int b = 0; b < samples.blocks(); ++b)
    targets.set_value(b, known(samples.block(b), targets.gradient.block(b)), !Mask{});
  const Fit fit =
      parts_of(plan).regressor->begin()->fit(targets, {parts_of(plan).ansatz->initial(samples).get(), true});

  const Batch unseen = parts_of(plan).sampler->draw(Random(9));
  CAPTURE(regressor);
  CHECK(fit.residual < 1e-6);
  CHECK(conformance::agree(known(unseen.block(0), {}), fit.function->evaluate(unseen.block(0), {}), 1e-5));
}

}  // namespace
}  // namespace bellman::testing
