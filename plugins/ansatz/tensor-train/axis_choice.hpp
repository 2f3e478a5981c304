#pragma once

#include <memory>
#include <numbers>
#include <string>
#include <vector>

#include "shape.hpp"

namespace bellman::train {

/// The options that pick the coordinates, and the functions of each.
class AxisChoice {
 public:
  void options(Options& options);

  /// @throws OptionError if a Fourier basis meets coordinates that mix states.
  /// @return the axes, as far as they are known before the samples.
  Shape prepare(const Context& context);
  const CoordinateChoice& coordinates() const { return coordinates_; }
  /// With ranks of 1.
  Shape build(const Coordinates& coordinates, const std::vector<Interval>& ranges) const;

  std::vector<int> degree{6};  ///< Empty if it adapts.

 private:
  bool has_fourier() const;
  /// Null for the polynomials. After the leading coordinates, a spline is a single piece.
  std::vector<std::shared_ptr<const Basis>> bases(const Coordinates& coordinates,
                                                  const std::vector<Interval>& ranges) const;

  CoordinateChoice coordinates_{CoordinateChoice::Size::may_be_fewer};
  int tail_degree_ = 2;
  std::string continuation_ = "linear";
  std::vector<std::string> kinds_{"polynomial"};
  std::vector<int> intervals_;
  int spline_degree_ = 3;
  std::vector<int> harmonics_{8};
  std::vector<double> periods_{2 * std::numbers::pi};
};

/// A list that is longer is cut, so that one file serves several dimensions.
inline std::vector<int> extended(std::vector<int> list, int length) {
  list.resize(length, list.empty() ? 0 : list.back());
  return list;
}

}  // namespace bellman::train
