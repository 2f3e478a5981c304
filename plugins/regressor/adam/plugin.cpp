// Stochastic descent on minibatches, at a rate that rises briefly and then falls to zero. It suits far more samples
// than a full pass could afford, as `paths` has. A minibatch falls into fixed parts, so threads do not change the
// result.

#include "bellman/approximation/dataset.hpp"
#include "bellman/approximation/loss_seed.hpp"
#include "bellman/approximation/loss_settings.hpp"
#include "rotated_moments.hpp"

namespace bellman::adam {
namespace {

class Adam final : public learning::LossRegressor {
 public:
  static constexpr auto help = "Stochastic descent on minibatches, for very many samples";

  void options(Options& options) override {
    options.add("rate", rate_, "the largest step of a weight").positive();
    options.add("batch", batch_, "samples in a minibatch").range(kLanes, 1e6);
    options.add("steps", steps_, "minibatches in a fit of the recursion, and in the first of paths").range(1, 1e7);
    loss_options(options);
  }

  View needs() const override { return View::differentiable; }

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
    std::vector<Part> parts((batch_ + kPartSize - 1) / kPartSize);
    const auto count = static_cast<int>(parts.size());
    const auto steps = static_cast<int>(effort * steps_);
    for (int step = 0; step < steps; ++step) {
      workers().for_each(count, [&](int n) {
        Part& part = parts[n];
        data.draw(random.fork(step).fork(n), batch_ / count, part.draws);
        view.pull_back(
            weights, part.draws.z, [&](Floats& outputs) { data.seed(part.draws, outputs); }, part.gradient,
            part.memory);
      });
      workers().for_each(static_cast<int>(weights.size()), [&](int l) {
        for (int n = 1; n < count; ++n) parts[0].gradient[l] += parts[n].gradient[l];
        moments[l].descend(parts[0].gradient[l], rate_at(step, steps), weights[l]);
      });
    }
    return view.with_weights(weights);
  }

 private:
  /// The parameters of a function with one output count as one column.
  Fit minimise(const Loss& loss, const Start& start) const override {
    Floats weights = start.function->parameters().cast<float>();
    RotatedMoments moments(weights.rows(), 1);
    Random random(0);
    Vector gradient(weights.rows());
    for (int step = 0; step < steps_; ++step) {
      evaluate(loss, *start.function->with_parameters(weights.cast<double>()), (batch_ + kLanes - 1) / kLanes,
               random.uniform(), gradient);
      moments.descend(gradient.cast<float>(), rate_at(step, steps_), weights);
    }
    Fit result{start.function->with_parameters(weights.cast<double>()), 0, steps_};
    result.residual = std::sqrt(evaluate(loss, *result.function, loss.terms[0].z.blocks(), 0, gradient));
    return result;
  }

  /// The loss as a share of that of v = 0, from a run of blocks.
  /// @param place  where the run lies in each term, from 0 to 1.
  static double evaluate(const Loss& loss, const Approximation& function, int blocks, double place, Vector& gradient) {
    double total = 0;
    gradient.setZero();
    for (const LossTerm& term : loss.terms) {
      const int count = std::min(blocks, term.z.blocks());
      const auto first = static_cast<int>(place * (term.z.blocks() - count + 1));
      const double weight = term.z.blocks() / (count * (loss.at_zero > 0 ? loss.at_zero : 1));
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

  float rate_at(int step, int count) const {
    const double rise = (step + 1.0) / std::min(100.0, 0.1 * count + 1);
    return static_cast<float>(rate_ * std::min(rise, 1 - static_cast<double>(step) / count));
  }

  double rate_ = 4e-3;
  int batch_ = 256;
  int steps_ = 1000;
};

}  // namespace
}  // namespace bellman::adam

BELLMAN_PLUGIN("adam", bellman::adam::Adam)
