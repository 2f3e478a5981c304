#include "bellman/base/dense.hpp"
#include "bellman/riccati/matrices.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

Matrix normal_matrix(int rows, int columns, Random& random) {
  return Matrix::NullaryExpr(rows, columns, [&] { return random.normal(); });
}

TEST_CASE("the Riccati equations of plain matrices have their closed forms") {
  const Matrix one = Matrix::Ones(1, 1);
  CHECK(riccati::continuous(2 * one, one, one, one).value(0, 0) == Approx(2 + std::sqrt(5)).epsilon(1e-12));
  CHECK(riccati::discrete(one, one, one, one).value(0, 0) == Approx((1 + std::sqrt(5)) / 2).epsilon(1e-12));
  CHECK_THROWS_AS(riccati::continuous(one, 0 * one, one, one), NumericalError);
  CHECK_THROWS_WITH(riccati::discrete(one, one, one, -one), Contains("positive definite"));
  CHECK_THROWS_WITH(riccati::discrete(one, Matrix::Ones(2, 1), one, one), Contains("must be 1 x 1"));
}

TEST_CASE("their gains are stable, and cost what their values say, with a cross term") {
  using dense::product;
  Random random(GENERATE(1, 2, 3));
  const Matrix a = 0.6 * normal_matrix(5, 5, random);
  const Matrix b = normal_matrix(5, 2, random);
  const Matrix root = normal_matrix(9, 7, random);
  const Matrix cost = product(root.transpose(), root);
  for (const bool is_discrete : {false, true}) {
    const auto [p, gain] = (is_discrete ? riccati::discrete : riccati::continuous)(
        a, b, cost.topLeftCorner(5, 5), cost.bottomRightCorner(2, 2), cost.topRightCorner(5, 2));
    const Matrix loop = a - product(b, gain);
    const Matrix felt = root.leftCols(5) - product(root.rightCols(2), gain);
    const Matrix change = is_discrete ? Matrix(product(loop.transpose(), product(p, loop)) - p)
                                      : Matrix(product(loop.transpose(), p) + product(p, loop));
    CHECK((change + product(felt.transpose(), felt)).norm() < 1e-9 * p.norm());
    for (const std::complex<double> value : dense::eigenvalues(loop))
      CHECK((is_discrete ? std::abs(value) - 1 : value.real()) < 0);
  }
}

}  // namespace
}  // namespace bellman::testing
