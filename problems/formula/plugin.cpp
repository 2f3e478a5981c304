// A problem from formulas in the experiment file. They become one expression graph, which is differentiated
// symbolically and compiled to small programs that run on the vector lanes. docs/problems.md has the language.

#include <mutex>

#include "bellman/base/dense.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/model/integration/discretise.hpp"
#include "compiled.hpp"
#include "derivatives.hpp"
#include "equations.hpp"
#include "fused_step.hpp"
#include "kinks.hpp"
#include "program.hpp"
#include "tracing.hpp"
#include "undefined.hpp"

namespace bellman::formula {
namespace {

class Formula final : public Problem {
 public:
  static constexpr auto help = "Any system, written as formulas in the experiment file";

  void options(Options& options) override {
    options.add("states", given_.states, "a list of names, such as \"x\" or \"y[N]\"").required();
    options.add("controls", given_.controls, "a list of names, in the same forms").required();
    options.add("parameters", given_.parameters, "a table of numbers, lists and formulas");
    options.add("definitions", given_.definitions, "a table of formulas that other formulas use by name");
    options.add("dynamics", given_.dynamics, "a table with the rate of each state");
    options.add("update", given_.update, "a table with the next value of each state, in place of dynamics");
    options.add("tunable", given_.tunable, "a table with the range of each parameter that a controller's caller gives");
    options.add("signals", given_.signals, "a table of functions of time, each from a file or from lists");
    options.add("diffusion", given_.diffusion,
                "a table with the factor of each state's own noise, or a sum over `noises`");
    options.add("noises", given_.noises,
                "a list of names for Brownian motions that several states share, or for normal draws in an update");
    options.add("running_cost", given_.running_cost, "a formula in t, the states and the controls").required();
    options.add("terminal_cost", given_.terminal_cost, "a formula in the states");
    options.add("constraints", given_.constraints, "a list of comparisons that hold at the end of every step");
    options.add("terminal_constraints", given_.terminal_constraints,
                "a list of comparisons or equalities that hold at the horizon");
    options.add("soft_constraints", given_.soft_constraints,
                "a list of tables with a constraint, and the price of breaking it");
    options.add("periods", given_.periods, "a table with the period of a state, or 0 for none; others are looked for");
    given_.time.options(options);
    options.add("domain", given_.setup.domain, "where initial states lie: for all states, each name, or each state");
    options.add("bounds", given_.setup.bounds, "on all controls, each name, or each control").may_be_infinite();
    options.add("reference", given_.reference,
                "the state to linearise at, as numbers or formulas in t; auto is the cheapest steady state");
    options.add("smooth", given_.setup.smooth_states, "whether the states are a smooth function on a uniform grid");
    options.add("failure_cost", given_.setup.failure_cost, "a run that costs this much is a failure")
        .positive()
        .may_be_infinite();
  }

  Setup prepare() override {
    read_signal_files(given_.signals);
    if (rounded_by_ == 0) equations_ = read_equations(given_);
    Equations e = equations_;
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
    noise_ = Program(e.graph, {t, e.x, e.u, e.increments}, {e.noise});
    noise_adjoint_ =
        Program(e.graph, {t, e.x, e.u, e.increments, costate}, {gradient(e.graph, e.noise, costate, joined(e.x, e.u))});
    running_cost_ = Cost(e, e.state_cost);
    full_running_cost_ = Cost(e, e.running_cost, e.u);
    terminal_cost_ = Cost(e, e.terminal_cost);
    path_constraints_ = Constraints(e, e.setup.constraints.size());
    all_constraints_ = Constraints(e, e.constraints.size());
    control_weight_ = Program(e.graph, {t}, {e.control_weight});
    reference_ = Program(e.graph, {t}, {e.reference});
    traced_gain_ = Tracer(e.graph, e.time, joined(e.x, costate), gain);
    traced_terminal_cost_ = Tracer(e.graph, e.time, e.x, {e.terminal_cost});
    traced_equations_ =
        Tracer(e.graph, e.time, joined(e.x, e.u), joined(joined(e.velocity, {e.running_cost}), e.constraints));
    kink_distances_ = Program(e.graph, {t, e.x, e.u}, {e.kink_distances});
    setup_ = e.setup;
    neutral_control_ = neutral_control(setup_);
    is_affine_quadratic_ = !e.control_weight.empty() && has_positive_weight();
    return setup_;
  }

  bool is_affine_quadratic() const override { return is_affine_quadratic_; }

  void reference(double t, Vector& state) const override {
    if (!equations_.reference.empty()) evaluate_at(reference_, t, state.data(), std::ssize(equations_.reference));
  }

  void take_reference(const std::vector<double>& state) override {
    equations_.setup.reference = setup_.reference = state;
    const std::vector<double> declared(state.begin(), state.begin() + setup_.first_tunable());
    given_.reference = std::ranges::count(declared, 0) == std::ssize(declared) ? Tree(0) : Tree::list_of(declared);
  }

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

  Lanes running_cost(double t, ConstBlock x, double weight, Block gradient) const override {
    return running_cost_.evaluate(t, x, {}, weight, gradient, {});
  }
  Lanes full_running_cost(double t, ConstBlock x, ConstBlock u, double weight, Block state_gradient,
                          Block control_gradient) const override {
    return full_running_cost_.evaluate(t, x, u, weight, state_gradient, control_gradient);
  }
  Lanes terminal_cost(ConstBlock x, double weight, Block gradient) const override {
    return terminal_cost_.evaluate(equations_.last_time, x, {}, weight, gradient, {});
  }

