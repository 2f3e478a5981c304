#include "axis_choice.hpp"

#include <algorithm>

namespace bellman::train {

void AxisChoice::options(Options& options) {
  options.add("tail_degree", tail_degree_, "after the leading coordinates, a single degree falls to this")
      .range(1, kMaxDegree);
  options.add("continuation", continuation_, "how a polynomial goes on beyond the samples")
      .one_of({"linear", "polynomial"});
  options
      .add("basis", kinds_,
           "functions of each coordinate; the last of a list holds for the rest. This list and the next three follow "
           "the states if the coordinates are grid or chained")
      .one_of({"polynomial", "spline", "fourier"});
  options.add("intervals", intervals_, "equal intervals of a spline, over the range of the samples")
      .range(1, 64)
      .may_be_auto();
  options.add("harmonics", harmonics_, "highest harmonic of a Fourier basis").range(1, 32);
  options.add("period", periods_, "period of a Fourier basis, in the units of its state").range(1e-9, 1e9);
  options.add("spline_degree", spline_degree_, "degree of a spline; 1 gives finite elements")
      .range(1, Splines::kMaxDegree);
  coordinates_.options(options);
}

Shape AxisChoice::prepare(const Context& context) {
  coordinates_.prepare(context);
  const int d = coordinates_.size();
  // Only a Fourier basis can clash with the coordinates, and one corner of the domain is enough to show that.
  const learning::InputSpace inputs = context;
  Batch corner(1, inputs.size());
  for (int i = 0; i < corner.width(); ++i) corner.at(0, i) = inputs.range(i).high;
  const Coordinates trial =
      has_fourier() ? coordinates_.build(context, corner) : Coordinates(Matrix::Identity(d, d), Vector::Zero(d));
  return build(trial, std::vector<Interval>(d, {-Coordinates::kRadius, Coordinates::kRadius}));
}

Shape AxisChoice::build(const Coordinates& coordinates, const std::vector<Interval>& ranges) const {
  const int d = coordinates.size();
  const int leading = coordinates_.leading();
  const auto others = bases(coordinates, ranges);
  const std::vector<int> degrees = degree.empty() ? std::vector{4} : degree;
  std::vector<int> sizes = extended(degrees, d);
  for (int i = leading; degrees.size() == 1 && i < d; ++i)
    sizes[i] = std::min(degrees[0], std::max(tail_degree_, i < leading + 3 ? (2 * degrees[0] + 2) / 3 : 0));
  for (int i = 0; i < d; ++i) sizes[i] = others[i] ? others[i]->size() : sizes[i] + 1;
  Shape shape(sizes, std::vector(d + 1, 1));
  for (int i = 0; i < d; ++i) {
    shape.set_basis(i, others[i]);
    // Each polynomial holds as far as the samples reach, and at least on [-2, 2]. A quadratic is tame everywhere.
    if (continuation_ == "linear" && sizes[i] > 3 && !others[i])
      shape.set_reach(i, std::max({Coordinates::kRadius, -ranges[i].low, ranges[i].high}));
  }
  return shape;
}

bool AxisChoice::has_fourier() const { return std::ranges::count(kinds_, "fourier") > 0; }

std::vector<std::shared_ptr<const Basis>> AxisChoice::bases(const Coordinates& coordinates,
                                                            const std::vector<Interval>& ranges) const {
  const int leading = coordinates_.leading();
  if (kinds_.empty()) throw OptionError("basis", "the list is empty. Name at least one basis.");
  if (harmonics_.empty()) throw OptionError("harmonics", "the list is empty. Give at least one number.");
  if (periods_.empty()) throw OptionError("period", "the list is empty. Give at least one number.");
  const int d = coordinates.size();
  const std::vector<int> states = states_of(coordinates);
  if (states.empty() && has_fourier()) {
    throw OptionError("basis",
                      "a Fourier basis is periodic in one state, but these coordinates mix the states. "
                      "Set coordinates = \"grid\" or \"chained\".");
  }
  const int usual_intervals = (d <= 3 ? 20 : 4) * (spline_degree_ == 1 ? 2 : 1);
  std::vector<std::shared_ptr<const Basis>> bases(d);
  for (int i = 0; i < d; ++i) {
    const std::size_t place = states.empty() ? i : states[i];
    const auto own = [&](const auto& list) { return list[std::min(place, list.size() - 1)]; };
    if (own(kinds_) == "fourier") {
      const Interval period{0, own(periods_) * std::abs(coordinates.map()(i, states[i]))};
      bases[i] = std::make_shared<Basis>(BasisKind::fourier, period, 2 * own(harmonics_) + 1, 0);
    } else if (own(kinds_) == "spline" && i >= leading && intervals_.size() <= 1) {
      // One piece needs no knots near the samples, so like a polynomial it holds at least on [-2, 2].
      const Interval range{std::min(ranges[i].low, -Coordinates::kRadius),
                           std::max(ranges[i].high, Coordinates::kRadius)};
      const int order = std::min(tail_degree_ + (i < leading + 3 ? 1 : 0), Splines::kMaxDegree);
      bases[i] = std::make_shared<Basis>(BasisKind::spline, range, 1 + order, order);
    } else if (own(kinds_) == "spline") {
      const int intervals = intervals_.empty() ? usual_intervals : own(intervals_);
      bases[i] = std::make_shared<Basis>(BasisKind::spline, ranges[i], intervals + spline_degree_, spline_degree_);
    }
  }
  return bases;
}

}  // namespace bellman::train
