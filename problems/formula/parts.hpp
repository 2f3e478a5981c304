#pragma once

#include "bellman/base/single_state.hpp"
#include "bellman/model/integration/discretise.hpp"
#include "derivatives.hpp"

/// The equations, compiled. Each constructor adds nodes to their graph.
namespace bellman::formula {

/// A cost of t, x and perhaps u.
class Cost {
 public:
  Cost(Equations& e, Id cost, const Ids& u = {}) : value_(e.graph, {{e.time}, e.x, u}, {{cost}}) {
    const Id weight = e.graph.inputs(1, Graph::Role::other)[0];
    const auto sums_in = [&](const Ids& variables) {
      const Ids before = e.graph.inputs(static_cast<int>(variables.size()), Graph::Role::other);
      const Ids slopes = gradient(e.graph, {cost}, {e.graph.constant(1)}, variables);
      return std::pair(before, e.graph.add_multiples(before, weight, slopes));
    };
    const auto [x_before, x_after] = sums_in(e.x);
    const auto [u_before, u_after] = sums_in(u);
    with_gradient_ = Program(e.graph, {{e.time, weight}, e.x, u, x_before, u_before}, {{cost}, x_after, u_after});
  }

  Lanes evaluate(double t, ConstBlock x, ConstBlock u, double weight, Block state_gradient,
                 Block control_gradient) const {
    const std::array<Lanes, 2> numbers{t, weight};
    Lanes cost;
    if (state_gradient.empty()) {
      value_.run({{numbers.data(), 1}, x, u}, {{&cost, 1}});
    } else {
      with_gradient_.run({{numbers.data(), 2}, x, u, state_gradient, control_gradient},
                         {{&cost, 1}, state_gradient, control_gradient});
    }
    return cost;
  }

 private:
  Program value_;
  Program with_gradient_;
};

/// For a program of time alone.
inline void evaluate_at(const Program& program, const Lanes& t, double* numbers, Eigen::Index count) {
  Scratch scratch;
  const ConstBlock results = program.run({{&t, 1}}, scratch);
  for (int i = 0; i < count; ++i) numbers[i] = results[i][0];
}

class FormulaDynamics final : public DynamicsPart {
 public:
  FormulaDynamics(Equations& e, const ProblemDefinition& problem, const Setup& setup,
                  const LazyDerivatives& derivatives)
      : problem_(problem), setup_(setup), derivatives_(derivatives) {
    const Ids t{e.time};
    const Ids costate = e.graph.inputs(static_cast<int>(e.x.size()), Graph::Role::other);
    const Ids pulled = gradient(e.graph, e.velocity, costate, e.x);
    const Ids gain = gradient(e.graph, e.velocity, costate, e.u);
    const Ids before = e.graph.inputs(static_cast<int>(e.u.size()), Graph::Role::other);
    velocity_ = Program(e.graph, {t, e.x, e.u}, {e.velocity});
    adjoint_ = Program(e.graph, {t, e.x, e.u, costate, before},
                       {pulled, e.graph.add_multiples(before, e.graph.constant(1), gain)});
    // Where the gain depends on the control, nobody asks for it.
    gain_transpose_ = Program(e.graph, {t, e.x, costate}, {e.graph.at_zero(gain, e.u)});
  }

  bool is_machine_code() const { return velocity_.is_machine_code(); }

  void velocity(double t, ConstBlock x, ConstBlock u, Block dx) const override {
    const Lanes time = t;
    velocity_.run({{&time, 1}, x, u}, {dx});
  }

  void velocity_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock costate, Block state_gradient,
                        Block control_gradient) const override {
    const Lanes time = t;
    adjoint_.run({{&time, 1}, x, u, costate, control_gradient}, {state_gradient, control_gradient});
  }

  void gain_transpose(double t, ConstBlock x, ConstBlock costate, Block result) const override {
    const Lanes time = t;
    gain_transpose_.run({{&time, 1}, x, costate}, {result});
  }

  std::unique_ptr<Flow> discretise(Integrator integrator, double step) const override {
    return make_flow(*this, problem_, setup_, integrator, step);
  }
  // These two are for the integrator.
  const SparseRows& jacobian_rows() const { return derivatives_->jacobian_rows(); }
  void jacobian_entries(double t, ConstBlock x, ConstBlock u, Block entries) const {
    derivatives_->jacobian_entries(t, x, u, entries);
  }

 private:
  const ProblemDefinition& problem_;
  const Setup& setup_;
  const LazyDerivatives& derivatives_;
  Program velocity_;
  Program adjoint_;
  Program gain_transpose_;
};

class FormulaCost final : public CostPart {
 public:
  FormulaCost(Equations& e, const LazyDerivatives& derivatives)
      : derivatives_(derivatives),
        running_cost_(e, e.state_cost),
        full_running_cost_(e, e.running_cost, e.u),
        terminal_cost_(e, e.terminal_cost),
        control_weight_(e.graph, {{e.time}}, {e.control_weight}),
        last_time_(e.last_time),
        controls_(std::ssize(e.u)) {}

  Lanes running_cost(double t, ConstBlock x, double weight, Block gradient) const override {
    return running_cost_.evaluate(t, x, {}, weight, gradient, {});
  }
  Lanes full_running_cost(double t, ConstBlock x, ConstBlock u, double weight, Block state_gradient,
                          Block control_gradient) const override {
    return full_running_cost_.evaluate(t, x, u, weight, state_gradient, control_gradient);
  }
  Lanes terminal_cost(ConstBlock x, double weight, Block gradient) const override {
    return terminal_cost_.evaluate(last_time_, x, {}, weight, gradient, {});
  }

