// The extended Kalman filter. It takes the outputs one by one, so a missing one is passed over and nothing is inverted.
// Outputs that are not linear are linearised again at the corrected state, which matters most for the first, wide
// guess.
#include "gaussian.hpp"

namespace bellman::online {
namespace {

class Extended final : public GaussianEstimator {
 public:
  static constexpr auto help = "The extended Kalman filter, tuned from the problem's noise and domain";

  void correct(const Sensing& sensing, const Moment& at, ConstBlock y, Block memory) const override {
    const int n = sensing.size();
    Scratch scratch;
    const ConstBlock before = scratch.copy(memory);
    const Block point = scratch.take(n);
    const Block innovation = scratch.take(y.size());
    const Block jacobian = scratch.take(y.size() * n);
    for (int pass = 0; pass < passes(sensing); ++pass) {
      point.assign(memory);
      memory.assign(before);
      sensing.surprise(at, point, y, innovation, jacobian);
      for (int o = 0; o < y.size(); ++o)
        absorb(jacobian.slice(o * n, n), point, innovation[o], 1.0, memory.slice(0, n), covariance_in(sensing, memory));
    }
  }

  void predict(const Sensing& sensing, const Moment& at, ConstBlock u, Block memory) const override {
    const int n = sensing.size();
    const int width = n + u.size();
    const Block covariance = covariance_in(sensing, memory);
    Scratch scratch;
    const Block next = scratch.take(n);
    const Block jacobian = scratch.take(n * width);
    const Block product = scratch.take(n * n);
    sensing.step(at, memory, u, next, jacobian);
    for (int e = 0; e < n * n; ++e) product[e] = dot(jacobian.slice(e / n * width, n), covariance.slice(e % n * n, n));
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j <= i; ++j)
        covariance[i * n + j] = covariance[j * n + i] = dot(product.slice(i * n, n), jacobian.slice(j * width, n));
    }
    finish_step(sensing, at, u, next, memory);
  }

  EstimatorInC write_c(const Sensing& sensing, CSource& source) const override {
    return write_with(sensing, source, R"(
  real before[$n + $n * $n], point[$n], innovation[$outputs], jacobian[$outputs * $n];
  for (int e = 0; e < $n + $n * $n; ++e) before[e] = memory[e];
  for (int pass = 0; pass < $passes; ++pass) {
    for (int i = 0; i < $n; ++i) point[i] = memory[i];
    for (int e = 0; e < $n + $n * $n; ++e) memory[e] = before[e];
    $surprise(k, known, point, y, innovation, jacobian);
    for (int o = 0; o < $outputs; ++o) $absorb($n, jacobian + o * $n, point, innovation[o], 1, memory, memory + $n);
  })",
                      R"(
  real next[$n], jacobian[$n * ($n + CONTROLS)], product[$n * $n] = {0}, *covariance = memory + $n;
  $step(k, known, memory, u, next, jacobian);
  for (int e = 0; e < $n * $n; ++e) {
    for (int c = 0; c < $n; ++c) product[e] += jacobian[e / $n * ($n + CONTROLS) + c] * covariance[e % $n * $n + c];
  }
  for (int i = 0; i < $n; ++i) {
    for (int j = 0; j <= i; ++j) {
      real sum = 0;
      for (int c = 0; c < $n; ++c) sum += product[i * $n + c] * jacobian[j * ($n + CONTROLS) + c];
      covariance[i * $n + j] = covariance[j * $n + i] = sum;
    }
  }
  $finish(k, known, u, next, memory);)",
                      {{"passes", passes(sensing)}});
  }

 private:
  static int passes(const Sensing& sensing) { return sensing.has_linear_outputs() ? 1 : 5; }
};

}  // namespace
}  // namespace bellman::online

BELLMAN_PLUGIN("ekf", bellman::online::Extended)
