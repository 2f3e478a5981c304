#include "bellman/released/problem.hpp"

#include "bellman/model/system.hpp"
#include "released/adapters.hpp"

namespace bellman {
namespace {

class PartsAsProblem final : public Problem {
 public:
  PartsAsProblem(const ProblemDefinition& definition, const ProblemParts& parts)
      : definition_(definition), parts_(parts) {}

  Setup prepare() override { throw std::logic_error("a model's problem is prepared already"); }
  bool has_dynamics() const override { return parts_.dynamics->has_dynamics(); }
  bool is_affine_quadratic() const override { return definition_.is_affine_quadratic(); }
  void reference(double t, Vector& state) const override { definition_.reference(t, state); }
  void velocity(double t, ConstBlock x, ConstBlock u, Block dx) const override {
    parts_.dynamics->velocity(t, x, u, dx);
  }
  void velocity_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock costate, Block state_gradient,
                        Block control_gradient) const override {
    parts_.dynamics->velocity_adjoint(t, x, u, costate, state_gradient, control_gradient);
  }
  void gain_transpose(double t, ConstBlock x, ConstBlock costate, Block result) const override {
    parts_.dynamics->gain_transpose(t, x, costate, result);
  }
  void add_noise(double t, ConstBlock x, ConstBlock increments, Block result) const override {
    parts_.noise->add_noise(t, x, increments, result);
  }
  void add_noise_adjoint(double t, ConstBlock x, ConstBlock increments, ConstBlock costate,
                         Block gradient) const override {
    parts_.noise->add_noise_adjoint(t, x, increments, costate, gradient);
  }
  void add_step_noise(double t, ConstBlock x, ConstBlock u, ConstBlock draws, Block next) const override {
    parts_.noise->add_step_noise(t, x, u, draws, next);
  }
  void add_step_noise_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock draws, ConstBlock costate,
                              Block state_gradient, Block control_gradient) const override {
    parts_.noise->add_step_noise_adjoint(t, x, u, draws, costate, state_gradient, control_gradient);
  }
  void constraint_values(double t, ConstBlock x, ConstBlock u, Block values) const override {
    parts_.constraints->constraint_values(t, x, u, values);
  }
  void constraints_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock seeds, Block state_gradient,
                           Block control_gradient) const override {
    parts_.constraints->constraints_adjoint(t, x, u, seeds, state_gradient, control_gradient);
  }
  Mask is_near_kink(double t, ConstBlock x, ConstBlock u) const override { return definition_.is_near_kink(t, x, u); }
  ProblemSource source() const override { return definition_.source(); }
  bool has_hand_written_adjoint() const override { return definition_.has_hand_written_adjoint(); }
  void blame_formula(double t, const Vector& x, const Vector& u, const std::string& message) const override {
    definition_.blame_formula(t, x, u, message);
  }
  std::unique_ptr<Flow> discretise(Integrator integrator, double step) const override {
    return parts_.dynamics->discretise(integrator, step);
  }
  Lanes running_cost(double t, ConstBlock x, double weight, Block gradient) const override {
    return parts_.cost->running_cost(t, x, weight, gradient);
  }
  Lanes terminal_cost(ConstBlock x, double weight, Block gradient) const override {
    return parts_.cost->terminal_cost(x, weight, gradient);
  }
  Lanes full_running_cost(double t, ConstBlock x, ConstBlock u, double weight, Block in_x, Block in_u) const override {
    return parts_.cost->full_running_cost(t, x, u, weight, in_x, in_u);
  }
  Matrix control_weight(double t) const override { return parts_.cost->control_weight(t); }
  bool add_hessian(double t, ConstBlock x, ConstBlock u, ConstBlock costate, double weight, Block sum) const override {
    return parts_.cost->add_hessian(t, x, u, costate, weight, sum);
  }
  const discrete::FusedStep* fused_step() const override {
    return parts_.cost == definition_.problem_parts().cost ? definition_.fused_step() : nullptr;
  }

 private:
  const ProblemDefinition& definition_;
  ProblemParts parts_;
};

/// A black box in which nothing happens.
class NoProblem final : public Problem {
 public:
  explicit NoProblem(int count) : count_(count) {}

  Setup prepare() override {
    return {.states = numbered("z", count_), .controls = {"y"}, .horizon = 1, .domain = {{-3, 3}}};
  }
  bool has_dynamics() const override { return false; }
  void velocity(double /*t*/, ConstBlock /*x*/, ConstBlock /*u*/, Block /*dx*/) const override {}
  void velocity_adjoint(double /*t*/, ConstBlock /*x*/, ConstBlock /*u*/, ConstBlock /*costate*/,
                        Block /*state_gradient*/, Block /*control_gradient*/) const override {}
  void gain_transpose(double /*t*/, ConstBlock /*x*/, ConstBlock /*costate*/, Block /*result*/) const override {}
  Lanes running_cost(double /*t*/, ConstBlock /*x*/, double /*weight*/, Block /*gradient*/) const override {
    return 0.0;
  }
  Lanes terminal_cost(ConstBlock /*x*/, double /*weight*/, Block /*gradient*/) const override { return 0.0; }
  Matrix control_weight(double /*t*/) const override { return Matrix::Identity(1, 1); }
  std::unique_ptr<Flow> discretise(Integrator /*integrator*/, double /*step*/) const override { return nullptr; }

 private:
  int count_;
};

}  // namespace

std::shared_ptr<const Problem> released::view_of(const ProblemDefinition& definition, const ProblemParts& parts) {
  return std::make_shared<PartsAsProblem>(definition, parts);
}

std::shared_ptr<const System> released::system_of_inputs(int count) {
  return std::make_shared<System>(Model(std::make_unique<NoProblem>(count)), TimeGrid{1, 1});
}

discrete::Space::Space(const Model& model) : setup_(model.setup()) {}

}  // namespace bellman
