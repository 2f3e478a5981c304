// Every product of B-splines on a grid of equal cells. Only (degree + 1)^d of them meet at a point, so a kink in the
// value spoils only its own cells, and an evaluation costs the same on any grid.

#include <fmt/format.h>

#include <cmath>

#include "bellman/approximation/ansatz.hpp"
#include "bellman/approximation/c_pieces.hpp"
#include "bellman/approximation/splines.hpp"
#include "bellman/base/machine.hpp"

namespace bellman {
namespace {

constexpr int kMaxIntervals = 1000;

/// The coefficients lie in row-major order, with an axis for each coordinate.
struct SplineGrid {
  explicit SplineGrid(std::vector<Splines> splines) : axes(std::move(splines)) {
    for (const Splines& axis : axes) {
      std::vector<int> longer;
      for (const int offset : offsets) {
        for (int j = 0; j <= axis.degree; ++j) longer.push_back(offset * axis.size() + j);
      }
      offsets = std::move(longer);
      size *= axis.size();
    }
  }

  std::vector<Splines> axes;
  std::vector<int> offsets{0};  ///< Of the products that meet in a cell, from the first of them. They rise.
  int size = 1;
};

/// The products that do not vanish at a block of points.
struct Patch {
  Patch(const SplineGrid& grid, ConstBlock z, bool with_slopes, Scratch& scratch)
      : count(static_cast<int>(grid.offsets.size())), rows(scratch.take(count * (with_slopes ? 1 + z.size() : 1))) {
    const int row_count = rows.size() / count;
    for (int r = 0; r < row_count; ++r) row(r)[0] = 1.0;
    Lanes start = 0.0;
    for (int i = 0, done = 1; i < z.size(); ++i) {
      const Splines::Local local = grid.axes[i].at(z[i]);
      const int width = grid.axes[i].degree + 1;
      start = start * grid.axes[i].size() + local.first;
      for (int r = 0; r < row_count; ++r) {
        const auto& factors = r == 1 + i ? local.slopes : local.values;
        for (int n = done - 1; n >= 0; --n) {
          const Lanes earlier = row(r)[n];
          for (int j = 0; j < width; ++j) row(r)[n * width + j] = earlier * factors[j];
        }
      }
      done *= width;
    }
    for (int lane = 0; lane < kLanes; ++lane) first[lane] = static_cast<int>(start[lane]);
  }

  /// Row 0 holds the values, and row 1 + i the slopes in coordinate i.
  Block row(int r) const { return rows.slice(r * count, count); }

  int count;
  Block rows;
  std::array<int, kLanes> first{};
};

class GridSpline final : public Approximation, LinearView {
 public:
  GridSpline(std::shared_ptr<const Coordinates> coordinates, std::shared_ptr<const SplineGrid> grid,
             Vector coefficients)
      : Approximation(std::move(coordinates)), grid_(std::move(grid)), coefficients_(std::move(coefficients)) {}

  Lanes evaluate_in_coordinates(ConstBlock z, Block gradient) const override {
    Scratch scratch;
    const Patch patch(*grid_, z, !gradient.empty(), scratch);
    const Block near = scratch.take(patch.count);
    for (int n = 0; n < patch.count; ++n) {
      for (int lane = 0; lane < kLanes; ++lane) near[n][lane] = coefficients_[patch.first[lane] + grid_->offsets[n]];
    }
    for (int i = 0; i < gradient.size(); ++i) gradient[i] = dot(near, patch.row(1 + i));
    return dot(near, patch.row(0));
  }

  void features(ConstBlock z, Block values, Block slopes) const override {
    Scratch scratch;
    const Patch patch(*grid_, z, !slopes.empty(), scratch);
    for (int r = 0; r <= (slopes.empty() ? 0 : z.size()); ++r) {
      const Block all = r == 0 ? values : slopes.slice((r - 1) * grid_->size, grid_->size);
      all.fill(0.0);
      for (int n = 0; n < patch.count; ++n) {
        for (int lane = 0; lane < kLanes; ++lane)
          all[patch.first[lane] + grid_->offsets[n]][lane] = patch.row(r)[n][lane];
      }
    }
  }

