#include <fmt/format.h>

#include <numbers>

#include "parts.hpp"

namespace bellman::fem {
namespace {

/// The Rosenbrock method ROS2 of Verwer and others, for  M x' = f.  It is of second order whatever matrix A stands for
/// the Jacobian, and damps all that is stiff in A. With  S = M - gamma h A:
///   S k1 = f(x),   S k2 = f(x + h k1) - 2 M k1,   next = x + h (3 k1 + k2) / 2.
class ImplicitFlow final : public Flow {
 public:
  ImplicitFlow(const DynamicsPart& forces, int states, const Discretisation& given, const Kernels& kernels, double step)
      : forces_(forces),
        kernels_(kernels),
        h_(step),
        mass_(given.mass.empty() ? SparseMatrix::identity(states) : given.mass),
        transposed_mass_(mass_.transposed()) {
    constexpr double kGamma = 1 - 1 / std::numbers::sqrt2;
    std::vector<SparseMatrix::Entry> entries;
    mass_.list(entries);
    given.linear_part.list(entries, 0, 0, -kGamma * step);
    std::optional<Factors> factors = factorise(SparseMatrix::of(states, states, std::move(entries)));
    if (!factors)
      throw OptionError(
          "plugin",
          fmt::format(
              "an implicit step of {:g} has no solution, since a mode grows at just that rate. Change time.step.",
              step));
    factors_ = std::move(*factors);
  }

  int record_size() const override { return mass_.rows(); }

  void step(double t, ConstBlock x, ConstBlock u, Block next, Block record) const override {
    Scratch scratch;
    const Block first = scratch.take(x.size());
    const Block second = scratch.take(x.size());
    forces_.velocity(t, x, u, first);
    kernels_.solve(factors_, false, first);
    kernels_.combine(1, x, h_, first, record);
    forces_.velocity(t + h_, record, u, second);
    kernels_.multiply(mass_, first, next);
    kernels_.combine(1, second, -2, next, second);
    kernels_.solve(factors_, false, second);
    kernels_.combine(h_ / 2, first, h_ / 2, second, next);
    kernels_.combine(1, record, 1, next, next);
  }

  void step_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock record, Block costate,
                    Block control_gradient) const override {
    Scratch scratch;
    const Block seed = scratch.take(x.size());
    const Block pulled = scratch.take(x.size());
    const Block first = scratch.take(x.size());
    kernels_.combine(h_ / 2, costate, 0, costate, seed);
    kernels_.solve(factors_, true, seed);
    forces_.velocity_adjoint(t + h_, record, u, seed, pulled, control_gradient);
    kernels_.multiply(transposed_mass_, seed, first);
    kernels_.combine(h_ / 2, costate, -2, first, first);
    kernels_.combine(1, costate, 1, pulled, costate);
    kernels_.combine(1, first, h_, costate, first);
    kernels_.solve(factors_, true, first);
    forces_.velocity_adjoint(t, x, u, first, pulled, control_gradient);
    kernels_.combine(1, costate, 1, pulled, costate);
  }

 private:
  const DynamicsPart& forces_;
  Kernels kernels_;
  double h_;
  SparseMatrix mass_;
  SparseMatrix transposed_mass_;
  Factors factors_;
};

/// A problem whose dynamics give M x', as one that gives x'.
class MassProblem final : public ProblemDefinition, public DynamicsPart {
 public:
  MassProblem(std::unique_ptr<ProblemDefinition> inner, Setup setup, std::shared_ptr<const Discretisation> given,
              const Kernels& kernels)
      : inner_(std::move(inner)),
        forces_(*inner_->problem_parts().dynamics),
        setup_(std::move(setup)),
        given_(std::move(given)),
        kernels_(kernels) {
    if (given_->mass.empty()) return;
    if (setup_.is_discrete())
      throw OptionError("mass", "in discrete time there are no rates for a mass matrix to weigh. Remove it.");
    mass_factors_ = factorise(given_->mass);
    if (!mass_factors_)
      throw OptionError("mass",
                        "the mass matrix is singular. Take out the nodes that a boundary condition fixes, and "
                        "eliminate any algebraic equation.");
  }

