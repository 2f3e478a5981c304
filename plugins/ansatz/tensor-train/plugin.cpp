// A tensor train over H^2-orthonormal polynomials, splines or Fourier series. Its size grows linearly with the number
// of states.
//
// Most coordinates have a few leading ones that hold nearly all the nonlinearity, so a single rank or degree falls
// along the train. A rank is also cut to the most that the cores beside it can use.

#include <fmt/format.h>

#include "axes.hpp"
#include "axis_choice.hpp"
#include "bellman/base/machine.hpp"
#include "bellman/base/random.hpp"
#include "resizing.hpp"

namespace bellman::train {
namespace {

class TensorTrain final : public Ansatz {
 public:
  static constexpr auto help = "A tensor train of polynomials, splines or Fourier series, for many states";

  void options(Options& options) override {
    options
        .add("degree", axes_.degree,
             "degree of the polynomials in each coordinate; the last of a list holds for the rest")
        .range(1, kMaxDegree)
        .may_be_auto();
    options.add("rank", rank_, "rank of each bond; the last of a list holds for the rest")
        .range(1, kMaxRank)
        .may_be_auto();
    options
        .add("tolerance", resizing_.settings.tolerance, "what is auto adapts until the held-back error is this small")
        .range(0, 1);
    options.add("max_rank", resizing_.settings.max_rank, "cap on a rank that is auto").range(1, kMaxRank);
    options.add("max_degree", resizing_.settings.max_degree, "cap on a degree that is auto").range(4, kMaxDegree);
    options.add("tail_rank", tail_rank_, "after the leading coordinates, a single rank falls by one per bond to this")
        .range(1, kMaxRank);
    options.add("single_precision", may_round_,
                "whether a fit sums its large normal matrices in single precision, and refines in double");
    axes_.options(options);
  }

  bool can_be_spread() const override { return true; }
  std::vector<View> views() const override { return {View::block_linear, View::chain}; }

  const Resizing* resizing() const override { return rank_.empty() || axes_.degree.empty() ? &resizing_ : nullptr; }

  double bytes_per_sample() const override {
    double numbers = 0;
    for (int i = 0; i < shape_->cores(); ++i) numbers += 2 + 2 * (*shape_)[i].right + pairs((*shape_)[i].right);
    return 8 * numbers;
  }

  /// The rank-2 train of the sum of squares, with noise in which the other ranks can grow.
  std::shared_ptr<const Approximation> initial(const Batch& samples) const override {
    const auto coordinates = std::make_shared<Coordinates>(axes_.coordinates().build(context(), samples, workers()));
    Shape shape = with_ranks(axes_.build(*coordinates, sample_ranges(samples, *coordinates, workers())));
    Random random = Random(context().seed).fork("tensor-train");
    Vector parameters(shape.parameters());
    for (double& each : parameters) each = kNoise * random.normal();
    // Index 0 of a bond carries the sum so far, and index 1 carries 1.
    for (int i = 0; i < shape.cores(); ++i) {
      const CoreShape& core = shape[i];
      const auto entry = [&](int a, int k, int b) -> double& {
        return parameters[core.offset + (a * core.size + k) * core.right + b];
      };
      const int one = std::min(1, core.left - 1);
      if (core.left > 1 || core.right == 1) entry(0, 0, 0) += 1;
      if (core.right > 1) entry(one, 0, 1) += 1;
      const Vector bowl = bowl_of(shape, i);
      for (int k = 0; k < core.size; ++k) entry(one, k, 0) += bowl[k] / shape.cores();
    }
    return std::make_shared<Train>(coordinates, std::make_shared<Shape>(std::move(shape)), std::move(parameters));
  }

  std::shared_ptr<const Approximation> load(const Archive& archive,
                                            std::shared_ptr<const Coordinates> coordinates) const override {
    return Train::load(archive, std::move(coordinates));
  }

 private:
  static constexpr double kNoise = 1e-3;

  void prepare() override {
    resizing_.settings.adapts_ranks = rank_.empty();
    resizing_.settings.adapts_degrees = axes_.degree.empty();
    shape_ = std::make_shared<Shape>(with_ranks(axes_.prepare(context())));
  }

  Shape with_ranks(const Shape& axes) const {
    const int d = axes.cores();
    const int leading = axes_.coordinates().leading();
    const std::vector<int> rank = rank_.empty() ? std::vector{std::min(3, resizing_.settings.max_rank)} : rank_;
    std::vector<int> ranks = extended(rank, d - 1);
    for (int bond = leading - 1; rank.size() == 1 && bond < d - 1; ++bond) {
      ranks[bond] = std::min(rank[0], std::max(tail_rank_, rank[0] - (bond - leading + 2)));
    }
    ranks.insert(ranks.begin(), 1);
    ranks.push_back(1);
    Shape shape = axes.resized(axes.sizes(), ranks);

    shape.may_round = may_round_;

    double largest = 0;
    for (int i = 0; i < d; ++i) largest = std::max<double>(largest, shape[i].entries());
    require_memory(4 * 8 * largest * largest, "rank", fmt::format("fitting a core of {} entries", largest),
                   "Lower the rank or the degree.");
    return shape;
  }

  std::vector<int> rank_{7};
  int tail_rank_ = 3;
  bool may_round_ = false;
  AxisChoice axes_;
  TrainResizing resizing_;
  std::shared_ptr<const Shape> shape_;  // as far as it is known before the samples
};

}  // namespace
}  // namespace bellman::train

BELLMAN_PLUGIN("tensor-train", bellman::train::TensorTrain)