  void constraint_values(double t, ConstBlock x, ConstBlock u, Block values) const override {
    constraints_of_size(values.size()).evaluate(t, x, u, values);
  }
  void constraints_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock seeds, Block state_gradient,
                           Block control_gradient) const override {
    constraints_of_size(seeds.size()).pull_back(t, x, u, seeds, state_gradient, control_gradient);
  }

  // These two are for the integrator.
  const SparseRows& jacobian_rows() const { return derivatives().jacobian_rows(); }
  void jacobian_entries(double t, ConstBlock x, ConstBlock u, Block entries) const {
    derivatives().jacobian_entries(t, x, u, entries);
  }

  bool add_hessian(double t, ConstBlock x, ConstBlock u, ConstBlock costate, double weight,
                   Block hessian) const override {
    derivatives().add_hessian(t, x, u, costate, weight, hessian);
    return true;
  }

  const discrete::FusedStep* fused_step() const override {
    std::call_once(has_fused_step_,
                   [&] { fused_step_ = velocity_.is_machine_code() ? fuse_step(equations_) : nullptr; });
    return fused_step_.get();
  }

  std::unique_ptr<Problem> with_rounded_kinks(double share, ConstBlock x, ConstBlock u) const override {
    if (share <= rounded_by_) return nullptr;
    auto rounded = std::make_unique<Formula>();
    rounded->equations_ = rounded_by_ > 0 ? *sharp_ : equations_;
    rounded->sharp_ = std::make_shared<Equations>(rounded->equations_);
    rounded->rounded_by_ = share;
    return round_kinks(rounded->equations_, share, x, u) ? std::move(rounded) : nullptr;
  }

  Mask is_near_kink(double t, ConstBlock x, ConstBlock u) const override {
    const Lanes time = t;
    Scratch scratch;
    const ConstBlock distances = kink_distances_.run({{&time, 1}, x, u}, scratch);
    Mask is_near{};
    for (int n = 0; n < std::ssize(equations_.kink_distances); ++n) is_near = is_near | (distances[n] <= 0.0);
    return is_near;
  }

  bool trace_gain_transpose(double /*t*/, In<Traced> x, In<Traced> costate, Out<Traced> result) const override {
    traced_gain_.run(Traced::time(), x, costate, result);
    return true;
  }
  bool trace_terminal_cost(In<Traced> x, Traced& result) const override {
    traced_terminal_cost_.run(equations_.last_time, x, {}, {&result, 1});
    return true;
  }

  bool trace_equations(double /*t*/, In<Traced> point, Out<Traced> result) const override {
    traced_equations_.run(Traced::time(), point, {}, result);
    return true;
  }
  bool traces_time() const override { return true; }

  Matrix control_weight(double t) const override {
    Matrix weight(setup_.controls.size(), setup_.controls.size());
    evaluate_at(control_weight_, t, weight.data(), weight.size());
    return weight;
  }

  bool has_hand_written_adjoint() const override { return false; }

  void blame_formula(double t, const Vector& x, const Vector& u, const std::string& message) const override {
    if (const Syntax* culprit = undefined_operation(equations_, t, x, u)) culprit->refuse(message);
  }

  std::unique_ptr<Flow> discretise(Integrator integrator, double step) const override {
    return make_flow(*this, setup_, integrator, step);
  }

 private:
  const Constraints& constraints_of_size(int count) const {
    return count == std::ssize(setup_.constraints) ? path_constraints_ : all_constraints_;
  }

  /// Made when first asked for, since a problem with many states never needs them.
  const Derivatives& derivatives() const {
    std::call_once(has_derivatives_, [&] { derivatives_ = std::make_unique<Derivatives>(equations_); });
    return *derivatives_;
  }

  bool has_positive_weight() const {
    constexpr int kTimes = 1000;
    const bool is_constant =
        std::ranges::all_of(equations_.control_weight, [&](Id id) { return equations_.graph.is_constant(id); });
    for (int n = 0; n <= (is_constant ? 0 : kTimes); ++n) {
      const Matrix weight = control_weight(equations_.last_time * n / kTimes);
      if (!weight.allFinite() || !dense::cholesky(weight)) return false;
    }
    return true;
  }

  /// For a program of time alone.
  static void evaluate_at(const Program& program, const Lanes& t, double* numbers, Eigen::Index count) {
    Scratch scratch;
    const ConstBlock results = program.run({{&t, 1}}, scratch);
    for (int i = 0; i < count; ++i) numbers[i] = results[i][0];
  }

  Description given_;
  Equations equations_;
  std::shared_ptr<const Equations> sharp_;  // before the kinks were rounded
  double rounded_by_ = 0;
  bool is_affine_quadratic_ = false;
  mutable std::once_flag has_derivatives_;
  mutable std::unique_ptr<Derivatives> derivatives_;
  mutable std::once_flag has_fused_step_;
  mutable std::unique_ptr<discrete::FusedStep> fused_step_;
  Setup setup_;
  Vector neutral_control_;
  Program velocity_;
  Program adjoint_;
  Program gain_transpose_;
  Program noise_;
  Program noise_adjoint_;
  Cost running_cost_;
  Cost full_running_cost_;
  Cost terminal_cost_;
  Constraints path_constraints_;
  Constraints all_constraints_;
  Program control_weight_;
  Program reference_;
  Program kink_distances_;
  Tracer traced_gain_;
  Tracer traced_terminal_cost_;
  Tracer traced_equations_;
};

}  // namespace
}  // namespace bellman::formula

BELLMAN_PLUGIN("formula", bellman::formula::Formula)
