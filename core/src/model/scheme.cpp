#include "bellman/model/scheme.hpp"

namespace bellman::discrete {
namespace {

class MapFlow final : public Flow {
 public:
  explicit MapFlow(const DynamicsPart& dynamics) : dynamics_(dynamics) {}

  int record_size() const override { return 0; }
  void step(double t, ConstBlock x, ConstBlock u, Block next, Block /*record*/) const override {
    dynamics_.velocity(t, x, u, next);
    for (int i = 0; i < x.size(); ++i) next[i] += x[i];
  }
  void step_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock /*record*/, Block costate,
                    Block control_gradient) const override {
    Scratch scratch;
    const Block change = scratch.take(x.size());
    dynamics_.velocity_adjoint(t, x, u, costate, change, control_gradient);
    for (int i = 0; i < x.size(); ++i) costate[i] += change[i];
  }

 private:
  const DynamicsPart& dynamics_;
};

class Update final : public Scheme {
 public:
  std::unique_ptr<Flow> flow(const DynamicsPart& dynamics, double step) const override {
    return dynamics.has_dynamics() ? std::make_unique<MapFlow>(dynamics) : dynamics.discretise(Integrator::rk4, step);
  }
  double end_share() const override { return 0; }
  bool is_explicit() const override { return true; }
};

/// Its steps are compiled into the problem's library, where the dynamics inline. The cost is the trapezoid rule.
template <Integrator kIntegrator> class Compiled final : public Scheme {
 public:
  std::unique_ptr<Flow> flow(const DynamicsPart& dynamics, double step) const override {
    return dynamics.discretise(kIntegrator, step);
  }
  double end_share() const override { return 0.5; }
  bool is_explicit() const override { return kIntegrator == Integrator::rk4; }
};

}  // namespace

const Scheme& scheme_in_continuous_time(Integrator integrator) {
  static const Compiled<Integrator::rk4> rk4;
  static const Compiled<Integrator::rosenbrock> rosenbrock;
  return integrator == Integrator::rk4 ? static_cast<const Scheme&>(rk4) : rosenbrock;
}

const Scheme& scheme_in_discrete_time() {
  static const Update update;
  return update;
}

}  // namespace bellman::discrete
