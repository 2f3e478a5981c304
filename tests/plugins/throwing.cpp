#include "bellman/regressor.hpp"

namespace bellman {
namespace {

class Throwing final : public Regressor {
 public:
  static constexpr auto help = "A test regressor that throws";

  void options(Options& options) override { options.add("when", when_, "when it throws").one_of({"prepare", "fit"}); }
  View needs() const override { return View::block_linear; }
  std::unique_ptr<Regression> begin() const override { return std::make_unique<Fits>(); }

 private:
  class Fits final : public Regression {
    Fit fit(const Targets& /*targets*/, const Start& /*start*/) override { throw std::out_of_range("no such core"); }
  };

  void prepare() override {
    if (when_ == "prepare") throw std::logic_error("not ready");
  }

  std::string when_ = "fit";
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("throwing", bellman::Throwing)
