// The unscented Kalman filter. It tries the model at the mean, and sqrt(3) standard deviations to either side of it
// along each column of the covariance's root L. Covariances are taken about the central point (Julier, 2002), which
// keeps them positive for any number of states.
#include <bellman/base/lane_math.hpp>
#include <numbers>

#include "gaussian.hpp"

namespace bellman::online {
namespace {

constexpr double kReach = std::numbers::sqrt3;

/// A function of z at the sigma points. Column c of `slopes` and `bends` has its first and second differences along
/// column c of L, scaled so that the covariance is  slopes slopes' + bends bends'.
struct Spread {
  Spread(ConstBlock mean, ConstBlock root, int rows, const auto& function, Scratch& scratch)
      : centre(scratch.take(rows)), slopes(scratch.take(rows * mean.size())), bends(scratch.take(rows * mean.size())) {
    const int n = mean.size();
    const Block point = scratch.take(n);
    const Block middle = scratch.take(rows);
    const Block sides = scratch.take(2 * rows);
    function(mean, middle);
    centre.assign(middle);
    for (int c = 0; c < n; ++c) {
      for (const int side : {0, 1}) {
        for (int i = 0; i < n; ++i) point[i] = mean[i] + (side == 0 ? kReach : -kReach) * root[i * n + c];
        function(point, sides.slice(side * rows, rows));
      }
      for (int r = 0; r < rows; ++r) {
        slopes[r * n + c] = (sides[r] - sides[rows + r]) * (0.5 / kReach);
        bends[r * n + c] = ((sides[r] - middle[r]) + (sides[rows + r] - middle[r])) * (0.5 / kReach);
        centre[r] += bends[r * n + c] * (1 / kReach);
      }
    }
  }

  Block centre;
  Block slopes;
  Block bends;
};

/// Cholesky's, with a zero column where rounding has left no variance.
Block root_of(ConstBlock covariance, int n, Scratch& scratch) {
  const Block root = scratch.zeros(n * n);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j <= i; ++j) {
      const Lanes rest = covariance[i * n + j] - dot(root.slice(i * n, j), root.slice(j * n, j));
      root[i * n + j] = i == j ? sqrt(max(rest, 0.0)) : select(root[j * n + j] > 0.0, rest / root[j * n + j], 0.0);
    }
  }
  return root;
}

constexpr std::string_view kSpread = R"(
  real point[$n], middle[$rows], sides[2][$rows];
  for (int i = 0; i < $n; ++i) {
    for (int j = 0; j < $n; ++j) {
      real rest = memory[$n + i * $n + j];
      for (int c = 0; j <= i && c < j; ++c) rest -= root[i * $n + c] * root[j * $n + c];
      if (i == j) root[i * $n + j] = rest > 0 ? MATH(sqrt)(rest) : 0;
      else root[i * $n + j] = j < i && root[j * $n + j] > 0 ? rest / root[j * $n + j] : 0;
    }
  }
  $function(k, known, memory, given, middle, 0);
  for (int r = 0; r < $rows; ++r) centre[r] = middle[r];
  for (int c = 0; c < $n; ++c) {
    for (int side = 0; side < 2; ++side) {
      for (int i = 0; i < $n; ++i) point[i] = memory[i] + (side ? -$reach : $reach) * root[i * $n + c];
      $function(k, known, point, given, sides[side], 0);
    }
    for (int r = 0; r < $rows; ++r) {
      slopes[r * $n + c] = (sides[0][r] - sides[1][r]) / (2 * $reach);
      bends[r * $n + c] = ((sides[0][r] - middle[r]) + (sides[1][r] - middle[r])) / (2 * $reach);
      centre[r] += bends[r * $n + c] / $reach;
    }
  })";

class Unscented final : public GaussianEstimator {
 public:
  static constexpr auto help = "The unscented Kalman filter, for a model that bends much within the estimate's spread";

