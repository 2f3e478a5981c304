#include "basis_choice.hpp"

#include <algorithm>

namespace bellman::train {

void BasisChoice::options(Options& options) {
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
}

bool BasisChoice::has_fourier() const { return std::ranges::count(kinds_, "fourier") > 0; }

std::vector<std::shared_ptr<const Basis>> BasisChoice::build(const Coordinates& coordinates,
                                                             const std::vector<Interval>& ranges, int leading,
                                                             int tail_degree) const {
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
      const int degree = std::min(tail_degree + (i < leading + 3 ? 1 : 0), Splines::kMaxDegree);
      bases[i] = std::make_shared<Basis>(BasisKind::spline, range, 1 + degree, degree);
    } else if (own(kinds_) == "spline") {
      const int intervals = intervals_.empty() ? usual_intervals : own(intervals_);
      bases[i] = std::make_shared<Basis>(BasisKind::spline, ranges[i], intervals + spline_degree_, spline_degree_);
    }
  }
  return bases;
}

}  // namespace bellman::train
