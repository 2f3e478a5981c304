// The yardstick. In a disturbed test it is told the true plant and every disturbance beforehand, so no feedback can
// do better.

#include "full_horizon.hpp"

namespace bellman {
namespace {

class Optimum final : public FullHorizonMethod {
 public:
  static constexpr auto help = "The optimal open-loop controls over the whole horizon, which gaps are measured against";

  Optimum() : FullHorizonMethod("optimum") {}
  bool is_optimal() const override { return true; }
  bool handles_free_time() const override { return true; }
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("optimum", bellman::Optimum)
