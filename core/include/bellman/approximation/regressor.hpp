#pragma once

#include <functional>
#include <memory>

#include "bellman/approximation/ansatz.hpp"

namespace bellman {

/// What a solver found at the sample states of one time step.
struct Targets {
  /// A width of 0 says that the solver gives no gradients, or no controls.
  Targets(const Batch& samples, int gradient_width, int control_width)
      : states(&samples),
        value(samples.count(), 1),
        gradient(samples.count(), gradient_width),
        control(samples.count(), control_width),
        usable(samples.count(), 1) {}

  /// Call it after the gradient is set. Spare lanes are never usable, nor are numbers whose squares would overflow.
  void set_value(int block, const Lanes& values, const Mask& is_usable) {
    constexpr double kLargest = 1e100;
    const Mask counts = is_usable & (abs(values) < kLargest) &
                        (dot(gradient.block(block), gradient.block(block)) < kLargest * kLargest);
    value.block(block)[0] = values;
    for (int lane = 0; lane < kLanes; ++lane) {
      usable.block(block)[0][lane] = lane < usable.used_lanes(block) && counts[lane] ? 1 : 0;
    }
  }

  const Batch& whole_values() const { return whole.width() > 0 ? whole : value; }

  const Batch* states;
  int step = 0;    ///< The integrator step at which they hold.
  Batch value;     ///< Width 1.
  Batch gradient;  ///< In x.
  Batch control;   ///< The optimal control at the sample.
  Batch usable;    ///< Width 1. 0 for a spare lane and for a sample that blew up or did not converge, else 1.
  Batch whole{};  ///< If the values are only a part of the true ones: those, by which errors are weighed. Else of width
                  ///< 0.
  /// For a regressor that `chooses_points`: solves at other states, which must outlive the result. The targets here
  /// are then only a guess, which says where the function matters and how large it is.
  std::function<Targets(const Batch& states)> oracle{};
};

struct Start {
  const Approximation* function = nullptr;
  bool is_cold = false;  ///< No fit has touched it yet.
};

struct Fit {
  std::shared_ptr<const Approximation> function;
  double residual = 0;  ///< sqrt(loss / loss of v = 0). NaN if the fit broke down; the function may then be null.
  int iterations = 0;
};

/// The working memory for a series of fits. A result depends on the arguments alone, not on earlier fits.
class Regression {
 public:
  virtual ~Regression() = default;
  virtual Fit fit(const Targets& targets, const Start& start) = 0;
};

namespace learning {
class Dataset;
}

class Regressor : public Method {
 public:
  static constexpr Kind kind = Kind::regressor;

  virtual View needs() const = 0;
  virtual std::unique_ptr<Regression> begin() const = 0;
  /// Whether it asks Targets::oracle, so that nothing need be solved at the samples.
  virtual bool chooses_points() const { return false; }

  /// Whether it has `fit_vector`.
  virtual bool fits_vectors() const { return false; }
  /// @param start  has a MinibatchView.
  /// @param effort  the work to spend, as a multiple of that on a first, rough fit.
  virtual std::shared_ptr<const learning::VectorFunction> fit_vector(const learning::Dataset& /*data*/,
                                                                     const learning::VectorFunction& /*start*/,
                                                                     double /*effort*/, Random /*random*/) const {
    return nullptr;
  }
};

}  // namespace bellman