  /// The matrix is banded. Each column of the sums holds its band from the diagonal down, and then its right side.
  bool add_normal_equations(const LossTerm& term, Workers& workers, NormalEquations& equations) const override {
    constexpr int kChunk = 128;  // blocks
    const int band = grid_->offsets.back() + 1;
    const int blocks = term.z.blocks();
    Matrix sums(band + 1, grid_->size);
    workers.sum((blocks + kChunk - 1) / kChunk, {sums.data(), static_cast<std::size_t>(sums.size())},
                [&](int c, std::span<double> partial) {
                  for (int b = c * kChunk; b < std::min(blocks, (c + 1) * kChunk); ++b)
                    scatter(term, b, Eigen::Map<Matrix>(partial.data(), band + 1, grid_->size));
                });
    for (int column = 0; column < grid_->size; ++column) {
      const int length = std::min(band, grid_->size - column);
      equations.matrix.col(column).segment(column, length) += sums.col(column).head(length);
      equations.right_side[column] += sums(band, column);
    }
    return true;
  }

  /// Third differences along each axis. A quadratic has none, so a cell without samples carries on its neighbours.
  Matrix roughness() const override {
    Matrix penalty = Matrix::Zero(grid_->size, grid_->size);
    int stride = grid_->size;
    for (const Splines& axis : grid_->axes) {
      stride /= axis.size();
      const Matrix along = axis.difference_penalty(std::min(3, axis.size() - 1));
      for (int n = 0; n < grid_->size; ++n) {
        const int k = n / stride % axis.size();
        for (int j = 0; j < axis.size(); ++j) penalty(n + (j - k) * stride, n) += along(j, k);
      }
    }
    return penalty;
  }

  std::string write_c_in_coordinates(CSource& source, const Slopes& /*needed*/) const override {
    return write_spline_grid_c(source, grid_->axes, coefficients_);
  }

  const Vector& parameters() const override { return coefficients_; }
  std::shared_ptr<const Approximation> with_parameters(Vector parameters) const override {
    return std::make_shared<GridSpline>(coordinates(), grid_, std::move(parameters));
  }
  const LinearView* linear_view() const override { return this; }

  void save(Archive& archive) const override {
    std::vector<int> intervals;
    std::vector<Interval> ranges;
    for (const Splines& axis : grid_->axes) {
      intervals.push_back(axis.intervals);
      ranges.push_back(axis.range);
    }
    archive.put_integers("degree", {grid_->axes[0].degree});
    archive.put_integers("intervals", intervals);
    save_ranges(archive, ranges);
    archive.put_vector("coefficients", coefficients_);
  }

 private:
  void scatter(const LossTerm& term, int b, Eigen::Map<Matrix> sums) const {
    Scratch scratch;
    const Patch patch(*grid_, term.z.block(b), term.has_gradient() || term.has_direction(), scratch);
    if (term.has_direction()) {
      patch.row(0).fill(0.0);
      for (int i = 0; i < term.z.width(); ++i) {
        for (int n = 0; n < patch.count; ++n) patch.row(0)[n] += term.direction.block(b)[i] * patch.row(1 + i)[n];
      }
    }
    const std::vector<int>& offsets = grid_->offsets;
    const Block weighted = scratch.take(1 + term.gradient.width());
    for (int n = 0; n < patch.count; ++n) {
      const auto add = [&](Eigen::Index row, const Lanes& amount) {
        for (int lane = 0; lane < kLanes; ++lane) sums(row, patch.first[lane] + offsets[n]) += amount[lane];
      };
      for (int r = 0; r < weighted.size(); ++r)
        weighted[r] = (r == 0 ? term.value_weight : term.gradient_weight).block(b)[0] * patch.row(r)[n];
      add(sums.rows() - 1,
          weighted[0] * term.value.block(b)[0] + dot(weighted.slice(1, weighted.size() - 1), term.gradient.block(b)));
      for (int other = n; other < patch.count; ++other) {
        Lanes entry = 0.0;
        for (int r = 0; r < weighted.size(); ++r) entry += weighted[r] * patch.row(r)[other];
        add(offsets[other] - offsets[n], entry);
      }
    }
  }

