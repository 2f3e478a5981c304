// The limited-memory BFGS method of libLBFGS, on all samples at once. Value functions change little from step to step,
// so the fits of the recursion add up to one long descent.
#include <lbfgs.h>

#include "bellman/approximation/loss_seed.hpp"
#include "bellman/approximation/loss_settings.hpp"

namespace bellman {
namespace {

struct DescentSettings {
  int iterations = 300;
  int first_iterations = 1000;
  int memory = 30;
  double tolerance = 1e-2;
  double ridge = 1e-7;
  LossSettings loss;
};

class Descent final : public Regression {
 public:
  Descent(const DescentSettings& settings, const System& system, Workers& workers)
      : settings_(settings), system_(system), workers_(workers) {}

  Fit fit(const Targets& targets, const Start& start) override {
    constexpr int kPatience = 50;  // iterations over which the tolerance is judged
    settings_.loss.build(targets, start, system_, workers_, loss_);
    start_ = start.function;
    best_ = {nullptr, kInfinity, 0};
    lowest_ = kInfinity;

    lbfgs_parameter_t how;
    lbfgs_parameter_init(&how);
    how.m = settings_.memory;
    how.epsilon = 0;
    how.past = kPatience;
    how.delta = settings_.tolerance;
    how.max_iterations = start.is_cold ? settings_.first_iterations : settings_.iterations;
    Vector parameters = start_->parameters();
    const auto objective = [](void* self, const double* x, double* gradient, int n, double /*step*/) {
      return static_cast<Descent*>(self)->evaluate(Eigen::Map<const Vector>(x, n), gradient);
    };
    // However it ends, the best point that it has seen stands.
    lbfgs(static_cast<int>(parameters.size()), parameters.data(), nullptr, objective, nullptr, this, &how);
    return best_;
  }

 private:
  /// The loss as a share of that of v = 0, with the ridge.
  double evaluate(const Vector& parameters, double* gradient) {
    constexpr int kChunk = 16;
    const std::shared_ptr<const Approximation> function = start_->with_parameters(parameters);
    const Eigen::Index n = parameters.size();
    Vector total = Vector::Zero(n + 1);  // the gradient, and the loss
    Vector part(n + 1);
    for (const LossTerm& term : loss_.terms) {
      workers_.sum((term.z.blocks() + kChunk - 1) / kChunk, {part.data(), static_cast<std::size_t>(n + 1)},
                   [&](int c, std::span<double> sum) {
                     const auto seed = [&](int b, Lanes& value, Block slopes) {
                       sum.back() += learning::seed_block(term, b, value, slopes);
                     };
                     function->differentiable_view()->pull_back(term.z, c * kChunk,
                                                                std::min(term.z.blocks(), (c + 1) * kChunk),
                                                                term.has_gradient() || term.has_direction(), seed, sum);
                   });
      total += part / (loss_.at_zero > 0 ? loss_.at_zero : 1);
    }

    Eigen::Map<Vector>(gradient, n) = total.head(n) + 2 * settings_.ridge * parameters;
    const double objective = total[n] + settings_.ridge * parameters.squaredNorm();
    if (objective < lowest_) {
      lowest_ = objective;
      best_.function = function;
      best_.residual = std::sqrt(total[n]);
    }
    ++best_.iterations;
    return objective;
  }

  const DescentSettings& settings_;
  const System& system_;
  Workers& workers_;
  Loss loss_;
  const Approximation* start_ = nullptr;
  Fit best_;
  double lowest_ = kInfinity;
};

class Lbfgs final : public Regressor {
 public:
  static constexpr auto help = "A quasi-Newton descent on values and gradients";

  void options(Options& options) override {
    options.add("iterations", settings_.iterations, "most iterations for a fit that starts from an earlier one")
        .range(1, 1e6);
    options.add("first_iterations", settings_.first_iterations, "most iterations for the first fit").range(1, 1e6);
    options.add("memory", settings_.memory, "curvature pairs that it keeps").range(1, 500);
    options.add("tolerance", settings_.tolerance, "stop when 50 iterations lower the loss by less than this share")
        .range(0, 1);
    options
        .add("ridge", settings_.ridge, "penalty on the squared parameters, beside the loss as a share of that of v = 0")
        .at_least(0);
    settings_.loss.options(options);
  }

  bool can_be_spread() const override { return true; }
  View needs() const override { return View::differentiable; }
  std::unique_ptr<Regression> begin() const override {
    return std::make_unique<Descent>(settings_, system(), workers());
  }

 private:
  DescentSettings settings_;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("lbfgs", bellman::Lbfgs)
