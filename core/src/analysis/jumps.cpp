#include "analysis/measures.hpp"
#include "bellman/base/single_state.hpp"
#include "model/differences.hpp"

namespace bellman {
namespace {

/// Narrows in on the part of a line along which an output changes least evenly. A jump stays as high while that part
/// shrinks to nothing. All else flattens, but for a pole, which grows.
class JumpSearch {
 public:
  JumpSearch(const Model& model, Vector point, int variable)
      : model_(model), point_(std::move(point)), variable_(variable) {}

  std::optional<Jump> along(Interval range) const {
    constexpr int kLevels = 13;
    const double width = range.high - range.low;
    const Vector spans = changes_over(range).cwiseAbs().rowwise().sum();
    Eigen::Index output = 0;
    double height = 0;
    for (int level = 0; level < kLevels; ++level) {
      const Matrix changes =
          (spans.array() > 0).select(spans.cwiseInverse(), 0).matrix().asDiagonal() * changes_over(range);
      Eigen::Index part = 0;
      (changes.colwise() - changes.rowwise().mean()).cwiseAbs().maxCoeff(&output, &part);
      height = std::abs(changes(output, part));
      range = {end_of(range, static_cast<int>(part)), end_of(range, static_cast<int>(part) + 1)};
      if (height < 1e-2 || height > 10) return std::nullopt;
    }
    return Jump{static_cast<int>(output), variable_, std::abs(range.middle()) < 1e-9 * width ? 0 : range.middle()};
  }

 private:
  static double end_of(const Interval& range, int part) {
    return std::lerp(range.low, range.high, part / (kLanes - 1.0));
  }

  /// Of the rates and the cost, over seven parts of the range. Rounding counts as none.
  Matrix changes_over(const Interval& range) const {
    const int d = model_.states();
    Scratch scratch;
    const Block z = broadcast(point_, scratch);
    for (int lane = 0; lane < kLanes; ++lane) z[variable_][lane] = end_of(range, lane);
    const Block all =
        all_outputs(model_, model_.setup().time_at(0.5), z.slice(0, d), z.slice(d, model_.controls()), scratch);
    return finite_part(Matrix::NullaryExpr(d + 1, kLanes - 1, [&](Eigen::Index i, Eigen::Index part) {
      const Lanes& values = all[static_cast<int>(i < d ? i : 2 * i)];
      const double before = values[static_cast<int>(part)];
      const double change = values[static_cast<int>(part) + 1] - before;
      return std::abs(change) >
                     1e-9 * (std::abs(before) + (i < d && model_.setup().is_discrete() ? model_.scales().states[i] : 0))
                 ? change
                 : 0;
    }));
  }

  const Model& model_;
  Vector point_;
  int variable_;
};

}  // namespace

std::optional<Jump> find_jump(const Model& model) {
  constexpr int kPoints = 4;
  constexpr int kMostVariables = 32;  // of each kind
  if (!model.dynamics().has_dynamics()) return std::nullopt;
  const int d = model.states();
  const Batch states = typical_states(model, kLanes);
  const Batch controls = controls_near(model, model.steady().control, 0.5, kLanes);
  const auto search = [&](int variable, const Interval& range) -> std::optional<Jump> {
    for (int n = 0; n < kPoints; ++n) {
      const Vector point = stacked(lane_of(states.block(0), n), lane_of(controls.block(0), n));
      if (const auto jump = JumpSearch(model, point, variable).along(range)) return jump;
    }
    return std::nullopt;
  };
  for (int j = 0; j < std::min(model.controls(), kMostVariables); ++j) {
    const Interval& bounds = model.setup().bounds[j];
    const double reach = 2 * model.scales().controls[j];
    const double steady = model.steady().control[j];
    if (const auto jump = search(d + j, {std::max(bounds.low, steady - reach), std::min(bounds.high, steady + reach)}))
      return jump;
  }
  for (int i = 0; i < std::min(model.space().own().size(), kMostVariables); ++i) {
    if (const auto jump = search(i, model.setup().domain[i])) return jump;
  }
  return std::nullopt;
}

}  // namespace bellman
