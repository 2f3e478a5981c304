#include "examples.hpp"

#include "bellman/base/statistics.hpp"

namespace bellman::paths {
namespace {

constexpr double kValueUnit = 0.2;    // of the typical cost
constexpr double kLargeError = 0.03;  // of a value or a time, after its compression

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

int position_of(const System& system, std::span<const float> scaled) {
  int position = 0;
  for (int j = system.controls() - 1; j >= 0; --j) {
    const std::span<const double> choices = system.control_set().choices_of(j);
    if (choices.empty()) continue;
    const double u =
        system.control_set().nearest_choice(j, system.steady().control[j] + system.scales().controls[j] * scaled[j])[0];
    position =
        position * static_cast<int>(choices.size()) + static_cast<int>(std::ranges::find(choices, u) - choices.begin());
  }
  return position;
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
  for (int i = 0; i < system.states(); ++i) {  // an angle's circle gets a radius of 1.5 at least
    if (const double period = system.setup().periods[i]; period > 0)
      state_spread[i] = std::min(state_spread[i], period / (3 * std::numbers::pi * system.scales().states[i]));
  }
  Statistics costs;
  for (int n = 0; n < points.count(); ++n) costs.add(points[n].path_cost > 0 ? points[n].path_cost : kNan);
  typical_cost = std::max(costs.quantile(0.5), 0.01 * costs.quantile(0.95));
}

Examples::Examples(const System& system, const Points& first, bool has_gains)
    : system_(system),
      moments_(system, first),
      units_(physical_units()),
      bounds_(standard_bounds()),
      controls_(units_.inputs(), units_.inputs() - Units::kTimeInputs, bounds_, has_gains ? 0.2 : 0.01),
      values_(units_.inputs(), units_.inputs() - Units::kTimeInputs, {Interval()}, has_gains ? 0.05 : 0.01),
      times_(units_.inputs(), 0, {Interval()}, 0),
      region_{Matrix::Constant(Region::kParts, units_.inputs() - Units::kTimeInputs, kInfinity),
              Matrix::Constant(Region::kParts, units_.inputs() - Units::kTimeInputs, -kInfinity)} {}

Units Examples::physical_units() const {
  const discrete::Scales& scales = system_.scales();
  return {system_.middle() + scales.states.cwiseProduct(moments_.state_mean),
          scales.states.cwiseProduct(moments_.state_spread),
          system_.steady().control + scales.controls.cwiseProduct(moments_.control_mean),
          scales.controls.cwiseProduct(moments_.control_spread),
          kValueUnit * moments_.typical_cost * scales.cost,
          system_.setup().periods};
}

std::vector<Interval> Examples::standard_bounds() const {
  std::vector<Interval> bounds = system_.setup().bounds;
  for (int j = 0; j < system_.controls(); ++j) {
    for (double* end : {&bounds[j].low, &bounds[j].high})
      *end = (*end - units_.control_centre[j]) / units_.control_spread[j];
  }
  return bounds;
}

void Examples::add(const Points& points, double large_gap) {
  controls_.reserve(points.count());
  values_.reserve(points.count());
  const int moving = units_.inputs() - Units::kTimeInputs;
  Inputs inputs{std::vector<float>(units_.inputs()), std::vector<int>(moving), std::vector<double>(moving)};
  const int before = controls_.count();
  for (int n = 0; n < points.count(); ++n) {
    const Points::Point<const float> point = points[n];
    if (!(point.path_cost > 0) || !is_finite({&point.path_cost, point.curvature.data() + point.curvature.size()}))
      continue;
    const auto k = static_cast<int>(point.step);
    const int part = Region::part_of(k, system_.time().steps);
    std::ranges::transform(Units::time_inputs(k, system_.time().steps), inputs.z.begin(),
                           [](double each) { return static_cast<float>(each); });
    units_.each_input<double>([&](int i) { return (point.x[i] - moments_.state_mean[i]) / moments_.state_spread[i]; },
                              [&](int input, int i, double value, double slope) {
                                const int c = input - Units::kTimeInputs;
                                inputs.z[input] = static_cast<float>(value);
                                inputs.state[c] = i;
                                inputs.run[c] = slope * moments_.state_spread[i];
                                region_.low(part, c) = std::min(region_.low(part, c), value);
                                region_.high(part, c) = std::max(region_.high(part, c), value);
                              });
    add_control(point, inputs, large_gap);
    add_value(point, inputs);
    if (!system_.has_free_time()) continue;
    const learning::Dataset::Row<float> row = times_.append();
    std::ranges::copy(inputs.z, row.z.begin());
    row.y[0] = static_cast<float>(std::asinh(point.time_left / Units::kStepsOfATimeUnit));
    row.metric[0] = static_cast<float>(1 / square(kLargeError));
  }
  added_.push_back(controls_.count() - before);
}

void Examples::keep_last(int rounds) {
  while (std::ssize(added_) > rounds && added_.front() < controls_.count()) {
    controls_.forget_first(added_.front());
    values_.forget_first(added_.front());
    if (system_.has_free_time()) times_.forget_first(added_.front());
    added_.erase(added_.begin());
  }
}

void Examples::add_control(const Points::Point<const float>& point, const Inputs& inputs, double large_gap) {
  constexpr double kLeastPrice = 1e-2;  // of an error as large as the spread, since the expansion holds only nearby
  const int d = system_.states();
  const int m = system_.controls();
  const Vector& spread = moments_.control_spread;
  const double weight =
      system_.time().steps / (large_gap * std::max<double>(point.path_cost, 0.2 * moments_.typical_cost));
  const learning::Dataset::Row<float> row = controls_.append();
  std::ranges::copy(inputs.z, row.z.begin());
  if (system_.control_set().has_choices()) row.head[0] = static_cast<float>(1 + position_of(system_, point.u));
  for (int j = 0; j < m; ++j) {
    const bool is_free = point.side[j] == 0;
    row.y[j] = static_cast<float>(is_free             ? (point.u[j] - moments_.control_mean[j]) / spread[j]
                                  : point.side[j] < 0 ? bounds_[j].low
                                                      : bounds_[j].high);
    row.slope[j] = static_cast<float>(-point.side[j] * std::abs(point.slope[j]) * spread[j] * weight);
    for (std::size_t c = 0; c < inputs.run.size(); ++c)
      row.gain[j * inputs.run.size() + c] =
          static_cast<float>(point.gain[j * d + inputs.state[c]] * inputs.run[c] / spread[j]);
    for (int i = 0; i < m; ++i) {
      const double entry = point.curvature[j * m + i] * spread[j] * spread[i] * weight;
      row.metric[j * m + i] = static_cast<float>(i == j ? std::abs(entry) + kLeastPrice / large_gap
                                                 : is_free && point.side[i] == 0 ? entry
                                                                                 : 0);
    }
  }
}

void Examples::add_value(const Points::Point<const float>& point, const Inputs& inputs) {
  const double unit = kValueUnit * moments_.typical_cost;
  const learning::Dataset::Row<float> row = values_.append();
  std::ranges::copy(inputs.z, row.z.begin());
  row.y[0] = static_cast<float>(std::asinh(point.value / unit));
  row.metric[0] = static_cast<float>(1 / square(kLargeError));
  for (std::size_t c = 0; c < inputs.run.size(); ++c)
    row.gain[c] = static_cast<float>(point.costate[inputs.state[c]] * inputs.run[c] / std::hypot(unit, point.value));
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
