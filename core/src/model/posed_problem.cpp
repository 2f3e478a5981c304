#include "model/posed_problem.hpp"

#include <cmath>
#include <stdexcept>

#include "bellman/model/traced.hpp"

namespace bellman {
namespace {

class PosedProblem final : public Problem {
 public:
  PosedProblem(std::shared_ptr<const Problem> own, const Setup& setup, bool is_infinite,
               std::shared_ptr<const discrete::ScheduledLaw> tail)
      : own_(std::move(own)),
        tail_(std::move(tail)),
        rate_(setup.discount_rate),
        at_end_(discount(setup.horizon)),
        is_infinite_(is_infinite),
        states_(static_cast<int>(setup.states.size())) {}

  Lanes running_cost(double t, ConstBlock x, double weight, Block gradient) const override {
    const double factor = discount(t);
    return factor * own_->running_cost(t, x, factor * weight, gradient);
  }
  Lanes full_running_cost(double t, ConstBlock x, ConstBlock u, double weight, Block state_gradient,
                          Block control_gradient) const override {
    const double factor = discount(t);
    return factor * own_->full_running_cost(t, x, u, factor * weight, state_gradient, control_gradient);
  }
  Matrix control_weight(double t) const override { return discount(t) * own_->control_weight(t); }

  Lanes terminal_cost(ConstBlock x, double weight, Block gradient) const override {
    if (!is_infinite_) return at_end_ * own_->terminal_cost(x, at_end_ * weight, gradient);
    if (!tail_) return 0.0;
    Scratch scratch;
    const Block slopes = scratch.take(gradient.size());
    const Lanes value = tail_->value(0, x, slopes);
    for (int i = 0; i < gradient.size(); ++i) gradient[i] += at_end_ * weight * slopes[i];
    return at_end_ * value;
  }

  bool add_hessian(double t, ConstBlock x, ConstBlock u, ConstBlock costate, double weight,
                   Block hessian) const override {
    const double factor = discount(t);
    Scratch scratch;
    const Block own = scratch.take(costate.size());
    for (int i = 0; i < own.size(); ++i) own[i] = costate[i] * (1 / factor);
    return own_->add_hessian(t, x, u, own, factor * weight, hessian);
  }

  bool trace_terminal_cost(In<Traced> x, Traced& result) const override {
    if (!own_->trace_terminal_cost(x, result)) return false;
    result *= at_end_;
    return true;
  }
  bool trace_equations(double t, In<Traced> point, Out<Traced> result) const override {
    if (!own_->trace_equations(t, point, result)) return false;
    if (rate_ != 0) result[states_] *= exp(-rate_ * Traced::time());
    return true;
  }

  // The rest has no cost in it.
  Setup prepare() override { throw std::logic_error("a posed problem is prepared already"); }
  bool has_dynamics() const override { return own_->has_dynamics(); }
  bool is_affine_quadratic() const override { return own_->is_affine_quadratic(); }
  void reference(double t, Vector& state) const override { own_->reference(t, state); }
  void velocity(double t, ConstBlock x, ConstBlock u, Block dx) const override { own_->velocity(t, x, u, dx); }
  void velocity_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock costate, Block state_gradient,
                        Block control_gradient) const override {
    own_->velocity_adjoint(t, x, u, costate, state_gradient, control_gradient);
  }
  void gain_transpose(double t, ConstBlock x, ConstBlock costate, Block result) const override {
    own_->gain_transpose(t, x, costate, result);
  }
  void add_noise(double t, ConstBlock x, ConstBlock increments, Block result) const override {
    own_->add_noise(t, x, increments, result);
  }
  void add_noise_adjoint(double t, ConstBlock x, ConstBlock increments, ConstBlock costate,
                         Block gradient) const override {
    own_->add_noise_adjoint(t, x, increments, costate, gradient);
  }
  void add_step_noise(double t, ConstBlock x, ConstBlock u, ConstBlock draws, Block next) const override {
    own_->add_step_noise(t, x, u, draws, next);
  }
  void add_step_noise_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock draws, ConstBlock costate,
                              Block state_gradient, Block control_gradient) const override {
    own_->add_step_noise_adjoint(t, x, u, draws, costate, state_gradient, control_gradient);
  }
  void constraint_values(double t, ConstBlock x, ConstBlock u, Block values) const override {
    own_->constraint_values(t, x, u, values);
  }
  void constraints_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock seeds, Block state_gradient,
                           Block control_gradient) const override {
    own_->constraints_adjoint(t, x, u, seeds, state_gradient, control_gradient);
  }
  bool trace_gain_transpose(double t, In<Traced> x, In<Traced> costate, Out<Traced> result) const override {
    return own_->trace_gain_transpose(t, x, costate, result);
  }
  bool traces_time() const override { return own_->traces_time(); }
  Mask is_near_kink(double t, ConstBlock x, ConstBlock u) const override { return own_->is_near_kink(t, x, u); }
  ProblemSource source() const override { return own_->source(); }
  bool has_hand_written_adjoint() const override { return own_->has_hand_written_adjoint(); }
  void blame_formula(double t, const Vector& x, const Vector& u, const std::string& message) const override {
    own_->blame_formula(t, x, u, message);
  }
  std::unique_ptr<Flow> discretise(Integrator integrator, double step) const override {
    return own_->discretise(integrator, step);
  }

 private:
  /// It never reaches 0, so that R stays positive definite.
  double discount(double t) const { return rate_ == 0 ? 1 : std::exp(-std::min(rate_ * t, 200.0)); }

  std::shared_ptr<const Problem> own_;
  std::shared_ptr<const discrete::ScheduledLaw> tail_;
  double rate_;
  double at_end_;
  bool is_infinite_;
  int states_;
};

}  // namespace

std::shared_ptr<const Problem> posed_problem(std::shared_ptr<const Problem> own, const Setup& setup, bool is_infinite,
                                             std::shared_ptr<const discrete::ScheduledLaw> tail) {
  return std::make_shared<PosedProblem>(std::move(own), setup, is_infinite, std::move(tail));
}

}  // namespace bellman
