// The baseline that shows what feedback is for. Undisturbed, it is the optimum. In a disturbed test it plans with the
// model from the first measurement, and never looks again.

#include "optimum/full_horizon.hpp"

namespace bellman {
namespace {

class Replay final : public FullHorizonMethod {
 public:
  static constexpr auto help = "The model's optimal controls, replayed without feedback";

  bool handles_noise() const override { return true; }

  Replay() : FullHorizonMethod("replay") {}
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("replay", bellman::Replay)
