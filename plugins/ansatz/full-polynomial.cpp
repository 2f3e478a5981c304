// Every product of H^2-orthonormal polynomials up to a degree: in each coordinate, or in total. It is linear in its
// coefficients, so one least-squares solve finds the best fit, but its size explodes with the number of states.

#include <fmt/format.h>

#include <cmath>

#include "bellman/approximation/polynomials.hpp"
#include "bellman/base/machine.hpp"
#include "sparse-polynomial/polynomial.hpp"

namespace bellman {
namespace {

/// Saved with all its coefficients, since its terms follow from the options.
class WholePolynomial final : public sparse::Polynomial {
 public:
  using Polynomial::Polynomial;

  std::shared_ptr<const Approximation> with_parameters(Vector parameters) const override {
    return std::make_shared<WholePolynomial>(coordinates(), candidates(), std::move(parameters));
  }
  void save(Archive& archive) const override { archive.put_vector("coefficients", parameters()); }
};

class FullPolynomial final : public Ansatz {
 public:
  static constexpr auto help = "All polynomials up to a degree, for a few states";

  void options(Options& options) override {
    options.add("degree", degree_, "the highest degree").range(1, kMaxDegree);
    options.add("terms", kind_, "whether that degree limits each coordinate, or their sum")
        .one_of({"tensor-product", "total-degree"});
    coordinates_.options(options);
  }

  bool can_be_spread() const override { return true; }
  std::vector<View> views() const override { return {View::linear}; }

  std::shared_ptr<const Approximation> initial(const Batch& samples) const override {
    return std::make_shared<WholePolynomial>(
        std::make_shared<Coordinates>(coordinates_.build(context(), samples, workers())), terms_,
        Vector::Zero(terms_->count()));
  }

  std::shared_ptr<const Approximation> load(const Archive& archive,
                                            std::shared_ptr<const Coordinates> coordinates) const override {
    return std::make_shared<WholePolynomial>(std::move(coordinates), terms_,
                                             archive.get_vector("coefficients", terms_->count()));
  }

 private:
  void prepare() override {
    coordinates_.prepare(context());
    const int d = coordinates_.size();
    const bool is_total = kind_ == "total-degree";
    double count = is_total ? 1 : std::pow(degree_ + 1.0, d);
    for (int k = 1; is_total && k <= degree_; ++k) count = count * (d + k) / k;
    constexpr int kMatrices = 6;  // the normal matrix, its partial sums and its factor
    require_memory(8 * kMatrices * count * count, "degree",
                   fmt::format("fitting a full polynomial of {:.6g} terms", count),
                   fmt::format("Lower the degree, {}or use the ansatz tensor-train.",
                               is_total ? "" : "set terms = \"total-degree\", "));
    const sparse::Cross all{std::vector(d, 1.0), 1, degree_, is_total ? degree_ : d * degree_};
    terms_ = std::make_shared<sparse::Terms>(all.terms(SIZE_MAX), Vector::Constant(d, kInfinity));
  }

  int degree_ = 4;
  std::string kind_ = "tensor-product";
  CoordinateChoice coordinates_{CoordinateChoice::Size::may_be_fewer};
  std::shared_ptr<const sparse::Terms> terms_;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("full-polynomial", bellman::FullPolynomial)
