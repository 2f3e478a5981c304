#pragma once

#include "bellman/control/controller.hpp"

namespace bellman {

/// A controller in the loop with one block of states, from Controller::begin. It may remember earlier steps.
class Episode {
 public:
  virtual ~Episode() = default;
  /// Called for k = first, first + 1, ... in turn.
  virtual void control(int k, ConstBlock x, Block u) = 0;
  /// Whether it does nothing but call the controller's `control_at`.
  virtual bool is_plain_feedback() const { return false; }

  Prediction prediction;  ///< From the initial states.
};

/// Plays back controls, whatever the state does.
class Playback final : public Episode {
 public:
  Playback(int first, int size) : controls(size, 0.0), first_(first) {}

  void control(int k, ConstBlock /*x*/, Block u) override {
    u.assign({&controls[std::size_t{1} * (k - first_) * u.size()], u.size()});
  }

  std::vector<Lanes> controls;

 private:
  int first_;
};

}  // namespace bellman
