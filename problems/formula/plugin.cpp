// A problem from formulas in the experiment file. They become one expression graph, which is differentiated
// symbolically and compiled to small programs that run on the vector lanes. docs/problems.md has the language.

#include <mutex>

#include "bellman/base/dense.hpp"
#include "equations.hpp"
#include "mesh_keys.hpp"
#include "mesh_parts.hpp"
#include "parts.hpp"
#include "reduced_equations.hpp"

namespace bellman::formula {
namespace {

class Formula final : public ProblemDefinition {
 public:
  static constexpr auto help = "Any system, written as formulas in the experiment file";

  void options(Options& options) override {
    options.add("states", given_.states, "a list of names, such as \"x\" or \"y[N]\"").required();
    options.add("controls", given_.controls, "a list of names, in the same forms").required();
    options.add("parameters", given_.parameters, "a table of numbers, lists, formulas, and matrices as { file = ... }");
    options.add("definitions", given_.definitions, "a table of formulas that other formulas use by name");
    options.add("dynamics", given_.dynamics, "a table with the rate of each state");
    options.add("update", given_.update, "a table with the next value of each state, in place of dynamics");
    options.add("mass", given_.mass,
                "a table with the constant matrix M of a state, whose dynamics then give M times its rate");
    options.add("points", given_.points, "the nodes of a mesh, with a row of coordinates for each");
    options.add("cells", given_.cells, "its elements, with a row of nodes for each; for pictures alone");
    options.add("tunable", given_.tunable, "a table with the range of each parameter that a controller's caller gives");
    options.add("signals", given_.signals, "a table of functions of time, each from a file or from lists");
    options.add("tables", given_.tables,
                "a table of functions of one or two arguments, each from a file or from lists");
    options.add("outputs", given_.outputs,
                "a table with a formula for each sensor, or a list of the states that are measured");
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
    options.add("factorisation", given_.factorisation,
                "for sdre: the matrix A with rates = A (x - reference), as rows of formulas or a table of A[i, j]");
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
    read_table_files(given_.tables);
    read_parameter_files(given_.parameters);
    if (equations_.x.empty()) equations_ = read_equations(given_);
    if (equations_.is_on_mesh()) return prepare_on_mesh();
    Equations e = equations_;
    setup_ = e.setup;
    dynamics_ = std::make_unique<FormulaDynamics>(e, *this, setup_, derivatives_);
    cost_ = std::make_unique<FormulaCost>(e, derivatives_);
    constraints_ = std::make_unique<FormulaConstraints>(e, equations_);
    noise_ = std::make_unique<FormulaNoise>(e);
    if (!e.outputs.empty()) outputs_ = std::make_unique<FormulaOutputs>(e);
    reference_ = Program(e.graph, {{e.time}}, {e.reference});
    kink_distances_ = Program(e.graph, {{e.time}, e.x, e.u}, {e.kink_distances});
    is_affine_quadratic_ = has_positive_weight();
    return setup_;
  }

  ProblemParts problem_parts() const override {
    if (const MeshParts* const all = on_mesh_.get()) return {all, all, all, all};
    return {dynamics_.get(), cost_.get(), constraints_.get(), noise_.get()};
  }
  const online::OutputPart* output_part() const override { return outputs_.get(); }
  bool is_affine_quadratic() const override { return is_affine_quadratic_; }

  void reference(double t, Vector& state) const override {
    if (!equations_.reference.empty()) evaluate_at(reference_, t, state.data(), std::ssize(equations_.reference));
  }

  void take_reference(const std::vector<double>& state) override {
    equations_.setup.reference = setup_.reference = state;
    const std::vector<double> declared(state.begin(), state.begin() + setup_.first_tunable());
    given_.reference = std::ranges::count(declared, 0) == std::ssize(declared) ? Tree(0) : Tree::list_of(declared);
  }

  const discrete::FusedStep* fused_step() const override {
    std::call_once(has_fused_step_,
                   [&] { fused_step_ = dynamics_->is_machine_code() ? fuse_step(equations_) : nullptr; });
    return fused_step_.get();
  }

  std::unique_ptr<ProblemDefinition> rounded_definition(double share, ConstBlock x, ConstBlock u) const override {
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

  Archive reduce(const fem::Projection& projection, const Matrix& samples) const override {
    return reduce_equations(equations_, projection, samples);
  }

  std::unique_ptr<ProblemDefinition> reduced_definition(const Archive& numbers, const Setup& setup) const override {
    auto reduced = std::make_unique<Formula>();
    reduced->equations_ = reduced_equations(numbers, setup);
    return reduced;
  }

  const ProblemGraph* problem_graph() const override { return &equations_; }
  std::unique_ptr<ProblemDefinition> definition_of(const ProblemGraph& graph, const Setup& setup) const override {
    auto other = std::make_unique<Formula>();
    Equations& e = other->equations_;
    static_cast<ProblemGraph&>(e) = {graph.graph,
                                     graph.time,
                                     graph.x,
                                     graph.u,
                                     graph.velocity,
                                     graph.running_cost,
                                     graph.terminal_cost,
                                     graph.constraints,
                                     {},
                                     {},
                                     {},
                                     {}};
    e.noise.assign(e.x.size(), e.graph.constant(0));
    e.last_time = setup.horizon;
    e.setup = setup;
    e.origins = equations_.origins;
    split_running_cost(e, false);
    return other;
  }
  bool has_hand_written_adjoint() const override { return false; }

  void blame_formula(double t, const Vector& x, const Vector& u, const std::string& message) const override {
    if (const Syntax* culprit = undefined_operation(equations_, t, x, u)) culprit->refuse(message);
  }

 private:
  /// The mesh stands between this and the host, and passes on nothing that needs a graph of numbers.
  Setup prepare_on_mesh() {
    on_mesh_ = std::make_unique<MeshParts>(equations_);
    is_affine_quadratic_ = has_positive_weight();
    setup_ = equations_.setup;
    setup_.mesh = fem::make_mesh(
        static_cast<int>(setup_.states.size()),
        {std::move(equations_.mass), on_mesh_->linear_part(), given_.points, given_.cells, equations_.fields});
    return setup_;
  }

  bool has_positive_weight() const {
    constexpr int kTimes = 1000;
    if (equations_.control_weight.empty()) return false;
    const bool is_constant =
        std::ranges::all_of(equations_.control_weight, [&](Id id) { return equations_.graph.is_constant(id); });
    for (int n = 0; n <= (is_constant ? 0 : kTimes); ++n) {
      const Matrix weight = problem_parts().cost->control_weight(equations_.last_time * n / kTimes);
      if (!weight.allFinite() || !dense::cholesky(weight)) return false;
    }
    return true;
  }

  Description given_;
  Equations equations_;
  std::shared_ptr<const Equations> sharp_;  // before the kinks were rounded
  double rounded_by_ = 0;
  bool is_affine_quadratic_ = false;
  mutable std::once_flag has_fused_step_;
  mutable std::unique_ptr<discrete::FusedStep> fused_step_;
  Setup setup_;
  LazyDerivatives derivatives_{equations_};
  std::unique_ptr<FormulaDynamics> dynamics_;
  std::unique_ptr<FormulaCost> cost_;
  std::unique_ptr<FormulaConstraints> constraints_;
  std::unique_ptr<FormulaNoise> noise_;
  std::unique_ptr<FormulaOutputs> outputs_;
  std::unique_ptr<MeshParts> on_mesh_;
  Program reference_;
  Program kink_distances_;
};

}  // namespace
}  // namespace bellman::formula

BELLMAN_PLUGIN("formula", bellman::formula::Formula)
