#include "bellman/base/statistics.hpp"

#include <algorithm>
#include <boost/math/distributions/students_t.hpp>
#include <boost/math/special_functions/beta.hpp>
#include <cmath>
#include <numeric>

namespace bellman {

double clopper_pearson_bound(int events, int trials) {
  return events == trials ? 1 : boost::math::ibeta_inv(events + 1.0, 1.0 * (trials - events), 0.95);
}

void Statistics::add(double value) {
  if (std::isnan(value)) return;
  values_.push_back(value);
  is_sorted_ = false;
}

double Statistics::mean() const {
  return values_.empty() ? kNan : std::accumulate(values_.begin(), values_.end(), 0.0) / count();
}

double Statistics::standard_error() const {
  if (count() < 2) return kNan;
  const double centre = mean();
  double squares = 0;
  for (const double value : values_) squares += square(value - centre);
  return std::sqrt(squares / (count() - 1) / count());
}

Interval Statistics::confidence_interval() const {
  if (count() < 2) return {kNan, kNan};
  const double reach = boost::math::quantile(boost::math::students_t(count() - 1), 0.975) * standard_error();
  return {mean() - reach, mean() + reach};
}

double Statistics::quantile(double share) {
  if (values_.empty()) return kNan;
  if (!is_sorted_) std::ranges::sort(values_);
  is_sorted_ = true;
  const double place = share * (count() - 1);
  const auto below = static_cast<int>(place);
  return place == below ? values_[below] : std::lerp(values_[below], values_[below + 1], place - below);
}

}  // namespace bellman
