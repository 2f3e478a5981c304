#pragma once

#include <memory>
#include <vector>

#include "bellman/approximation/coordinates.hpp"
#include "bellman/approximation/vector_function.hpp"
#include "bellman/approximation/views.hpp"
#include "bellman/base/random.hpp"
#include "bellman/model/function.hpp"

namespace bellman {

/// A member of an ansatz set: a function of the coordinates z, fixed by its parameters.
class Approximation : public Function {
 public:
  explicit Approximation(std::shared_ptr<const Coordinates> coordinates) : coordinates_(std::move(coordinates)) {}

  const std::shared_ptr<const Coordinates>& coordinates() const { return coordinates_; }

  Lanes evaluate(ConstBlock x, Block gradient) const override {
    Scratch scratch;
    const Block z = scratch.take(coordinates_->size());
    const Block slopes = scratch.take(gradient.empty() ? 0 : z.size());
    coordinates_->from_state(x, z);
    const Lanes value = evaluate_in_coordinates(z, slopes);
    if (!gradient.empty()) coordinates_->to_state_gradient(slopes, gradient);
    return value;
  }
  /// Returns v(z), and writes its gradient in z unless that is empty.
  virtual Lanes evaluate_in_coordinates(ConstBlock z, Block gradient) const = 0;

  virtual const Vector& parameters() const = 0;
  /// The function of the same shape with other parameters.
  virtual std::shared_ptr<const Approximation> with_parameters(Vector parameters) const = 0;
  /// Writes all that Ansatz::load needs, but for the coordinates.
  virtual void save(Archive& archive) const = 0;

  /// For `export`: adds the C function  real f(const real *x, real *gradient),  which does what `evaluate` does, and
  /// returns its name. The gradient may be null.
  virtual std::string write_c(CSource& source, const Slopes& needed) const;
  /// The same for evaluate_in_coordinates.
  /// @throws InputError by default.
  virtual std::string write_c_in_coordinates(CSource& source, const Slopes& needed) const;

  /// For the report, if it has any.
  virtual std::vector<int> ranks() const { return {}; }

  /// As nearly the same function as it can be, in coordinates whose [-2, 2] are these ranges of its own. Null if it
  /// cannot change its coordinates.
  virtual std::shared_ptr<const Approximation> in_box(const std::vector<Interval>& /*ranges*/) const { return nullptr; }

  /// The views that Ansatz::views names; the others are null.
  virtual const LinearView* linear_view() const { return nullptr; }
  virtual std::unique_ptr<BlockLinearView> block_linear_view(Workers& /*workers*/) const { return nullptr; }
  virtual const DifferentiableView* differentiable_view() const { return nullptr; }
  virtual const learning::ChainView* chain_view() const { return nullptr; }
  virtual const learning::SelfFittingView* self_fitting_view() const { return nullptr; }

 private:
  std::shared_ptr<const Coordinates> coordinates_;
};

/// How the size of an ansatz follows the data. The recursion fits each proposal, and judges it on held-back samples.
class Resizing {
 public:
  using Proposal = std::shared_ptr<const Approximation>;

  virtual ~Resizing() = default;
  /// The relative error of values and gradients that is good enough.
  virtual double tolerance() const = 0;
  /// The number of ways to grow.
  virtual int ways() const = 0;
  /// Nearly the same function, with room to grow in one way. Null at the cap.
  virtual Proposal enlarged(const Approximation& function, int way, Random random) const = 0;
  /// Without the parts that are below this share of the function at these states. Null if there are none.
  virtual Proposal rounded(const Approximation& function, double share, const Batch& states,
                           Workers& workers) const = 0;
};

/// A set of functions to fit value functions in.
class Ansatz : public Method {
 public:
  static constexpr Kind kind = Kind::ansatz;

  virtual std::vector<View> views() const = 0;
  /// About how much memory a fit keeps for each sample, so that too many are refused in time.
  virtual double bytes_per_sample() const { return 0; }
  /// Null if its size is fixed.
  virtual const Resizing* resizing() const { return nullptr; }
  /// The function that the first fit starts from.
  virtual std::shared_ptr<const Approximation> initial(const Batch& samples) const = 0;
  /// @throws InputError if the archive is damaged.
  virtual std::shared_ptr<const Approximation> load(const Archive& archive,
                                                    std::shared_ptr<const Coordinates> coordinates) const = 0;

  /// A start for a function with several outputs and a MinibatchView, if the ansatz has such. If not, `paths` fits one
  /// function for each output.
  virtual std::shared_ptr<const learning::VectorFunction> initial_vector(int /*inputs*/, int /*outputs*/,
                                                                         Random /*random*/) const {
    return nullptr;
  }
  /// @throws InputError if the archive is damaged.
  virtual std::shared_ptr<const learning::VectorFunction> load_vector(const Archive& /*archive*/, int /*inputs*/,
                                                                      int /*outputs*/) const {
    throw InputError("its ansatz has no functions with several outputs.");
  }
};

}  // namespace bellman
