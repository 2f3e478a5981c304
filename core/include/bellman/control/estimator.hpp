#pragma once

#include "bellman/base/plugin.hpp"
#include "bellman/c/source.hpp"
#include "bellman/control/sensing.hpp"

namespace bellman::online {

/// The names of an estimator's functions in C.
struct EstimatorInC {
  std::string begin;    ///< void f(real *memory)
  std::string correct;  ///< void f(int k, const real *known, const real *y, real *memory)
  std::string predict;  ///< void f(int k, const real *known, const real *u, real *memory)
};

/// Turns measurements into an estimate of the state, for eight plants at once. A loop calls `correct` and then
/// `predict` at every step. All that it carries between the calls is in a memory, which begins with the estimate of z.
class Estimator : public Method {
 public:
  static constexpr Kind kind = Kind::estimator;
  using Moment = Sensing::Moment;

  virtual int memory_size(const Sensing& sensing) const = 0;
  virtual void begin(const Sensing& sensing, Block memory) const = 0;
  /// @param y  is NaN where a measurement is missing.
  virtual void correct(const Sensing& sensing, const Moment& at, ConstBlock y, Block memory) const = 0;
  /// @param u  the control that acts over the step.
  virtual void predict(const Sensing& sensing, const Moment& at, ConstBlock u, Block memory) const = 0;

  /// For `export`.
  /// @throws InputError by default.
  virtual EstimatorInC write_c(const Sensing& /*sensing*/, CSource& /*source*/) const {
    throw InputError("its estimator does not say how to write it in C. It can, with Estimator::write_c.");
  }
};

}  // namespace bellman::online
