// A problem from formulas in the experiment file. They become one expression graph, which is differentiated
// symbolically and compiled to small programs that run on the vector lanes. docs/formulas.md has the language.

#include "bellman/model/integration/discretise.hpp"
#include "equations.hpp"
#include "program.hpp"
#include "tracing.hpp"

namespace bellman::formula {
namespace {

Ids joined(Ids first, const Ids& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

class Cost {
 public:
  Cost() = default;
  Cost(Equations& equations, Id cost) : value_(equations.graph, {{equations.time}, equations.x}, {cost}) {
    const Ids slopes = gradient(equations.graph, {cost}, {equations.graph.constant(1)}, equations.x);
    with_gradient_ = Program(equations.graph, {{equations.time}, equations.x}, joined({cost}, slopes));
  }

  Lanes evaluate(const Lanes& t, ConstBlock x, double weight, Block gradient) const {
    Scratch scratch;
    const Program::Results results = (gradient.empty() ? value_ : with_gradient_).run({{&t, 1}, x}, scratch);
    for (int i = 0; i < gradient.size(); ++i) gradient[i] += weight * results[1 + i];
    return results[0];
  }

 private:
  Program value_;
  Program with_gradient_;
};

class Formula final : public Problem {
 public:
  static constexpr auto help = "Any system, written as formulas in the experiment file";

  void options(Options& options) override {
    options.add("states", given_.states, "a list of names, such as \"x\" or \"y[N]\"").required();
    options.add("controls", given_.controls, "a list of names, in the same forms").required();
    options.add("parameters", given_.parameters, "a table of numbers, lists and formulas");
    options.add("definitions", given_.definitions, "a table of formulas that other formulas use by name");
    options.add("dynamics", given_.dynamics, "a table with the rate of each state, affine in the controls").required();
    options.add("diffusion", given_.diffusion,
                "a table with the factor of each state's own noise, or a sum over `noises`");
    options.add("noises", given_.noises, "a list of names for Brownian motions that several states share");
    options.add("running_cost", given_.running_cost, "a formula c(t, x) + u'R(t)u").required();
    options.add("terminal_cost", given_.terminal_cost, "a formula in the states");
    options.add("horizon", given_.setup.horizon, "final time T").positive().required();
    options.add("domain", given_.setup.domain, "where initial states lie: for all states, each name, or each state");
    options.add("bounds", given_.setup.bounds, "on all controls, each name, or each control").may_be_infinite();
    options.add("reference", given_.reference, "the state to linearise at, as numbers or formulas in t");
    options.add("smooth", given_.setup.smooth_states, "whether the states are a smooth function on a uniform grid");
    options.add("failure_cost", given_.setup.failure_cost, "a run that costs this much is a failure")
        .positive()
        .may_be_infinite();
  }

  Setup prepare() override {
    Equations e = read_equations(given_);
    const Ids t{e.time};
    const Ids costate = e.graph.inputs(static_cast<int>(e.x.size()), Graph::Role::other);
    const Ids adjoint = gradient(e.graph, e.velocity, costate, joined(e.x, e.u));
    const Ids gain = gradient(e.graph, e.velocity, costate, e.u);
    velocity_ = Program(e.graph, {t, e.x, e.u}, e.velocity);
    adjoint_ = Program(e.graph, {t, e.x, e.u, costate}, adjoint);
    gain_transpose_ = Program(e.graph, {t, e.x, costate}, gain);
    noise_ = Program(e.graph, {t, e.x, e.increments}, e.noise);
    noise_adjoint_ = Program(e.graph, {t, e.x, e.increments, costate}, gradient(e.graph, e.noise, costate, e.x));
    running_cost_ = Cost(e, e.state_cost);
    terminal_cost_ = Cost(e, e.terminal_cost);
    control_weight_ = Program(e.graph, {t}, e.control_weight);
    reference_ = Program(e.graph, {t}, e.reference);
    traced_gain_ = Tracer(e.graph, e.time, joined(e.x, costate), gain);
    traced_terminal_cost_ = Tracer(e.graph, e.time, e.x, {e.terminal_cost});
    return setup_ = e.setup;
  }

  void reference(double t, Vector& state) const override { evaluate_at(reference_, t, state.data(), state.size()); }

  void velocity(double t, ConstBlock x, ConstBlock u, Block dx) const override {
    const Lanes time = t;
    Scratch scratch;
    const Program::Results results = velocity_.run({{&time, 1}, x, u}, scratch);
    for (int i = 0; i < dx.size(); ++i) dx[i] = results[i];
  }

  void velocity_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock costate, Block state_gradient,
                        Block control_gradient) const override {
    const Lanes time = t;
    Scratch scratch;
    const Program::Results results = adjoint_.run({{&time, 1}, x, u, costate}, scratch);
    for (int i = 0; i < x.size(); ++i) state_gradient[i] = results[i];
    for (int j = 0; j < u.size(); ++j) control_gradient[j] += results[x.size() + j];
  }

  void gain_transpose(double t, ConstBlock x, ConstBlock costate, Block result) const override {
    const Lanes time = t;
    Scratch scratch;
    const Program::Results results = gain_transpose_.run({{&time, 1}, x, costate}, scratch);
    for (int j = 0; j < result.size(); ++j) result[j] = results[j];
  }

  void add_noise(double t, ConstBlock x, ConstBlock increments, Block result) const override {
    const Lanes time = t;
    Scratch scratch;
    const Program::Results results = noise_.run({{&time, 1}, x, increments}, scratch);
    for (int i = 0; i < x.size(); ++i) result[i] += results[i];
  }

  void add_noise_adjoint(double t, ConstBlock x, ConstBlock increments, ConstBlock costate,
                         Block gradient) const override {
    const Lanes time = t;
    Scratch scratch;
    const Program::Results results = noise_adjoint_.run({{&time, 1}, x, increments, costate}, scratch);
    for (int i = 0; i < x.size(); ++i) gradient[i] += results[i];
  }

  Lanes running_cost(double t, ConstBlock x, double weight, Block gradient) const override {
    return running_cost_.evaluate(t, x, weight, gradient);
  }
  Lanes terminal_cost(ConstBlock x, double weight, Block gradient) const override {
    return terminal_cost_.evaluate(setup_.horizon, x, weight, gradient);
  }

  bool trace_gain_transpose(double /*t*/, In<Traced> x, In<Traced> costate, Out<Traced> result) const override {
    traced_gain_.run(Traced::time(), x, costate, result);
    return true;
  }
  bool trace_terminal_cost(In<Traced> x, Traced& result) const override {
    traced_terminal_cost_.run(setup_.horizon, x, {}, {&result, 1});
    return true;
  }

  Matrix control_weight(double t) const override {
    Matrix weight(setup_.controls.size(), setup_.controls.size());
    evaluate_at(control_weight_, t, weight.data(), weight.size());
    return weight;
  }

  std::unique_ptr<Flow> discretise(Integrator integrator, double step) const override {
    return make_flow(*this, setup_, integrator, step);
  }

 private:
  /// For a program of time alone.
  static void evaluate_at(const Program& program, const Lanes& t, double* numbers, Eigen::Index count) {
    Scratch scratch;
    const Program::Results results = program.run({{&t, 1}}, scratch);
    for (int i = 0; i < count; ++i) numbers[i] = results[i][0];
  }

  Description given_;
  Setup setup_;
  Program velocity_;
  Program adjoint_;
  Program gain_transpose_;
  Program noise_;
  Program noise_adjoint_;
  Cost running_cost_;
  Cost terminal_cost_;
  Program control_weight_;
  Program reference_;
  Tracer traced_gain_;
  Tracer traced_terminal_cost_;
};

}  // namespace
}  // namespace bellman::formula

BELLMAN_PLUGIN("formula", bellman::formula::Formula)
