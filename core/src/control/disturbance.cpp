#include "bellman/control/disturbance.hpp"

#include <cmath>

#include "bellman/control/rig.hpp"

namespace bellman {
namespace {

/// After each step of the base flow, adds the problem's own noise and the disturbances. The adjoint is that of the
/// base: only the former can depend on the state, and no method that takes the adjoint of a plant accepts it.
class DisturbedFlow final : public Flow {
 public:
  DisturbedFlow(const System& base, const Disturbance& disturbance, const StateNumbers& numbers)
      : base_(base),
        disturbance_(disturbance),
        numbers_(numbers),
        pushes_(base.time().steps * kLanes, static_cast<int>(disturbance.process_noise.size())) {
    const Random stream = disturbance.stream.fork("process");
    for (int k = 0; pushes_.width() > 0 && k < base.time().steps; ++k) {
      const Block push = pushes_.block(k);
      draw_normals(stream, k, numbers, push);
      for (int i = 0; i < push.size(); ++i) push[i] *= disturbance.process_noise[i] * std::sqrt(base.time().step);
    }
  }

  int record_size() const override { return base_.flow().record_size(); }

  void step(double t, ConstBlock x, ConstBlock u, Block next, Block record) const override {
    base_.flow().step(t, x, u, next, record);
    const int k = base_.time().step_at(t);
    if (base_.noises() > 0) {
      Scratch scratch;
      const Block increments = scratch.take(base_.noises());
      draw_normals(disturbance_.stream.fork("diffusion"), k, numbers_, increments);
      for (Lanes& each : increments) each *= std::sqrt(base_.time().step);
      base_.noise().add_step_noise(t, x, u, increments, next);
    }
    for (int i = 0; i < pushes_.width(); ++i) next[i] += pushes_.block(k)[i];
    for (int i = 0; k + 1 == disturbance_.kick_step && i < std::ssize(disturbance_.kick); ++i) {
      next[i] += disturbance_.kick[i];
    }
  }

  void step_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock record, Block costate,
                    Block control_gradient) const override {
    base_.flow().step_adjoint(t, x, u, record, costate, control_gradient);
  }

  void step_jacobian(double t, ConstBlock x, ConstBlock u, ConstBlock record, Block jacobian) const override {
    base_.flow().step_jacobian(t, x, u, record, jacobian);
  }

 private:
  const System& base_;
  const Disturbance& disturbance_;
  StateNumbers numbers_;
  Batch pushes_;  // a block for each step
};

}  // namespace

Plant::Plant(const System& model, const Disturbance& disturbance, const StateNumbers& numbers)
    : base_(disturbance.plant ? *disturbance.plant : model), disturbance_(disturbance), numbers_(numbers) {
  if (disturbance.process_noise.empty() && disturbance.kick.empty() && base_.noises() == 0) return;
  disturbed_ = std::make_unique<System>(base_, std::make_shared<DisturbedFlow>(base_, disturbance, numbers));
}

void Plant::sense(int k, ConstBlock x, Block y) const {
  const online::Rig& rig = *disturbance_.rig;
  rig.sensing().measure(base_, base_.time().time(base_.horizon().piece_at(k)), x, y, {});
  const std::vector<double>& sizes = base_.setup().output_noise;
  if (sizes.empty() || rig.is_quiet()) return;
  Scratch scratch;
  const Block draws = scratch.take(y.size());
  draw_normals(disturbance_.stream.fork("sensors"), k, numbers_, draws);
  for (int o = 0; o < y.size(); ++o) y[o] += sizes[o] * draws[o];
}

ConstBlock Plant::measure(int k, ConstBlock x, Block room) const {
  if (disturbance_.measurement_noise.empty()) return x;
  draw_normals(disturbance_.stream.fork("measurement"), k, numbers_, room);
  for (int i = 0; i < x.size(); ++i) room[i] = x[i] + disturbance_.measurement_noise[i] * room[i];
  return room;
}

}  // namespace bellman
