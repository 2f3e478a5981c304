#include "bellman/base/single_state.hpp"
#include "bellman/control/rig.hpp"
#include "study/conformance/conformance.hpp"

namespace bellman::conformance {
namespace {

/// The estimates at the end of some steps under the steady control, and the sum of the squared surprises in their later
/// half.
struct Followed {
  Followed(const online::Rig& rig, ConstBlock initial, int seen_every) : memory(rig.memory_size()) {
    const online::Sensing& sensing = rig.sensing();
    const System& system = rig.system();
    const int steps = std::min(system.time().steps, 20);
    const Block own(memory.data(), rig.memory_size());
    Scratch scratch;
    const Block x = scratch.copy(initial);
    const Block next = scratch.take(x.size());
    const Block record = scratch.take(system.flow().record_size());
    const ConstBlock u = broadcast(system.steady().control, scratch);
    const Block y = scratch.take(sensing.outputs());
    const Block innovation = scratch.take(y.size());
    rig.estimator()->begin(sensing, own);
    for (int k = 0; k < steps; ++k) {
      const online::Sensing::Moment at{k, x.slice(sensing.own(), x.size() - sensing.own())};
      sensing.measure(system, system.time().time(k), x, y, {});
      sensing.surprise(at, own, y, innovation, {});
      if (2 * k >= steps - 1) surprises += dot(innovation, innovation);
      if (seen_every == 0 || k % seen_every != 0) y.fill(kNan);
      rig.estimator()->correct(sensing, at, y, own);
      rig.estimator()->predict(sensing, at, u, own);
      system.flow().step(system.time().time(k), x, u, next, record);
      x.assign(next);
    }
    is_lost = is_finite(x) & !is_finite(own);
    surprises = select(is_finite(x), surprises, 0.0);
  }

  Lanes surprises = 0.0;
  Mask is_lost{};
  std::vector<Lanes> memory;
};

}  // namespace

Findings check_estimator(const online::Rig& rig, ConstBlock x) {
  if (rig.memory_size() < rig.sensing().size())
    return {{"its memory is shorter than the estimate, with which it must begin. Correct memory_size."}};
  const Followed seen(rig, x, 1);
  if (any(seen.is_lost)) return {{"its memory is not finite after some steps with exact measurements."}};
  if (any(Followed(rig, x, 2).is_lost))
    return {{"a missing measurement spoils its memory. Pass over an output that is NaN."}};
  if (sum_of_lanes(seen.surprises) >= sum_of_lanes(Followed(rig, x, 0).surprises))
    return {{"it predicts the outputs no better with measurements than without. Check the sign of its correction."}};
  Scratch scratch;
  const Followed alone(rig, broadcast(lane_of(x, 1), scratch), 1);
  for (std::size_t e = 0; e < alone.memory.size(); ++e) {
    if (std::abs(alone.memory[e][0] - seen.memory[e][1]) > 1e-9 * (1 + std::abs(alone.memory[e][0])))
      return {{"one plant's estimate depends on the others in its block. Choose with select, and not with if."}};
  }
  return {};
}

}  // namespace bellman::conformance
