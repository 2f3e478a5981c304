// The limited-memory BFGS method of libLBFGS, on all samples at once. Value functions change little from step to step,
// so the fits of the recursion add up to one long descent.
#include <lbfgs.h>

#include "bellman/approximation/loss_seed.hpp"
#include "bellman/approximation/loss_settings.hpp"

namespace bellman {
namespace {

/// The loss as a share of that of v = 0, with the ridge. It keeps the best point that it has seen.
struct Objective {
  double operator()(const Vector& parameters, double* gradient) {
    constexpr int kChunk = 16;
    const std::shared_ptr<const Approximation> function = start.with_parameters(parameters);
    const Eigen::Index n = parameters.size();
    Vector total = Vector::Zero(n + 1);  // the gradient, and the loss
    Vector part(n + 1);
    for (const LossTerm& term : loss.terms) {
      workers.sum((term.z.blocks() + kChunk - 1) / kChunk, {part.data(), static_cast<std::size_t>(n + 1)},
                  [&](int c, std::span<double> sum) {
                    const auto seed = [&](int b, Lanes& value, Block slopes) {
                      sum.back() += learning::seed_block(term, b, value, slopes);
                    };
                    function->differentiable_view()->pull_back(term.z, c * kChunk,
                                                               std::min(term.z.blocks(), (c + 1) * kChunk),
                                                               term.has_gradient() || term.has_direction(), seed, sum);
                  });
      total += part / (loss.at_zero > 0 ? loss.at_zero : 1);
    }

    Eigen::Map<Vector>(gradient, n) = total.head(n) + 2 * ridge * parameters;
    const double objective = total[n] + ridge * parameters.squaredNorm();
    if (objective < lowest) best = {function, std::sqrt(total[n]), best.iterations};
    lowest = std::min(lowest, objective);
    ++best.iterations;
    return objective;
  }

  const Loss& loss;
  const Approximation& start;
  Workers& workers;
  double ridge;
  Fit best{nullptr, kInfinity, 0};
  double lowest = kInfinity;
};

class Lbfgs final : public learning::LossRegressor {
 public:
  static constexpr auto help = "A quasi-Newton descent on values and gradients";

  void options(Options& options) override {
    options.add("iterations", iterations_, "most iterations for a fit that starts from an earlier one").range(1, 1e6);
    options.add("first_iterations", first_iterations_, "most iterations for the first fit").range(1, 1e6);
    options.add("memory", memory_, "curvature pairs that it keeps").range(1, 500);
    options.add("tolerance", tolerance_, "stop when 50 iterations lower the loss by less than this share").range(0, 1);
    options.add("ridge", ridge_, "penalty on the squared parameters, beside the loss as a share of that of v = 0")
        .at_least(0);
    loss_options(options);
  }

  bool can_be_spread() const override { return true; }
  View needs() const override { return View::differentiable; }

 private:
  Fit minimise(const Loss& loss, const Start& start) const override {
    constexpr int kPatience = 50;  // iterations over which the tolerance is judged
    lbfgs_parameter_t how;
    lbfgs_parameter_init(&how);
    how.m = memory_;
    how.epsilon = 0;
    how.past = kPatience;
    how.delta = tolerance_;
    how.max_iterations = start.is_cold ? first_iterations_ : iterations_;
    Vector parameters = start.function->parameters();
    Objective objective{loss, *start.function, workers(), ridge_};
    const auto call = [](void* own, const double* x, double* gradient, int n, double /*step*/) {
      return (*static_cast<Objective*>(own))(Eigen::Map<const Vector>(x, n), gradient);
    };
    lbfgs(static_cast<int>(parameters.size()), parameters.data(), nullptr, call, nullptr, &objective, &how);
    return objective.best;
  }

  int iterations_ = 300;
  int first_iterations_ = 1000;
  int memory_ = 30;
  double tolerance_ = 1e-2;
  double ridge_ = 1e-7;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("lbfgs", bellman::Lbfgs)
