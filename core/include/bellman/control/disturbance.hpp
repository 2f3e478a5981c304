#pragma once

#include <memory>
#include <vector>

#include "bellman/base/block_random.hpp"
#include "bellman/model/system.hpp"

namespace bellman {

namespace online {
class Rig;
}

/// How a test departs from the model. Each list is empty, or has an entry for every state.
struct Disturbance {
  std::vector<double> process_noise{};      ///< s in  dx = ... + s dW.
  std::vector<double> measurement_noise{};  ///< Standard deviations, drawn anew at every step.
  std::vector<double> kick{};
  int kick_step = 0;                      ///< The first time point whose state has the kick.
  int hold = 1;                           ///< Steps for which a control is held.
  std::shared_ptr<const System> plant{};  ///< Null if it is the model.
  Random stream{0};                       ///< Of all its draws, so that every controller meets the same.
  int delay = 0;  ///< Steps until a control acts. Until the first does, the plant gets the steady control.

  /// The problem's own sensors and delay. Null shows a controller the true state and lets it act at once, as a training
  /// does.
  std::shared_ptr<const online::Rig> rig{};

  bool is_none() const {
    return process_noise.empty() && measurement_noise.empty() && kick.empty() && hold == 1 && !plant && delay == 0;
  }
};

/// The system that one block of states really follows. It is deterministic: its noise is fixed by the stream.
class Plant {
 public:
  Plant(const System& model, const Disturbance& disturbance, const StateNumbers& numbers);

  const System& system() const { return disturbed_ ? *disturbed_ : base_; }
  /// What a controller sees of x at step k. It may write to `room`.
  ConstBlock measure(int k, ConstBlock x, Block room) const;
  /// What the rig's sensors make of that.
  void sense(int k, ConstBlock x, Block y) const;

 private:
  const System& base_;
  const Disturbance& disturbance_;
  StateNumbers numbers_;
  std::unique_ptr<System> disturbed_;
};

}  // namespace bellman
