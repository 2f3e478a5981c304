// Al'brekht's method: the Taylor series of the value about the reference, from exact derivatives of the equations. With
// many states, the terms beyond LQR's are those of a reduced model, as in the polynomial-polynomial regulator of Corbin
// and Kramer.

#include <fmt/format.h>

#include "bellman/base/dense.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/c/equations.hpp"
#include "bellman/methods/regulator.hpp"
#include "law.hpp"

namespace bellman::taylor {
namespace {

class Taylor final : public ControllerMethod {
 public:
  static constexpr auto help = "Al'brekht's Taylor series of the value about the reference";

  void options(Options& options) override {
    options.add("degree", degree_, "of the value; 2 is LQR").range(2, 6);
    options
        .add("modes", modes_,
             "coordinates of the terms beyond LQR's; auto is all the states, if that makes at most 4000 terms")
        .range(1, 128);
  }

  bool handles_noise() const override { return true; }
  bool handles_general_problems() const override { return true; }
  bool handles_infinite_horizon() const override { return true; }
  bool depends_on_seed() const override { return false; }
  /// Far from the reference it may fall without end.
  bool value_can_end_plans() const override { return false; }

  std::shared_ptr<const Controller> make(const Controllers& /*dependencies*/) const override {
    const std::shared_ptr<const Controller> regulator = is_reduced() ? solve_regulator(context().system) : nullptr;
    const Vector& scales = system().scales().states;
    const Matrix axes = regulator ? costliest_directions(*regulator) : Matrix::Identity(modes(), modes());
    Chart chart{system().steady().state, scales.asDiagonal() * axes,
                axes.transpose() * scales.cwiseInverse().asDiagonal()};
    SeriesTable table = solve_series(system(), chart, degree_).leftCols(width());
    if (regulator) table.leftCols(static_cast<int>(SeriesRing::count(modes(), 2))).setZero();
    return std::make_shared<SeriesLaw>(context().system, std::move(chart), degree_, std::move(table), regulator);
  }

  std::shared_ptr<const Controller> load(const Archive& archive, const Controllers& /*dependencies*/) const override {
    const int times = system().horizon().pieces(system().time().steps / stride_of(system()) + 1);
    return std::make_shared<SeriesLaw>(
        context().system,
        Chart{archive.get_vector("centre", system().states()),
              {},
              archive.get_matrix("projection", modes(), system().states())},
        degree_, archive.get_matrix("series", times, width()),
        is_reduced() ? load_regulator(context().system, archive.get_folder("regulator")) : nullptr);
  }

 private:
  int modes() const { return modes_.value_or(system().states()); }
  bool is_reduced() const { return modes() < system().states(); }
  int width() const {
    return static_cast<int>(SeriesRing::count(modes(), degree_)) *
           (has_control_formula(system()) ? 1 : 1 + system().controls());
  }

  /// The leading eigenvectors of LQR's value. A projection on those keeps its closed loop stable.
  Matrix costliest_directions(const Controller& regulator) const {
    constexpr double kNear = 1e-3;
    const Vector& scales = system().scales().states;
    const auto gradient_at = [&](const Vector& offset) {
      Scratch scratch;
      const Block gradient = scratch.take(system().states());
      regulator.evaluate(0, broadcast(system().steady().state + offset, scratch), gradient,
                         scratch.take(system().controls()));
      return Vector(lane_of(gradient).cwiseProduct(scales));
    };
    Matrix value(scales.size(), scales.size());
    for (int i = 0; i < scales.size(); ++i)
      value.col(i) = gradient_at(kNear * scales[i] * Vector::Unit(scales.size(), i));
    value.colwise() -= gradient_at(Vector::Zero(scales.size()));
    return dense::symmetric_spectrum(value + value.transpose()).vectors.leftCols(modes());
  }

  void prepare() override {
    constexpr double kMostUnreduced = 4000;
    constexpr double kUsualTerms = 1400;
    constexpr double kMostTerms = 20000;
    system().require_dynamics("taylor");
    if (system().space().own().size() < system().states())
      throw UnsuitedError("taylor takes no tunable parameters and no previous controls",
                          "Remove those, or this controller.");
    if (system().is_infinite() && !system().steady().is_at_rest)
      throw UnsuitedError("taylor needs a steady state to expand about",
                          "Give a reference at which the system can rest.");
    if (!modes_) {
      modes_ = system().states();
      const bool is_cut = SeriesRing::count(modes(), degree_) > kMostUnreduced;
      while (is_cut && SeriesRing::count(modes(), degree_) > kUsualTerms) --*modes_;
    }
    modes_ = std::min(modes(), system().states());
    if (is_reduced() && !has_control_formula(system())) {
      throw UnsuitedError("taylor reduces only an affine and quadratic problem in continuous time",
                          fmt::format("Lower the degree, or set modes = {}.", system().states()));
    }
    if (const double terms = SeriesRing::count(modes(), degree_); terms > kMostTerms)
      throw OptionError("modes", fmt::format("that makes {:.0f} terms, and the limit is {}. Lower modes or degree.",
                                             terms, kMostTerms));
    try {
      if (context().saved_format == 0) record_equations(system());
    } catch (const InputError& error) {
      throw UnsuitedError("taylor differentiates the equations as formulas", std::string("But ") + error.what());
    }
  }

  int degree_ = 4;
  std::optional<int> modes_;
};

}  // namespace
}  // namespace bellman::taylor

BELLMAN_PLUGIN("taylor", bellman::taylor::Taylor)
