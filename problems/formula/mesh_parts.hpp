#pragma once

#include "bellman/base/single_state.hpp"
#include "vector_program.hpp"

namespace bellman::formula {

/// The equations of a problem on a mesh, compiled. Its dynamics give the mass matrix times the rates.
class MeshParts final : public DynamicsPart, public CostPart, public ConstraintPart, public NoisePart {
 public:
  explicit MeshParts(const Equations& e)
      : e_(e),
        forces_(e, rates_of(e)),
        state_cost_(e, {{e.state_cost, 1}}),
        running_cost_(e, {{e.running_cost, 1}}),
        terminal_cost_(e, {{e.terminal_cost, 1}}),
        along_(e, numbers({e.constraints.begin(), e.constraints.begin() + std::ssize(e.setup.constraints)})),
        constraints_(e, numbers(e.constraints)),
        control_weight_(e, numbers(e.control_weight)) {}

  /// The derivative at the reference, of the fields in the fields and of the single states in those.
  fem::SparseMatrix linear_part() const {
    const auto d = static_cast<int>(e_.setup.states.size());
    const Vector x =
        e_.setup.reference.empty() ? Vector(Vector::Zero(d)) : Vector(Vector::Map(e_.setup.reference.data(), d));
    const Vector u = Vector::Zero(std::ssize(e_.u));
    std::vector<fem::SparseMatrix::Entry> entries;
    forces_.sparse_jacobian(x, u).list(entries);

    Graph graph = e_.graph;
    std::map<Id, int> places;
    std::vector<double> values(graph.size());
    for (int n = 0, place = 0; n < std::ssize(e_.x); place += e_.operands.length(e_.x[n++])) {
      if (!e_.operands.contains(e_.x[n])) values[e_.x[n]] = x[places[e_.x[n]] = place];
    }
    Ids slopes;
    const std::size_t known = entries.size();
    for (std::size_t n = 0; n < e_.x.size(); ++n) {
      Ids own = places.contains(e_.x[n]) ? inputs_of(graph, {e_.velocity[n]}) : Ids();
      std::erase_if(own, [&](Id id) { return !places.contains(id); });
      if (!own.empty()) slopes = joined(std::move(slopes), gradient(graph, {e_.velocity[n]}, {graph.constant(1)}, own));
      for (const Id id : own) entries.push_back({places[e_.x[n]], places[id], 0});
    }
    values.resize(graph.size());
    graph.evaluate(values);
    for (std::size_t n = 0; n < slopes.size(); ++n)
      entries[known + n].value = std::isfinite(values[slopes[n]]) ? values[slopes[n]] : 0;
    return fem::SparseMatrix::of(d, d, std::move(entries));
  }

  void velocity(double t, ConstBlock x, ConstBlock u, Block dx) const override { forces_.run(t, x, u, dx); }
  void velocity_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock costate, Block state_gradient,
                        Block control_gradient) const override {
    state_gradient.fill(0.0);
    forces_.pull_back(t, x, u, costate, state_gradient, control_gradient);
  }
  void gain_transpose(double t, ConstBlock x, ConstBlock costate, Block result) const override {
    result.fill(0.0);
    forces_.pull_back(t, x, {}, costate, {}, result);
  }
  /// The mesh makes the steps.
  std::unique_ptr<Flow> discretise(Integrator /*integrator*/, double /*step*/) const override { return nullptr; }

  Lanes running_cost(double t, ConstBlock x, double weight, Block gradient) const override {
    return cost(state_cost_, t, x, {}, weight, gradient, {});
  }
  Lanes full_running_cost(double t, ConstBlock x, ConstBlock u, double weight, Block state_gradient,
                          Block control_gradient) const override {
    return cost(running_cost_, t, x, u, weight, state_gradient, control_gradient);
  }
  Lanes terminal_cost(ConstBlock x, double weight, Block gradient) const override {
    return cost(terminal_cost_, e_.last_time, x, {}, weight, gradient, {});
  }
  Matrix control_weight(double t) const override {
    Scratch scratch;
    const Block entries = scratch.take(static_cast<int>(e_.control_weight.size()));
    control_weight_.run(t, {}, {}, entries);
    return lane_of(entries).reshaped(std::ssize(e_.u), std::ssize(e_.u));
  }

  void constraint_values(double t, ConstBlock x, ConstBlock u, Block values) const override {
    first(values.size()).run(t, x, u, values);
  }
  void constraints_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock seeds, Block state_gradient,
                           Block control_gradient) const override {
    first(seeds.size()).pull_back(t, x, u, seeds, state_gradient, control_gradient);
  }

 private:
  static std::vector<VectorProgram::Output> numbers(const Ids& nodes) {
    std::vector<VectorProgram::Output> outputs;
    for (const Id node : nodes) outputs.push_back({node, 1});
    return outputs;
  }
  static std::vector<VectorProgram::Output> rates_of(const Equations& e) {
    std::vector<VectorProgram::Output> outputs = numbers(e.velocity);
    for (std::size_t n = 0; n < outputs.size(); ++n) outputs[n].length = e.operands.length(e.x[n]);
    return outputs;
  }

  static Lanes cost(const VectorProgram& program, double t, ConstBlock x, ConstBlock u, double weight,
                    Block state_gradient, Block control_gradient) {
    const Lanes seed = weight;
    Lanes value;
    program.pull_back(t, x, u, {&seed, state_gradient.empty() ? 0 : 1}, state_gradient, control_gradient, {&value, 1});
    return value;
  }

  const VectorProgram& first(int count) const { return count == std::ssize(e_.constraints) ? constraints_ : along_; }

  const Equations& e_;
  VectorProgram forces_;
  VectorProgram state_cost_;
  VectorProgram running_cost_;
  VectorProgram terminal_cost_;
  VectorProgram along_;
  VectorProgram constraints_;
  VectorProgram control_weight_;
};

}  // namespace bellman::formula