  Matrix control_weight(double t) const override {
    Matrix weight(controls_, controls_);
    evaluate_at(control_weight_, t, weight.data(), weight.size());
    return weight;
  }

  bool add_hessian(double t, ConstBlock x, ConstBlock u, ConstBlock costate, double weight,
                   Block hessian) const override {
    derivatives_->add_hessian(t, x, u, costate, weight, hessian);
    return true;
  }

 private:
  const LazyDerivatives& derivatives_;
  Cost running_cost_;
  Cost full_running_cost_;
  Cost terminal_cost_;
  Program control_weight_;
  double last_time_;
  Eigen::Index controls_;
};

class FormulaConstraints final : public ConstraintPart {
 public:
  /// @param lasting  the same equations, which outlive it.
  FormulaConstraints(Equations& e, const Equations& lasting) {
    for (const auto count : {std::ssize(e.setup.constraints), std::ssize(e.constraints)}) {
      if (count == 0) continue;
      const Ids values(e.constraints.begin(), e.constraints.begin() + count);
      const Ids seeds = e.graph.inputs(static_cast<int>(count), Graph::Role::other);
      const Ids slopes = gradient(e.graph, values, seeds, joined(e.x, e.u));
      first_[count] = {Program(e.graph, {{e.time}, e.x, e.u}, {values}),
                       Program(e.graph, {{e.time}, e.x, e.u, seeds}, {slopes}),
                       std::make_unique<ConstraintCurvature>(lasting, static_cast<int>(count))};
    }
  }

  void constraint_values(double t, ConstBlock x, ConstBlock u, Block values) const override {
    const Lanes time = t;
    if (!values.empty()) first_.at(values.size()).values.run({{&time, 1}, x, u}, {values});
  }

  void constraints_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock seeds, Block state_gradient,
                           Block control_gradient) const override {
    if (seeds.empty()) return;
    const Lanes time = t;
    Scratch scratch;
    const ConstBlock results = first_.at(seeds.size()).adjoint.run({{&time, 1}, x, u, seeds}, scratch);
    for (int i = 0; i < x.size(); ++i) state_gradient[i] += results[i];
    for (int j = 0; j < u.size(); ++j) control_gradient[j] += results[x.size() + j];
  }

  bool add_curvature(double t, ConstBlock x, ConstBlock u, ConstBlock stiffness, ConstBlock multipliers,
                     Block hessian) const override {
    if (!stiffness.empty()) first_.at(stiffness.size()).curvature->add(t, x, u, stiffness, multipliers, hessian);
    return true;
  }

 private:
  struct Programs {
    Program values;
    Program adjoint;
    std::unique_ptr<ConstraintCurvature> curvature;
  };
  std::map<std::ptrdiff_t, Programs> first_;  // for so many of the constraints
};

class FormulaOutputs final : public online::OutputPart {
 public:
  explicit FormulaOutputs(Equations& e) : values_(e.graph, {{e.time}, e.x}, {e.outputs}) {
    Ids slopes;
    for (const Id output : e.outputs)
      slopes = joined(std::move(slopes), gradient(e.graph, {output}, {e.graph.constant(1)}, e.x));
    jacobian_ = Program(e.graph, {{e.time}, e.x}, {slopes});
  }

  void output_values(double t, ConstBlock x, Block y, Block jacobian) const override {
    const Lanes time = t;
    values_.run({{&time, 1}, x}, {y});
    if (!jacobian.empty()) jacobian_.run({{&time, 1}, x}, {jacobian});
  }

 private:
  Program values_;
  Program jacobian_;
};

class FormulaNoise final : public NoisePart {
 public:
  explicit FormulaNoise(Equations& e)
      : neutral_control_(neutral_control(e.setup)), noise_(e.graph, {{e.time}, e.x, e.u, e.increments}, {e.noise}) {
    const Ids costate = e.graph.inputs(static_cast<int>(e.x.size()), Graph::Role::other);
    const Ids slopes = gradient(e.graph, e.noise, costate, joined(e.x, e.u));
    noise_adjoint_ = Program(e.graph, {{e.time}, e.x, e.u, e.increments, costate}, {slopes});
  }

  // Only the noise of an update can depend on the control.
  void add_noise(double t, ConstBlock x, ConstBlock increments, Block result) const override {
    Scratch scratch;
    add_step_noise(t, x, broadcast(neutral_control_, scratch), increments, result);
  }

  void add_noise_adjoint(double t, ConstBlock x, ConstBlock increments, ConstBlock costate,
                         Block gradient) const override {
    Scratch scratch;
    add_step_noise_adjoint(t, x, broadcast(neutral_control_, scratch), increments, costate, gradient, {});
  }

  void add_step_noise(double t, ConstBlock x, ConstBlock u, ConstBlock draws, Block next) const override {
    const Lanes time = t;
    Scratch scratch;
    const ConstBlock results = noise_.run({{&time, 1}, x, u, draws}, scratch);
    for (int i = 0; i < x.size(); ++i) next[i] += results[i];
  }

  void add_step_noise_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock draws, ConstBlock costate,
                              Block state_gradient, Block control_gradient) const override {
    const Lanes time = t;
    Scratch scratch;
    const ConstBlock results = noise_adjoint_.run({{&time, 1}, x, u, draws, costate}, scratch);
    for (int i = 0; i < x.size(); ++i) state_gradient[i] += results[i];
    for (int j = 0; j < control_gradient.size(); ++j) control_gradient[j] += results[x.size() + j];
  }

 private:
  Vector neutral_control_;
  Program noise_;
  Program noise_adjoint_;
};

}  // namespace bellman::formula
