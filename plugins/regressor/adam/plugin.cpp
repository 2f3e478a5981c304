// Stochastic descent on minibatches, at a rate that rises briefly and then falls to zero. It suits far more samples
// than a full pass could afford, as `paths` has. A minibatch falls into fixed parts, so threads do not change the
// result.

#include "bellman/approximation/dataset.hpp"
#include "bellman/approximation/loss_seed.hpp"
#include "bellman/approximation/loss_settings.hpp"
#include "rotated_moments.hpp"

namespace bellman::adam {
namespace {

struct Settings {
  double rate = 4e-3;
  int batch = 256;
  int steps = 1000;
  LossSettings loss;

  float rate_at(int step, int count) const {
    const double rise = (step + 1.0) / std::min(100.0, 0.1 * count + 1);
    return static_cast<float>(rate * std::min(rise, 1 - static_cast<double>(step) / count));
  }
};

/// For the recursion: a function of one output, whose parameters count as one column.
class ScalarDescent final : public Regression {
 public:
  ScalarDescent(const Settings& settings, const System& system, Workers& workers)
      : settings_(settings), system_(system), workers_(workers) {}

  Fit fit(const Targets& targets, const Start& start) override {
    settings_.loss.build(targets, start, system_, workers_, loss_);
    Floats weights = start.function->parameters().cast<float>();
    RotatedMoments moments(weights.rows(), 1);
    Random random(0);
    Vector gradient(weights.rows());
    for (int step = 0; step < settings_.steps; ++step) {
      evaluate(*start.function->with_parameters(weights.cast<double>()), (settings_.batch + kLanes - 1) / kLanes,
               random.uniform(), gradient);
      moments.descend(gradient.cast<float>(), settings_.rate_at(step, settings_.steps), weights);
    }
    Fit result{start.function->with_parameters(weights.cast<double>()), 0, settings_.steps};
    result.residual = std::sqrt(evaluate(*result.function, targets.value.blocks(), 0, gradient));
    return result;
  }

 private:
  /// The loss as a share of that of v = 0, from a run of blocks.
  /// @param place  where the run lies in each term, from 0 to 1.
  double evaluate(const Approximation& function, int blocks, double place, Vector& gradient) const {
    double total = 0;
    gradient.setZero();
    for (const LossTerm& term : loss_.terms) {
      const int count = std::min(blocks, term.z.blocks());
      const auto first = static_cast<int>(place * (term.z.blocks() - count + 1));
      const double weight = term.z.blocks() / (count * (loss_.at_zero > 0 ? loss_.at_zero : 1));
      const auto seed = [&](int b, Lanes& value, Block slopes) {
        total += weight * learning::seed_block(term, b, value, slopes);
        value *= weight;
        for (Lanes& each : slopes) each *= weight;
      };
      function.differentiable_view()->pull_back(term.z, first, first + count,
                                                term.has_gradient() || term.has_direction(), seed,
                                                {gradient.data(), static_cast<std::size_t>(gradient.size())});
    }
    return total;
  }

  const Settings& settings_;
  const System& system_;
  Workers& workers_;
  Loss loss_;
};

class Adam final : public Regressor {
 public:
  static constexpr auto help = "Stochastic descent on minibatches, for very many samples";

  void options(Options& options) override {
    options.add("rate", settings_.rate, "the largest step of a weight").positive();
    options.add("batch", settings_.batch, "samples in a minibatch").range(kLanes, 1e6);
    options.add("steps", settings_.steps, "minibatches in a fit of the recursion, and in the first of paths")
        .range(1, 1e7);
    settings_.loss.options(options);
  }

  View needs() const override { return View::differentiable; }
  std::unique_ptr<Regression> begin() const override {
    return std::make_unique<ScalarDescent>(settings_, system(), workers());
  }

  bool fits_vectors() const override { return true; }

  std::shared_ptr<const learning::VectorFunction> fit_vector(const learning::Dataset& data,
                                                             const learning::VectorFunction& start, double effort,
                                                             Random random) const override {
    constexpr int kPartSize = 128;
    struct Part {
      learning::Dataset::Draws draws;
      std::vector<Floats> gradient;
      std::vector<Floats> memory;
    };
    const learning::MinibatchView& view = *start.minibatch_view();
    std::vector<Floats> weights = view.weights();
    std::vector<RotatedMoments> moments;
    moments.reserve(weights.size());
    for (const Floats& each : weights) moments.emplace_back(each.rows(), each.cols());
    std::vector<Part> parts((settings_.batch + kPartSize - 1) / kPartSize);
    const auto count = static_cast<int>(parts.size());
    const auto steps = static_cast<int>(effort * settings_.steps);
    for (int step = 0; step < steps; ++step) {
      workers().for_each(count, [&](int n) {
        Part& part = parts[n];
        data.draw(random.fork(step).fork(n), settings_.batch / count, part.draws);
        view.pull_back(
            weights, part.draws.z, [&](Floats& outputs) { data.seed(part.draws, outputs); }, part.gradient,
            part.memory);
      });
      workers().for_each(static_cast<int>(weights.size()), [&](int l) {
        for (int n = 1; n < count; ++n) parts[0].gradient[l] += parts[n].gradient[l];
        moments[l].descend(parts[0].gradient[l], settings_.rate_at(step, steps), weights[l]);
      });
    }
    return view.with_weights(weights);
  }

 private:
  Settings settings_;
};

}  // namespace
}  // namespace bellman::adam

BELLMAN_PLUGIN("adam", bellman::adam::Adam)
