// Every product of H^2-orthonormal polynomials up to a degree: in each coordinate, or in total. It is linear in its
// coefficients, so one least-squares solve finds the best fit, but its size explodes with the number of states.

#include <fmt/format.h>

#include <cmath>

#include "bellman/approximation/ansatz.hpp"
#include "bellman/approximation/c_pieces.hpp"
#include "bellman/approximation/polynomials.hpp"
#include "bellman/base/machine.hpp"
#include "bellman/model/system.hpp"

namespace bellman {
namespace {

/// The terms as a tree: each is an earlier term times one factor. Term 0 is the constant 1.
struct Terms {
  struct Step {
    int parent;
    int factor;  ///< coordinate * size + degree.
  };

  Terms(int coordinates, int degree, int total_degree) : size(degree + 1), basis(sobolev_polynomials(degree)) {
    std::vector<int> totals{0};
    for (int i = 0; i < coordinates; ++i) {
      for (int parent = 0, earlier = count(); parent < earlier; ++parent) {
        for (int k = 1; k <= degree && totals[parent] + k <= total_degree; ++k) {
          steps.push_back({parent, i * size + k});
          totals.push_back(totals[parent] + k);
        }
      }
    }
  }

  int count() const { return static_cast<int>(steps.size()); }

  int size;
  Matrix basis;
  std::vector<Step> steps{{0, 0}};
};

class Polynomial final : public Approximation, LinearView {
 public:
  Polynomial(std::shared_ptr<const Coordinates> coordinates, std::shared_ptr<const Terms> terms, Vector coefficients)
      : Approximation(std::move(coordinates)), terms_(std::move(terms)), coefficients_(std::move(coefficients)) {}

  Lanes evaluate_in_coordinates(ConstBlock z, Block gradient) const override {
    Scratch scratch;
    const Block values = scratch.take(terms_->count());
    const Factors factors = evaluate_terms(z, values, scratch);
    // Summing each subtree into its parent, leaves first, gives the value and every factor's cofactor.
    const Block subtrees = scratch.take(terms_->count());
    for (int n = 0; n < terms_->count(); ++n) subtrees[n] = coefficients_[n];
    gradient.fill(0.0);
    for (int n = terms_->count() - 1; n > 0; --n) {
      const auto [parent, factor] = terms_->steps[n];
      subtrees[parent] += subtrees[n] * factors.values[factor];
      if (!gradient.empty()) gradient[factor / terms_->size] += subtrees[n] * values[parent] * factors.slopes[factor];
    }
    return subtrees[0];
  }

  void features(ConstBlock z, Block values, Block slopes) const override {
    Scratch scratch;
    const Factors factors = evaluate_terms(z, values, scratch);
    for (int i = 0; !slopes.empty() && i < z.size(); ++i) {
      const Block slope = slopes.slice(i * values.size(), values.size());
      slope[0] = 0.0;
      for (int n = 1; n < values.size(); ++n) {
        const auto [parent, factor] = terms_->steps[n];
        slope[n] = factor / terms_->size == i ? values[parent] * factors.slopes[factor]
                                              : slope[parent] * factors.values[factor];
      }
    }
  }

  std::string write_c_in_coordinates(CSource& source, const Slopes& /*needed*/) const override {
    const Vector everywhere = Vector::Constant(coordinates()->size(), kInfinity);
    PolynomialTree tree{{}, {}, {coefficients_.begin(), coefficients_.end()}, terms_->basis, everywhere};
    for (const auto [parent, factor] : terms_->steps) {
      tree.parents.push_back(parent);
      tree.factors.push_back(factor);
    }
    return tree.write_c(source);
  }

  const Vector& parameters() const override { return coefficients_; }
  std::shared_ptr<const Approximation> with_parameters(Vector parameters) const override {
    return std::make_shared<Polynomial>(coordinates(), terms_, std::move(parameters));
  }
  void save(Archive& archive) const override { archive.put_vector("coefficients", coefficients_); }
  const LinearView* linear_view() const override { return this; }

 private:
  struct Factors {
    Block values;
    Block slopes;
  };

  Factors evaluate_terms(ConstBlock z, Block values, Scratch& scratch) const {
    const int size = terms_->size;
    const Factors factors{scratch.take(z.size() * size), scratch.take(z.size() * size)};
    for (int i = 0; i < z.size(); ++i) {
      for (int k = 0; k < size; ++k) {
        evaluate_polynomial(terms_->basis, k, z[i], factors.values[i * size + k], factors.slopes[i * size + k]);
      }
    }
    values[0] = 1.0;
    for (int n = 1; n < values.size(); ++n)
      values[n] = values[terms_->steps[n].parent] * factors.values[terms_->steps[n].factor];
    return factors;
  }

  std::shared_ptr<const Terms> terms_;
  Vector coefficients_;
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
    return std::make_shared<Polynomial>(std::make_shared<Coordinates>(coordinates_.build(system(), samples, workers())),
                                        terms_, Vector::Zero(terms_->count()));
  }

  std::shared_ptr<const Approximation> load(const Archive& archive,
                                            std::shared_ptr<const Coordinates> coordinates) const override {
    return std::make_shared<Polynomial>(std::move(coordinates), terms_,
                                        archive.get_vector("coefficients", terms_->count()));
  }

 private:
  void prepare() override {
    coordinates_.prepare(system());
    const int d = coordinates_.size();
    const bool is_total = kind_ == "total-degree";
    double count = is_total ? 1 : std::pow(degree_ + 1.0, d);
    for (int k = 1; is_total && k <= degree_; ++k) count = count * (d + k) / k;
    constexpr int kMatrices = 6;  // the normal matrix, its partial sums and its factor
    require_memory(8 * kMatrices * count * count, "degree",
                   fmt::format("fitting a full polynomial of {:.6g} terms", count),
                   fmt::format("Lower the degree, {}or use the ansatz tensor-train.",
                               is_total ? "" : "set terms = \"total-degree\", "));
    terms_ = std::make_shared<Terms>(d, degree_, is_total ? degree_ : d * degree_);
  }

  int degree_ = 4;
  std::string kind_ = "tensor-product";
  CoordinateChoice coordinates_{CoordinateChoice::Size::may_be_fewer};
  std::shared_ptr<const Terms> terms_;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("full-polynomial", bellman::FullPolynomial)