  Setup prepare() override { return setup_; }
  ProblemParts problem_parts() const override {
    ProblemParts parts = inner_->problem_parts();
    parts.dynamics = this;
    return parts;
  }
  bool is_affine_quadratic() const override { return inner_->is_affine_quadratic(); }
  dense::LaneProduct lane_product() const override { return inner_->lane_product(); }
  GainEntries gain_entries(bool of_noise, double t, ConstBlock x) const override {
    return inner_->gain_entries(of_noise, t, x);
  }
  ProblemSource source() const override { return inner_->source(); }
  bool has_hand_written_adjoint() const override { return inner_->has_hand_written_adjoint(); }

  Archive reduce(const Projection& projection, const Matrix& samples) const override {
    Projection on_forces = projection;
    for (Eigen::Index first = 0; first < projection.test.cols(); first += kLanes) {
      auto columns = on_forces.test.middleCols(first, std::min<Eigen::Index>(kLanes, projection.test.cols() - first));
      Scratch scratch;
      const Block x = scratch.zeros(states());
      auto lanes = Matrix::Map(&x[0][0], kLanes, x.size()).topRows(columns.cols());
      lanes = columns.transpose();
      divide_by_mass(true, x);
      columns = lanes.transpose();
    }
    const Archive own = inner_->reduce(on_forces, samples);
    Archive numbers;
    numbers.put_folder(own.arrays().empty() ? "calls" : "own",
                       own.arrays().empty() ? reduce_by_calls(*inner_, on_forces, samples) : own);
    return numbers;
  }

  std::unique_ptr<ProblemDefinition> reduced_definition(const Archive& numbers, const Setup& setup) const override {
    const Archive own = numbers.get_folder("own");
    auto problem = own.arrays().empty() ? nullptr : inner_->reduced_definition(own, setup);
    return problem ? std::move(problem) : lifting_problem(*inner_, states(), numbers.get_folder("calls"), setup);
  }

  void velocity(double t, ConstBlock x, ConstBlock u, Block dx) const override {
    forces_.velocity(t, x, u, dx);
    divide_by_mass(false, dx);
  }
  void velocity_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock costate, Block state_gradient,
                        Block control_gradient) const override {
    Scratch scratch;
    forces_.velocity_adjoint(t, x, u, divide_by_mass(true, scratch.copy(costate)), state_gradient, control_gradient);
  }
  void gain_transpose(double t, ConstBlock x, ConstBlock costate, Block result) const override {
    Scratch scratch;
    forces_.gain_transpose(t, x, divide_by_mass(true, scratch.copy(costate)), result);
  }
  std::unique_ptr<Flow> discretise(Integrator /*integrator*/, double step) const override {
    return std::make_unique<ImplicitFlow>(forces_, states(), *given_, kernels_, step);
  }

 private:
  int states() const { return static_cast<int>(setup_.states.size()); }
  Block divide_by_mass(bool is_transposed, Block x) const {
    if (mass_factors_) kernels_.solve(*mass_factors_, is_transposed, x);
    return x;
  }

  std::unique_ptr<ProblemDefinition> inner_;
  const DynamicsPart& forces_;
  Setup setup_;
  std::shared_ptr<const Discretisation> given_;
  Kernels kernels_;
  std::optional<Factors> mass_factors_;
};

}  // namespace

std::unique_ptr<ProblemDefinition> with_mass(std::unique_ptr<ProblemDefinition> problem, const Setup& setup,
                                             std::shared_ptr<const Discretisation> given, const Kernels& kernels) {
  return std::make_unique<MassProblem>(std::move(problem), setup, std::move(given), kernels);
}

}  // namespace bellman::fem
