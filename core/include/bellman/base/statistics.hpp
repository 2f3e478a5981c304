#pragma once

#include <vector>

#include "bellman/base/options.hpp"

namespace bellman {

/// A set of measurements. It passes over NaN, and a figure over too few is NaN.
class Statistics {
 public:
  void add(double value);

  int count() const { return static_cast<int>(values_.size()); }
  double mean() const;
  double standard_error() const;
  /// Of the mean, at 95 %, from Student's t.
  Interval confidence_interval() const;
  /// Linear between neighbours, as numpy's.
  double quantile(double share);

 private:
  std::vector<double> values_;
  bool is_sorted_ = true;
};

/// The exact one-sided 95 % upper bound on a probability, from so many events in independent trials.
double clopper_pearson_bound(int events, int trials);

}  // namespace bellman
