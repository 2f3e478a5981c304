// Kernel regression in the low-rank form of Nystrom, or subset of regressors: all samples enter the loss, but only
// some of them carry a kernel. A polynomial tail takes the quadratic bulk of a value function, and is what remains
// far from the samples.

#include <fmt/format.h>

#include "bellman/base/machine.hpp"
#include "expansion.hpp"

namespace bellman::kernel {
namespace {

/// The first `width` coordinates of the samples that may become centres, one per column.
Matrix candidates_of(const Batch& samples, const Coordinates& coordinates, int width, int most) {
  Matrix points(width, std::min(samples.count(), most));
  Scratch scratch;
  const Block z = scratch.take(coordinates.size());
  for (int s = 0; s < points.cols(); ++s) {
    if (s % kLanes == 0) coordinates.from_state(samples.block(s / kLanes), z);
    for (int i = 0; i < width; ++i) points(i, s) = z[i][s % kLanes];
  }
  return points;
}

struct Cover {
  std::vector<int> centres;
  double spacing = 1;  ///< No two centres are closer.
};

/// Starts in the middle, and then always takes the point that is farthest from all centres, until none is left.
Cover farthest_points(const Matrix& points, int most) {
  Cover cover;
  Eigen::Index next = 0;
  points.colwise().squaredNorm().minCoeff(&next);
  Vector distances = Vector::Constant(points.cols(), kInfinity);  // squared
  while (true) {
    cover.centres.push_back(static_cast<int>(next));
    distances = distances.cwiseMin((points.colwise() - points.col(next)).colwise().squaredNorm().transpose());
    const double farthest = distances.maxCoeff(&next);
    if (std::ssize(cover.centres) == most || !(farthest > 1e-12)) return cover;
    cover.spacing = std::sqrt(farthest);
  }
}

}  // namespace

class Kernel final : public Ansatz {
 public:
  static constexpr auto help = "Matern or Gaussian kernels around some of the samples, and a polynomial tail";

  void options(Options& options) override {
    options.add("profile", profile_, "the kernel; matern has the smoothness 5/2").one_of({"matern", "gaussian"});
    options.add("centres", centres_, "how many samples carry a kernel; auto is 300 for up to three states, else 600")
        .at_least(1);
    options.add("width", width_, "the length scale, in spacings of the centres; auto is 12 for matern, else 3")
        .range(1e-3, 1e3);
    options.add("inputs", inputs_, "how many coordinates the kernels see; auto takes the leading ones, and at least 12")
        .at_least(1);
    options
        .add("anisotropy", anisotropy_,
             "the length along a principal axis of the samples is their spread to minus this power")
        .range(0, 1);
    options.add("tail", tail_, "the polynomial in all coordinates beside the kernels").one_of({"quadratic", "linear"});
    coordinates_.options(options);
  }

  bool can_be_spread() const override { return false; }  // it picks its centres from all the samples
  std::vector<View> views() const override { return {View::linear}; }

  std::shared_ptr<const Approximation> initial(const Batch& samples) const override {
    constexpr int kCandidates = 20000;
    const auto coordinates = std::make_shared<Coordinates>(coordinates_.build(context(), samples, workers()));
    const Matrix axes = axes_of(samples, *coordinates);
    const Matrix points =
        candidates_of(samples, *coordinates, inputs_.value(), std::max(kCandidates, centres_.value()));
    const Cover cover = farthest_points(dense::product(axes, points), centres_.value());
    const Matrix metric = dense::product(axes.transpose(), axes) / square(width_.value() * cover.spacing);
    const auto basis = std::make_shared<Basis>(
        Kernels(profile_ == "matern" ? Profile::matern : Profile::gaussian,
                points(Eigen::indexing::all, cover.centres).transpose(), metric.selfadjointView<Eigen::Lower>()),
        coordinates->size(), tail_ == "quadratic");
    return std::make_shared<Expansion>(coordinates, basis, Vector::Zero(basis->count()));
  }

  std::shared_ptr<const Approximation> load(const Archive& archive,
                                            std::shared_ptr<const Coordinates> coordinates) const override {
    return Expansion::load(archive, std::move(coordinates));
  }

 private:
  void prepare() override {
    coordinates_.prepare(context());
    const int d = coordinates_.size();
    inputs_ = std::min(d, inputs_.value_or(std::max(12, coordinates_.leading())));
    centres_ = centres_.value_or(d <= 3 ? 300 : 600);
    width_ = width_.value_or(profile_ == "matern" ? 12 : 3);

    const double monomials = (d + 1.0) * (tail_ == "quadratic" ? (d + 2.0) / 2 : 1);
    const int matrices = 8 + 3 * workers().threads();  // the normal matrix, its copies and each thread's products
    require_memory(8 * matrices * square(centres_.value() + monomials),
                   monomials > centres_.value() ? "tail" : "centres",
                   fmt::format("fitting {} kernels and {} monomials", centres_.value(), monomials),
                   "Take fewer centres, or set tail = \"linear\".");
  }

  /// The principal axes of the samples as rows, each in its own unit of length. Where the samples hardly vary, as in
  /// the modes that diffusion damps, the value hardly does either, so the unit there is long.
  Matrix axes_of(const Batch& samples, const Coordinates& coordinates) const {
    const int width = inputs_.value();
    Matrix moments(1 + width, 1 + width);  // of (1, z)
    workers().sum(samples.blocks(), std::span(moments.data(), moments.size()), [&](int b, std::span<double> sum) {
      Scratch scratch;
      const Block y = scratch.take(1 + coordinates.size());
      y[0] = 1.0;
      coordinates.from_state(samples.block(b), y.slice(1, coordinates.size()));
      for (int lane = 0; lane < samples.used_lanes(b); ++lane) {
        for (int i = 0; i <= width; ++i) {
          for (int j = 0; j <= width; ++j) sum[i * (1 + width) + j] += y[i][lane] * y[j][lane];
        }
      }
    });
    const Vector mean = moments.col(0).tail(width) / moments(0, 0);
    const dense::Spectrum spectrum =
        dense::symmetric_spectrum(moments.bottomRightCorner(width, width) / moments(0, 0) - mean * mean.transpose());
    const Vector shares = (spectrum.values / std::max(spectrum.values[0], 1e-12)).cwiseMax(1e-6);
    return shares.array().pow(anisotropy_ / 2).matrix().asDiagonal() * spectrum.vectors.transpose();
  }

  std::string profile_ = "matern";
  std::optional<int> centres_;
  std::optional<double> width_;
  std::optional<int> inputs_;
  double anisotropy_ = 0.5;
  std::string tail_ = "quadratic";
  CoordinateChoice coordinates_{CoordinateChoice::Size::may_be_fewer};
};

}  // namespace bellman::kernel

BELLMAN_PLUGIN("kernel", bellman::kernel::Kernel)
