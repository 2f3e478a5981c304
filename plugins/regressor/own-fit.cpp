// Hands the targets, with their weights, to an ansatz that brings its own fit, as one in Python does.

#include "bellman/approximation/loss_settings.hpp"

namespace bellman {
namespace {

class OwnFit final : public learning::LossRegressor {
 public:
  static constexpr auto help = "Lets an ansatz fit itself, as one in Python does";

  void options(Options& options) override { loss_options(options); }
  View needs() const override { return View::self_fitting; }

 private:
  Fit minimise(const Loss& loss, const Start& start) const override {
    if (loss.terms.size() > 1)
      throw InputError("an ansatz fits itself to values and gradients alone. Remove control_weight and origin_weight.");
    const LossTerm& term = loss.terms[0];
    const std::shared_ptr<const Approximation> function = start.function->self_fitting_view()->fitted_to(term);
    std::vector<double> losses(term.z.blocks());
    workers().for_each(term.z.blocks(), [&](int b) {
      Scratch scratch;
      const Block slopes = scratch.take(term.gradient.width());
      const Lanes miss = function->evaluate_in_coordinates(term.z.block(b), slopes) - term.value.block(b)[0];
      for (int i = 0; i < slopes.size(); ++i) slopes[i] -= term.gradient.block(b)[i];
      losses[b] = sum_of_lanes(term.value_weight.block(b)[0] * square(miss) +
                               term.gradient_weight.block(b)[0] * dot(slopes, slopes));
    });
    const double left = Vector::Map(losses.data(), std::ssize(losses)).sum();
    return {function, loss.at_zero > 0 ? std::sqrt(left / loss.at_zero) : left, 1};
  }
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("own-fit", bellman::OwnFit)
