#pragma once

#include <memory>
#include <numbers>
#include <string>
#include <vector>

#include "basis.hpp"

namespace bellman::train {

/// The options that pick the basis of each coordinate.
class BasisChoice {
 public:
  void options(Options& options);

  bool has_fourier() const;
  /// A basis for each coordinate, and null for the polynomials.
  /// @param leading  after this many coordinates, a spline is a single piece, whose degree falls to `tail_degree`.
  /// @throws OptionError if a Fourier basis meets coordinates that mix states.
  std::vector<std::shared_ptr<const Basis>> build(const Coordinates& coordinates, const std::vector<Interval>& ranges,
                                                  int leading, int tail_degree) const;

 private:
  std::vector<std::string> kinds_{"polynomial"};
  std::vector<int> intervals_;
  int spline_degree_ = 3;
  std::vector<int> harmonics_{8};
  std::vector<double> periods_{2 * std::numbers::pi};
};

}  // namespace bellman::train
