#include "bellman/approximation/regressor.hpp"

namespace bellman {
namespace {

class BreakingRegression final : public Regression {
 public:
  explicit BreakingRegression(int good_fits) : good_fits_(good_fits) {}

  Fit fit(const Targets& /*targets*/, const Start& start) override {
    return {start.function->with_parameters(start.function->parameters() * (good_fits_-- > 0 ? 1 : kNan)), 1, 1};
  }

 private:
  int good_fits_;
};

class Breaking final : public Regressor {
 public:
  static constexpr auto help = "A test regressor that learns nothing, and then goes NaN";

  void options(Options& options) override { options.add("after", after_, "number of good fits").at_least(0); }
  View needs() const override { return View::block_linear; }
  std::unique_ptr<Regression> begin() const override { return std::make_unique<BreakingRegression>(after_); }

 private:
  int after_ = 2;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("breaking", bellman::Breaking)
