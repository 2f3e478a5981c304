#include "examples.hpp"

#include "bellman/base/statistics.hpp"

namespace bellman::paths {
namespace {

constexpr double kValueUnit = 0.2;  // of the typical cost

/// A few wild paths must not set the units, so each entry is clipped to where nearly all lie.
void standardise(const Points& points, const auto& entry, double least_spread, double& mean, double& spread) {
  constexpr int kEnough = 20000;
  std::vector<double> values;
  for (int n = 0; n < points.count(); n += 1 + points.count() / kEnough / 2 * 2) {
    if (points[n].path_cost > 0) values.push_back(entry(points[n]));
  }
  if (values.empty())
    throw NumericalError("no optimal path was found from any state. Shrink the domain, or widen the bounds.");
  std::ranges::sort(values);
  const Eigen::ArrayXd clipped = Eigen::Map<Eigen::ArrayXd>(values.data(), std::ssize(values))
                                     .max(values[values.size() / 200])
                                     .min(values[values.size() - 1 - values.size() / 200]);
  mean = clipped.mean();
  spread = std::max(least_spread, std::sqrt((clipped - mean).square().mean()));
}

bool is_finite(std::span<const float> numbers) {
  return std::ranges::all_of(numbers, [](float each) { return std::abs(each) < 1e15F; });
}

}  // namespace

Examples::Moments::Moments(const System& system, const Points& points)
    : state_mean(system.states()),
      state_spread(system.states()),
      control_mean(system.controls()),
      control_spread(system.controls()) {
  for (int i = 0; i < system.states(); ++i)
    standardise(
        points, [&](const auto& point) { return point.x[i]; }, 0.2, state_mean[i], state_spread[i]);
  for (int j = 0; j < system.controls(); ++j)
    standardise(
        points, [&](const auto& point) { return point.u[j]; }, 1e-4, control_mean[j], control_spread[j]);
  Statistics costs;
  for (int n = 0; n < points.count(); ++n) costs.add(points[n].path_cost > 0 ? points[n].path_cost : kNan);
  typical_cost = std::max(costs.quantile(0.5), 0.01 * costs.quantile(0.95));
}

Examples::Examples(const System& system, const Points& first)
    : system_(system),
      moments_(system, first),
      units_(physical_units()),
      bounds_(standard_bounds()),
      controls_(units_.inputs(), system.states(), bounds_, 0.2),
      values_(units_.inputs(), system.states(), {Interval()}, 0.05),
      region_{Matrix::Constant(Region::kParts, system.states(), kInfinity),
              Matrix::Constant(Region::kParts, system.states(), -kInfinity)} {
  add(first);
}

Units Examples::physical_units() const {
  const discrete::Scales& scales = system_.scales();
  const Vector middle =
      Vector::NullaryExpr(system_.states(), [&](Eigen::Index i) { return system_.setup().domain[i].middle(); });
  return {middle + scales.states.cwiseProduct(moments_.state_mean), scales.states.cwiseProduct(moments_.state_spread),
          system_.steady().control + scales.controls.cwiseProduct(moments_.control_mean),
          scales.controls.cwiseProduct(moments_.control_spread), kValueUnit * moments_.typical_cost * scales.cost};
}

std::vector<Interval> Examples::standard_bounds() const {
  std::vector<Interval> bounds = system_.setup().bounds;
  for (int j = 0; j < system_.controls(); ++j) {
    for (double* end : {&bounds[j].low, &bounds[j].high})
      *end = (*end - units_.control_centre[j]) / units_.control_spread[j];
  }
  return bounds;
}

void Examples::add(const Points& points) {
  controls_.reserve(points.count());
  values_.reserve(points.count());
  std::vector<float> z(units_.inputs());
  for (int n = 0; n < points.count(); ++n) {
    const Points::Point<const float> point = points[n];
    if (!(point.path_cost > 0) || !is_finite({&point.path_cost, point.curvature.data() + point.curvature.size()}))
      continue;
    const auto k = static_cast<int>(point.step);
    const int part = Region::part_of(k, system_.time().steps);
    std::ranges::transform(Units::time_inputs(k, system_.time().steps), z.begin(),
                           [](double each) { return static_cast<float>(each); });
    for (int i = 0; i < system_.states(); ++i) {
      const double own = (point.x[i] - moments_.state_mean[i]) / moments_.state_spread[i];
      z[Units::kTimeInputs + i] = static_cast<float>(own);
      region_.low(part, i) = std::min(region_.low(part, i), own);
      region_.high(part, i) = std::max(region_.high(part, i), own);
    }
    add_control(point, z);
    add_value(point, z);
  }
}

void Examples::add_control(const Points::Point<const float>& point, std::span<const float> z) {
  constexpr double kLargeGap = 3e-3;    // the unit of prices
  constexpr double kLeastPrice = 1e-2;  // of an error as large as the spread, since the expansion holds only nearby
  const int d = system_.states();
  const int m = system_.controls();
  const Vector& spread = moments_.control_spread;
  const double weight =
      system_.time().steps / (kLargeGap * std::max<double>(point.path_cost, 0.2 * moments_.typical_cost));
  const learning::Dataset::Row<float> row = controls_.append();
  std::ranges::copy(z, row.z.begin());
  for (int j = 0; j < m; ++j) {
    const bool is_free = point.side[j] == 0;
    row.y[j] = static_cast<float>(is_free             ? (point.u[j] - moments_.control_mean[j]) / spread[j]
                                  : point.side[j] < 0 ? bounds_[j].low
                                                      : bounds_[j].high);
    row.slope[j] = static_cast<float>(-point.side[j] * std::abs(point.slope[j]) * spread[j] * weight);
    for (int i = 0; i < d; ++i)
      row.gain[j * d + i] = static_cast<float>(point.gain[j * d + i] * moments_.state_spread[i] / spread[j]);
    for (int i = 0; i < m; ++i) {
      const double entry = point.curvature[j * m + i] * spread[j] * spread[i] * weight;
      row.metric[j * m + i] = static_cast<float>(i == j ? std::abs(entry) + kLeastPrice / kLargeGap
                                                 : is_free && point.side[i] == 0 ? entry
                                                                                 : 0);
    }
  }
}

void Examples::add_value(const Points::Point<const float>& point, std::span<const float> z) {
  constexpr double kLargeError = 0.03;
  const double unit = kValueUnit * moments_.typical_cost;
  const learning::Dataset::Row<float> row = values_.append();
  std::ranges::copy(z, row.z.begin());
  row.y[0] = static_cast<float>(std::asinh(point.value / unit));
  row.metric[0] = static_cast<float>(1 / square(kLargeError));
  for (int i = 0; i < system_.states(); ++i)
    row.gain[i] = static_cast<float>(point.costate[i] * moments_.state_spread[i] / std::hypot(unit, point.value));
}

Region Examples::region() const {
  constexpr double kMargin = 0.25;
  Region wide{region_.low.array() - kMargin, region_.high.array() + kMargin};
  for (int part = 1; part < Region::kParts; ++part) {  // a horizon of few steps leaves parts empty
    if (wide.low.row(part).allFinite()) continue;
    wide.low.row(part) = wide.low.row(part - 1);
    wide.high.row(part) = wide.high.row(part - 1);
  }
  return wide;
}

}  // namespace bellman::paths
