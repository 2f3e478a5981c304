// Products of H^2-orthonormal polynomials whose degrees lie in a weighted hyperbolic cross: high degrees in one or two
// coordinates at a time, and low degrees where many meet. The regressor greedy selects among these terms.

#include <fmt/format.h>

#include <cmath>

#include "bellman/approximation/polynomials.hpp"
#include "bellman/approximation/splines.hpp"
#include "bellman/base/machine.hpp"
#include "polynomial.hpp"

namespace bellman::sparse {

class SparsePolynomial final : public Ansatz {
 public:
  static constexpr auto help = "Polynomials on a hyperbolic cross, of which the regressor greedy selects a few";

  void options(Options& options) override {
    options.add("order", order_, "the limit on a term's product of (1 + degree); auto goes up to about 1500 terms")
        .range(1, 100000);
    options.add("degree", degree_, "the highest degree in one coordinate; auto is 16 for up to three states, else 6")
        .range(1, kMaxDegree);
    options.add("full_degree", full_degree_, "all terms up to this total degree join the cross").range(0, kMaxDegree);
    options.add("tail_weight", tail_weight_, "the power of (1 + degree) for the coordinates after the leading ones")
        .range(1, 100);
    coordinates_.options(options);
  }

  bool can_be_spread() const override { return true; }
  std::vector<View> views() const override { return {View::linear}; }

  std::shared_ptr<const Approximation> initial(const Batch& samples) const override {
    const auto coordinates = std::make_shared<Coordinates>(coordinates_.build(context(), samples, workers()));
    return std::make_shared<Polynomial>(coordinates, std::make_shared<Terms>(terms_, reach_of(samples, *coordinates)),
                                        Vector::Zero(std::ssize(terms_)));
  }

  std::shared_ptr<const Approximation> load(const Archive& archive,
                                            std::shared_ptr<const Coordinates> coordinates) const override {
    return Polynomial::load(archive, std::move(coordinates));
  }

 private:
  void prepare() override {
    coordinates_.prepare(context());
    const int d = coordinates_.size();
    Cross cross{std::vector(d, tail_weight_), order_.value_or(2), degree_.value_or(d <= 3 ? kMaxDegree : 6),
                full_degree_};
    std::fill_n(cross.weights.begin(), std::min(d, coordinates_.leading()), 1.0);
    if (!order_) cross.order = affordable_order(cross);

    constexpr double kBytesPerEntry = 8 * 8;  // the normal matrix, its partial sums, its copies and its factor
    terms_ = cross.terms(static_cast<std::size_t>(std::sqrt(memory_limit() / kBytesPerEntry)) + 1);
    require_memory(kBytesPerEntry * square(static_cast<double>(terms_.size())), order_ ? "order" : "full_degree",
                   fmt::format("fitting a sparse polynomial of {} terms or more", terms_.size()),
                   "Lower order, degree or full_degree.");
  }

  static int affordable_order(Cross cross) {
    constexpr std::size_t kTerms = 1500;
    constexpr int kHighestOrder = 100;
    do {
      ++cross.order;
    } while (cross.order <= kHighestOrder && cross.terms(kTerms).size() <= kTerms);
    return cross.order - 1;
  }

  /// The polynomials hold as far as the samples reach, and at least on [-2, 2].
  Vector reach_of(const Batch& samples, const Coordinates& coordinates) const {
    const std::vector<Interval> ranges = sample_ranges(samples, coordinates, workers());
    return Vector::NullaryExpr(coordinates.size(), [&](Eigen::Index i) {
      return std::max({Coordinates::kRadius, -ranges[i].low, ranges[i].high});
    });
  }

  std::optional<int> order_;
  std::optional<int> degree_;
  int full_degree_ = 2;
  double tail_weight_ = 3;
  CoordinateChoice coordinates_{CoordinateChoice::Size::may_be_fewer};
  std::vector<Term> terms_;
};

}  // namespace bellman::sparse

BELLMAN_PLUGIN("sparse-polynomial", bellman::sparse::SparsePolynomial)
