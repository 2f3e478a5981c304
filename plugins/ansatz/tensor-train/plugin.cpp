// A tensor train over H^2-orthonormal polynomials, splines or Fourier series. Its size grows linearly with the number
// of states.
//
// Most coordinates have a few leading ones that hold nearly all the nonlinearity, so a single rank or degree falls
// along the train. A rank is also cut to the most that the cores beside it can use.

#include <fmt/format.h>

#include "basis_choice.hpp"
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
        .add("degree", degree_, "degree of the polynomials in each coordinate; the last of a list holds for the rest")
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
    options.add("tail_degree", tail_degree_, "after the leading coordinates, a single degree falls to this")
        .range(1, kMaxDegree);
    options.add("tail_rank", tail_rank_, "after the leading coordinates, a single rank falls by one per bond to this")
        .range(1, kMaxRank);
    options.add("continuation", continuation_, "how a polynomial goes on beyond the samples")
        .one_of({"linear", "polynomial"});
    bases_.options(options);
    coordinates_.options(options);
  }

  bool can_be_spread() const override { return true; }
  std::vector<View> views() const override { return {View::block_linear}; }

  const Resizing* resizing() const override { return rank_.empty() || degree_.empty() ? &resizing_ : nullptr; }

  double bytes_per_sample() const override {
    double numbers = 0;
    for (int i = 0; i < shape_->cores(); ++i) numbers += 2 + 2 * (*shape_)[i].right + pairs((*shape_)[i].right);
    return 8 * numbers;
  }

  /// The rank-2 train of the sum of squares, with noise in which the other ranks can grow.
  std::shared_ptr<const Approximation> initial(const Batch& samples) const override {
    const auto coordinates = std::make_shared<Coordinates>(coordinates_.build(context(), samples, workers()));
    const std::vector<Interval> ranges = sample_ranges(samples, *coordinates, workers());
    Shape shape = lay_out(*coordinates, ranges);
    if (continuation_ == "linear") set_reaches(ranges, shape);
    Random random = Random(context().seed).fork("tensor-train");
    Vector parameters(shape.parameters());
    for (double& each : parameters) each = kNoise * random.normal();
    // z^2 = (phi_2 - basis(2, 0)) / basis(2, 2). Index 0 of a bond carries the sum so far, and index 1 carries 1.
    const double scale = 1 / (shape.basis()(2, 2) * shape.cores());
    for (int i = 0; i < shape.cores(); ++i) {
      const CoreShape& core = shape[i];
      const auto entry = [&](int a, int k, int b) -> double& {
        return parameters[core.offset + (a * core.size + k) * core.right + b];
      };
      const int one = std::min(1, core.left - 1);
      if (core.left > 1 || core.right == 1) entry(0, 0, 0) += 1;
      if (core.right > 1) entry(one, 0, 1) += 1;
      if (core.basis) {
        const Vector bowl = core.basis->bowl();
        for (int k = 0; k < core.size; ++k) entry(one, k, 0) += bowl[k] / shape.cores();
      } else if (core.size > 2) {
        entry(one, 0, 0) -= scale * shape.basis()(2, 0);
        entry(one, 2, 0) += scale;
      }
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
    coordinates_.prepare(context());
    const int d = coordinates_.size();
    resizing_.settings.adapts_ranks = rank_.empty();
    resizing_.settings.adapts_degrees = degree_.empty();
    // Only a Fourier basis can clash with the coordinates, and one corner of the domain is enough to show that.
    const learning::InputSpace inputs = context();
    Batch corner(1, inputs.size());
    for (int i = 0; i < corner.width(); ++i) corner.at(0, i) = inputs.range(i).high;
    const Coordinates trial = bases_.has_fourier() ? coordinates_.build(context(), corner)
                                                   : Coordinates(Matrix::Identity(d, d), Vector::Zero(d));
    shape_ = std::make_shared<Shape>(
        lay_out(trial, std::vector<Interval>(d, {-Coordinates::kRadius, Coordinates::kRadius})));
  }

  Shape lay_out(const Coordinates& coordinates, const std::vector<Interval>& ranges) const {
    const int d = coordinates.size();
    const int leading = coordinates_.leading();
    const auto bases = bases_.build(coordinates, ranges, leading, tail_degree_);
    const std::vector<int> degree = degree_.empty() ? std::vector{4} : degree_;
    const std::vector<int> rank = rank_.empty() ? std::vector{std::min(3, resizing_.settings.max_rank)} : rank_;
    std::vector<int> sizes = extended(degree, d);
    for (int i = leading; degree.size() == 1 && i < d; ++i) {
      sizes[i] = std::min(degree[0], std::max(tail_degree_, i < leading + 3 ? (2 * degree[0] + 2) / 3 : 0));
    }
    for (int i = 0; i < d; ++i) sizes[i] = bases[i] ? bases[i]->size() : sizes[i] + 1;
    std::vector<int> ranks = extended(rank, d - 1);
    for (int bond = leading - 1; rank.size() == 1 && bond < d - 1; ++bond) {
      ranks[bond] = std::min(rank[0], std::max(tail_rank_, rank[0] - (bond - leading + 2)));
    }
    ranks.insert(ranks.begin(), 1);
    ranks.push_back(1);
    Shape shape(sizes, Shape::usable_ranks(sizes, ranks));
    for (int i = 0; i < d; ++i) shape.set_basis(i, bases[i]);

    double largest = 0;
    for (int i = 0; i < d; ++i) largest = std::max<double>(largest, shape[i].entries());
    require_memory(4 * 8 * largest * largest, "rank", fmt::format("fitting a core of {} entries", largest),
                   "Lower the rank or the degree.");
    return shape;
  }

  /// Each polynomial holds as far as the samples reach, and at least on [-2, 2]. A quadratic is tame everywhere.
  static void set_reaches(const std::vector<Interval>& ranges, Shape& shape) {
    for (int i = 0; i < shape.cores(); ++i) {
      if (shape[i].size > 3 && !shape[i].basis)
        shape.set_reach(i, std::max({Coordinates::kRadius, -ranges[i].low, ranges[i].high}));
    }
  }

  /// A list that is longer than the train is cut, so that one file serves several dimensions.
  static std::vector<int> extended(std::vector<int> list, int length) {
    list.resize(length, list.empty() ? 0 : list.back());
    return list;
  }

  std::vector<int> degree_{6};
  std::vector<int> rank_{7};
  int tail_degree_ = 2;
  int tail_rank_ = 3;
  std::string continuation_ = "linear";
  BasisChoice bases_;
  CoordinateChoice coordinates_{CoordinateChoice::Size::may_be_fewer};
  TrainResizing resizing_;
  std::shared_ptr<const Shape> shape_;  // as far as it is known before the samples
};

}  // namespace
}  // namespace bellman::train

BELLMAN_PLUGIN("tensor-train", bellman::train::TensorTrain)