  /// In the coordinates w of  z = mean + L w,  whose covariance is the identity.
  void correct(const Sensing& sensing, const Moment& at, ConstBlock y, Block memory) const override {
    const int n = sensing.size();
    const Block covariance = covariance_in(sensing, memory);
    Scratch scratch;
    const ConstBlock root = root_of(covariance, n, scratch);
    const auto surprise = [&](ConstBlock z, Block innovation) { sensing.surprise(at, z, y, innovation, {}); };
    const Spread spread(memory.slice(0, n), root, y.size(), surprise, scratch);
    const ConstBlock origin = scratch.zeros(n);
    const Block w = scratch.zeros(n);
    const Block own = scratch.zeros(n * n);
    const Block product = scratch.take(n * n);
    for (int i = 0; i < n; ++i) own[i * (n + 1)] = 1.0;
    for (int o = 0; o < y.size(); ++o) {
      const ConstBlock bends = spread.bends.slice(o * n, n);
      absorb(spread.slopes.slice(o * n, n), origin, -spread.centre[o], 1 + dot(bends, bends), w, own);
    }
    for (int i = 0; i < n; ++i) memory[i] += dot(root.slice(i * n, n), w);
    for (int e = 0; e < n * n; ++e) product[e] = dot(root.slice(e / n * n, n), own.slice(e % n * n, n));
    for (int e = 0; e < n * n; ++e) covariance[e] = dot(product.slice(e / n * n, n), root.slice(e % n * n, n));
  }

  void predict(const Sensing& sensing, const Moment& at, ConstBlock u, Block memory) const override {
    const int n = sensing.size();
    const Block covariance = covariance_in(sensing, memory);
    Scratch scratch;
    const auto step = [&](ConstBlock z, Block next) { sensing.step(at, z, u, next, {}); };
    const Spread spread(memory.slice(0, n), root_of(covariance, n, scratch), n, step, scratch);
    for (int e = 0; e < n * n; ++e) {
      covariance[e] = dot(spread.slopes.slice(e / n * n, n), spread.slopes.slice(e % n * n, n)) +
                      dot(spread.bends.slice(e / n * n, n), spread.bends.slice(e % n * n, n));
    }
    finish_step(sensing, at, u, spread.centre, memory);
  }

  EstimatorInC write_c(const Sensing& sensing, CSource& source) const override {
    const auto spread_of = [&](const std::string& function, int rows) {
      return source.function(
          "void spread(int k, const real *known, const real *given, const real *memory, real *root, "
          "real *centre, real *slopes, real *bends)",
          kSpread, {{"n", sensing.size()}, {"rows", rows}, {"function", function}, {"reach", source.number(kReach)}});
    };
    return write_with(sensing, source, R"(
  real root[$n * $n], centre[$outputs], slopes[$outputs * $n], bends[$outputs * $n];
  real origin[$n] = {0}, w[$n] = {0}, own[$n * $n] = {0}, product[$n * $n] = {0};
  $of_outputs(k, known, y, memory, root, centre, slopes, bends);
  for (int i = 0; i < $n; ++i) own[i * ($n + 1)] = 1;
  for (int o = 0; o < $outputs; ++o) {
    real variance = 1;
    for (int c = 0; c < $n; ++c) variance += bends[o * $n + c] * bends[o * $n + c];
    $absorb($n, slopes + o * $n, origin, -centre[o], variance, w, own);
  }
  for (int e = 0; e < $n * $n; ++e) {
    memory[e / $n] += root[e] * w[e % $n];
    memory[$n + e] = 0;
    for (int c = 0; c < $n; ++c) product[e] += root[e / $n * $n + c] * own[e % $n * $n + c];
  }
  for (int e = 0; e < $n * $n; ++e) {
    for (int c = 0; c < $n; ++c) memory[$n + e] += product[e / $n * $n + c] * root[e % $n * $n + c];
  })",
                      R"(
  real root[$n * $n], centre[$n], slopes[$n * $n], bends[$n * $n];
  $of_step(k, known, u, memory, root, centre, slopes, bends);
  for (int e = 0; e < $n * $n; ++e) {
    const int i = e / $n * $n, j = e % $n * $n;
    memory[$n + e] = 0;
    for (int c = 0; c < $n; ++c) memory[$n + e] += slopes[i + c] * slopes[j + c] + bends[i + c] * bends[j + c];
  }
  $finish(k, known, u, centre, memory);)",
                      {{"of_outputs", spread_of(sensing.write_surprise_c(source), sensing.outputs())},
                       {"of_step", spread_of(sensing.write_step_c(source), sensing.size())}});
  }
};

}  // namespace
}  // namespace bellman::online

BELLMAN_PLUGIN("ukf", bellman::online::Unscented)
