#include "bellman/approximation/regressor.hpp"

namespace bellman {
namespace {

class Throwing final : public Regressor {
 public:
  static constexpr auto help = "A test regressor that throws";

  void options(Options& options) override {
    options.add("when", when_, "when it throws").one_of({"prepare", "fit", "last-rank"});
  }
  bool can_be_spread() const override { return true; }
  View needs() const override { return View::block_linear; }
  std::unique_ptr<Regression> begin() const override {
    return std::make_unique<Fits>(when_ == "fit" || workers().rank() == workers().ranks() - 1);
  }

 private:
  class Fits final : public Regression {
   public:
    explicit Fits(bool throws) : throws_(throws) {}

    Fit fit(const Targets& /*targets*/, const Start& start) override {
      if (throws_) throw std::out_of_range("no such core");
      return {start.function->with_parameters(start.function->parameters()), 1, 1};
    }

   private:
    bool throws_;
  };

  void prepare() override {
    if (when_ == "prepare") throw std::logic_error("not ready");
  }

  std::string when_ = "fit";
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("throwing", bellman::Throwing)