  std::shared_ptr<const SplineGrid> grid_;
  Vector coefficients_;
};

class BSpline final : public Ansatz {
 public:
  static constexpr auto help = "B-splines or finite elements on a full grid, for a few states";

  void options(Options& options) override {
    options.add("degree", degree_, "degree of the pieces; 1 gives finite elements").range(1, Splines::kMaxDegree);
    options
        .add("intervals", intervals_,
             "equal intervals of each coordinate, over the range of the samples; the last of a list holds for the "
             "rest. It follows the states if the coordinates are grid or chained")
        .range(1, kMaxIntervals)
        .may_be_auto();
    coordinates_.options(options);
  }

  bool can_be_spread() const override { return true; }
  std::vector<View> views() const override { return {View::linear}; }

  std::shared_ptr<const Approximation> initial(const Batch& samples) const override {
    const auto coordinates = std::make_shared<Coordinates>(coordinates_.build(context(), samples, workers()));
    const std::vector<int> states = states_of(*coordinates);
    std::vector<Splines> axes;
    for (const Interval& range : sample_ranges(samples, *coordinates, workers()))
      axes.push_back({range, intervals_of(states.empty() ? axes.size() : states[axes.size()]), degree_});
    const auto grid = std::make_shared<SplineGrid>(std::move(axes));
    return std::make_shared<GridSpline>(coordinates, grid, Vector::Zero(grid->size));
  }

  std::shared_ptr<const Approximation> load(const Archive& archive,
                                            std::shared_ptr<const Coordinates> coordinates) const override {
    const int d = coordinates->size();
    const int degree = archive.get_integers("degree", 1, 1, Splines::kMaxDegree)[0];
    const std::vector<int> intervals = archive.get_integers("intervals", d, 1, kMaxIntervals);
    std::vector<Splines> axes;
    double size = 1;
    for (const Interval& range : load_ranges(archive, d))
      size *= axes.emplace_back(Splines{range, intervals[axes.size()], degree}).size();
    Vector coefficients = archive.get_vector("coefficients");
    if (size != static_cast<double>(coefficients.size()))
      throw InputError("the array 'coefficients' does not fit 'degree' and 'intervals'.");
    return std::make_shared<GridSpline>(std::move(coordinates), std::make_shared<SplineGrid>(std::move(axes)),
                                        std::move(coefficients));
  }

 private:
  void prepare() override {
    coordinates_.prepare(context());
    double size = 1;
    for (int i = 0; i < coordinates_.size(); ++i) size *= intervals_of(i) + degree_;
    constexpr int kMatrices = 6;  // the normal matrix, the roughness, the factor and the partial sums
    require_memory(8 * kMatrices * size * size, "intervals", fmt::format("fitting a grid of {:.6g} B-splines", size),
                   "Lower the intervals or the degree, or use the ansatz tensor-train with basis = \"spline\".");
  }

  /// Left to itself, the grid has about as many coefficients as a few thousand samples determine.
  int intervals_of(std::size_t place) const {
    if (!intervals_.empty()) return intervals_[std::min(place, intervals_.size() - 1)];
    const auto size = static_cast<int>(std::pow(1400.0, 1.0 / coordinates_.size()));
    return std::clamp(size - degree_, 1, degree_ == 1 ? 36 : 20);
  }

  int degree_ = 3;
  std::vector<int> intervals_;
  CoordinateChoice coordinates_{CoordinateChoice::Size::may_be_fewer};
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("b-spline", bellman::BSpline)
