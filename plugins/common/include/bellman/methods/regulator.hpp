#pragma once

#include "bellman/control/controller.hpp"
#include "bellman/riccati/scheduled_law.hpp"

namespace bellman {
namespace discrete {

/// LQR. With gains, it takes the row of the step that holds t, and within bounds the nearest control in the norm of
/// that step's weight. Without, its value is linear in time between rows, and its control is the feedback of that value
/// at the reference.
class LinearFeedback : public online::Law {
 public:
  LinearFeedback(std::shared_ptr<const System> system, std::shared_ptr<const ScheduledLaw> law);
  LinearFeedback(const std::shared_ptr<const System>& system, ScheduledLaw law)
      : LinearFeedback(system, std::make_shared<const ScheduledLaw>(std::move(law))) {}

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override;
  void control_at(double t, ConstBlock x, Block u) const override;
  Mask is_outside(double t, ConstBlock x) const override;
  /// Of the value function at one time.
  std::int64_t parameters() const override;
  void save(Archive& archive) const override;
  std::string write_c(CSource& source, const Slopes& needed) const override;

 private:
  std::shared_ptr<const System> system_;
  std::shared_ptr<const ScheduledLaw> law_;
  int stride_;            // in steps from row to row
  RowMatrix references_;  // for each step, or one for all
};

/// The matrices that an array holds, each row after row.
std::vector<Matrix> matrices_of(const Array& array);

inline bool needs_scheduled_regulator(const System& system) {
  return system.is_infinite() || !system.space().tunables().empty();
}
std::shared_ptr<const Controller> scheduled_regulator(const std::shared_ptr<const System>& system);
std::shared_ptr<const Controller> load_scheduled_regulator(const std::shared_ptr<const System>& system,
                                                           const Archive& archive);

}  // namespace discrete

/// The slow modes that LQR keeps if left to itself: all, unless the states are many, and smooth.
int usual_regulator_modes(const System& system);

/// LQR with P at every `stride`-th time point, in low rank if it keeps fewer modes than there are states.
/// It is the sampled one unless the problem is affine, quadratic and convex, and its step is short.
std::shared_ptr<const Controller> solve_flat_regulator(const std::shared_ptr<const System>& system, int stride,
                                                       int modes);
std::shared_ptr<const Controller> load_flat_regulator(const std::shared_ptr<const System>& system,
                                                      const Archive& archive, int stride);

/// LQR for any problem, with each angle taken the short way round from the reference, and without any penalty.
std::shared_ptr<const Controller> solve_regulator(const std::shared_ptr<const System>& system, int stride = 1,
                                                  int modes = 0);
std::shared_ptr<const Controller> load_regulator(const std::shared_ptr<const System>& system, const Archive& archive,
                                                 int stride = 1);
/// Null if the problem has no LQR.
std::shared_ptr<const Controller> regulator_if_any(const std::shared_ptr<const System>& system);

}  // namespace bellman
