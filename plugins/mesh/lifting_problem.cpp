// The reduced model of a problem that shows nothing of its equations. z is a followed by u.

#include "bellman/expr/traced.hpp"
#include "bellman/model/integration/discretise.hpp"
#include "parts.hpp"

namespace bellman::fem {
namespace {

enum Part { rates_part, running_part, terminal_part };
constexpr std::array kPartNames{"rates", "running_cost", "terminal_cost"};

class LiftingProblem final : public OnePieceProblem {
 public:
  /// @param forms  for each part, F with  F [1; z]  as the rates, or as the gradient below the value at 0. Empty for
  /// one that is lifted.
  LiftingProblem(const ProblemDefinition& full, Projection projection, std::array<Matrix, 3> forms, Setup setup)
      : full_(full),
        parts_(full.problem_parts()),
        projection_(std::move(projection)),
        forms_(std::move(forms)),
        setup_(std::move(setup)),
        multiply_(full.lane_product()) {}

  Setup prepare() override { return setup_; }
  bool is_affine_quadratic() const override { return full_.is_affine_quadratic(); }
  dense::LaneProduct lane_product() const override { return multiply_; }
  Matrix control_weight(double t) const override { return parts_.cost->control_weight(t); }
  std::unique_ptr<Flow> discretise(Integrator integrator, double step) const override {
    return make_flow(*this, setup_, integrator, step);
  }

  void velocity(double t, ConstBlock a, ConstBlock u, Block rates) const override {
    Scratch scratch;
    if (const Matrix& form = forms_[rates_part]; form.size() > 0)
      return multiply_(form.data(), 1, form.rows(), point(a, u, scratch), rates);
    const Block forces = scratch.take(states());
    parts_.dynamics->velocity(t, lifted(a, scratch), u, forces);
    multiply_(projection_.test.data(), states(), 1, forces, rates);
  }

  void velocity_adjoint(double t, ConstBlock a, ConstBlock u, ConstBlock costate, Block gradient,
                        Block control_gradient) const override {
    Scratch scratch;
    gradient.fill(0.0);
    if (const Matrix& form = forms_[rates_part]; form.size() > 0) {
      const Block slopes = scratch.take(static_cast<int>(form.cols()));
      multiply_(form.data(), form.rows(), 1, costate, slopes);
      return add_slopes(1, slopes, gradient, control_gradient);
    }
    const Block seed = scratch.take(states());
    const Block pulled = scratch.take(states());
    multiply_(projection_.test.data(), 1, states(), costate, seed);
    parts_.dynamics->velocity_adjoint(t, lifted(a, scratch), u, seed, pulled, control_gradient);
    add_lowered(pulled, gradient);
  }

  void gain_transpose(double t, ConstBlock a, ConstBlock costate, Block result) const override {
    Scratch scratch;
    result.fill(0.0);
    velocity_adjoint(t, a, scratch.zeros(result.size()), costate, scratch.take(a.size()), result);
  }

  Lanes running_cost(double t, ConstBlock a, double weight, Block gradient) const override {
    Scratch scratch;
    const auto m = static_cast<int>(setup_.controls.size());
    return full_running_cost(t, a, scratch.zeros(m), weight, gradient, scratch.zeros(gradient.empty() ? 0 : m));
  }
  Lanes full_running_cost(double t, ConstBlock a, ConstBlock u, double weight, Block gradient,
                          Block control_gradient) const override {
    return cost(running_part, a, u, weight, gradient, control_gradient, [&](ConstBlock x, Block slopes) {
      return parts_.cost->full_running_cost(t, x, u, weight, slopes, control_gradient);
    });
  }
  Lanes terminal_cost(ConstBlock a, double weight, Block gradient) const override {
    Scratch scratch;
    return cost(terminal_part, a, scratch.zeros(static_cast<int>(setup_.controls.size())), weight, gradient, {},
                [&](ConstBlock x, Block slopes) { return parts_.cost->terminal_cost(x, weight, slopes); });
  }

  void constraint_values(double t, ConstBlock a, ConstBlock u, Block values) const override {
    Scratch scratch;
    parts_.constraints->constraint_values(t, lifted(a, scratch), u, values);
  }
  void constraints_adjoint(double t, ConstBlock a, ConstBlock u, ConstBlock seeds, Block gradient,
                           Block control_gradient) const override {
    Scratch scratch;
    const Block slopes = scratch.zeros(states());
    parts_.constraints->constraints_adjoint(t, lifted(a, scratch), u, seeds, slopes, control_gradient);
    add_lowered(slopes, gradient);
  }

  bool traces_time() const override { return true; }
  bool trace_equations(double /*t*/, In<Traced> z, Out<Traced> result) const override {
    if (forms_[rates_part].size() == 0 || forms_[running_part].size() == 0 ||
        result.size() > forms_[rates_part].rows() + 1)
      return false;
    const auto row = [&](Part part, int i) {
      Traced sum = forms_[part](i, 0);
      for (int j = 0; j < z.size(); ++j) sum += forms_[part](i, 1 + j) * z[j];
      return sum;
    };
    Traced& cost = result[result.size() - 1] = forms_[running_part](0, 0);
    for (int i = 0; i + 1 < result.size(); ++i) result[i] = row(rates_part, i);
    for (int j = 0; j < z.size(); ++j) cost += 0.5 * (forms_[running_part](1 + j, 0) + row(running_part, 1 + j)) * z[j];
    return true;
  }

  /// What a form stands for.
  void outputs(Part part, double t, ConstBlock z, Block result) const {
    const ConstBlock a = z.slice(0, static_cast<int>(projection_.basis.cols()));
    const ConstBlock u = z.slice(a.size(), z.size() - a.size());
    if (part == rates_part) return velocity(t, a, u, result);
    result.fill(0.0);
    result[0] = part == running_part
                    ? full_running_cost(t, a, u, 1, result.slice(1, a.size()), result.slice(1 + a.size(), u.size()))
                    : terminal_cost(a, 1, result.slice(1, a.size()));
  }

 private:
  int states() const { return static_cast<int>(projection_.centre.size()); }

  static ConstBlock point(ConstBlock a, ConstBlock u, Scratch& scratch) {
    const Block all = scratch.take(1 + a.size() + u.size());
    all[0] = 1;
    std::ranges::copy(u, std::ranges::copy(a, all.begin() + 1).out);
    return all;
  }
  static void add_slopes(double weight, ConstBlock slopes, Block gradient, Block control_gradient) {
    for (int i = 0; i < gradient.size(); ++i) gradient[i] += weight * slopes[1 + i];
    for (int j = 0; j < control_gradient.size(); ++j) control_gradient[j] += weight * slopes[1 + gradient.size() + j];
  }

  ConstBlock lifted(ConstBlock a, Scratch& scratch) const {
    const Block x = scratch.take(states());
    multiply_(projection_.basis.data(), 1, states(), a, x);
    for (int i = 0; i < x.size(); ++i) x[i] += projection_.centre[i];
    return x;
  }
  void add_lowered(ConstBlock slopes, Block gradient) const {
    Scratch scratch;
    const Block own = scratch.take(gradient.size());
    multiply_(projection_.basis.data(), states(), 1, slopes, own);
    for (int i = 0; i < own.size(); ++i) gradient[i] += own[i];
  }

  Lanes cost(Part part, ConstBlock a, ConstBlock u, double weight, Block gradient, Block control_gradient,
             const auto& on_mesh) const {
    Scratch scratch;
    const Matrix& form = forms_.at(part);
    if (form.size() == 0) {
      const Block slopes = scratch.zeros(gradient.empty() ? 0 : states());
      const Lanes value = on_mesh(lifted(a, scratch), slopes);
      add_lowered(slopes, gradient);
      return value;
    }
    // The gradient of a quadratic is affine, so the trapezoid rule integrates it exactly.
    const ConstBlock z = point(a, u, scratch);
    const Block slopes = scratch.take(z.size());
    multiply_(form.data(), 1, form.rows(), z, slopes);
    add_slopes(weight, slopes, gradient, control_gradient);
    Lanes value = form(0, 0);
    for (int j = 1; j < z.size(); ++j) value += 0.5 * (form(j, 0) + slopes[j]) * z[j];
    return value;
  }

  const ProblemDefinition& full_;
  ProblemParts parts_;
  Projection projection_;
  std::array<Matrix, 3> forms_;
  Setup setup_;
  dense::LaneProduct multiply_;
};

/// The outputs of a part in columns, at points z whose blocks each have a time.
Matrix outputs_at(const LiftingProblem& problem, Part part, Eigen::Index rows, const Matrix& points,
                  const Vector& times) {
  Matrix outputs(rows, points.cols());
  for (Eigen::Index first = 0; first < points.cols(); first += kLanes) {
    const Eigen::Index used = std::min<Eigen::Index>(kLanes, points.cols() - first);
    Scratch scratch;
    const Block z = scratch.zeros(static_cast<int>(points.rows()));
    const Block result = scratch.take(static_cast<int>(rows));
    Matrix::Map(&z[0][0], kLanes, z.size()).topRows(used) = points.middleCols(first, used).transpose();
    problem.outputs(part, times[first], z, result);
    outputs.middleCols(first, used) = Matrix::Map(&result[0][0], kLanes, rows).topRows(used).transpose();
  }
  return outputs;
}

}  // namespace

Archive reduce_by_calls(const ProblemDefinition& problem, const Projection& projection, const Matrix& samples) {
  constexpr Eigen::Index kTried = Eigen::Index{16} * kLanes;
  const Eigen::Index size = projection.basis.cols();
  const Eigen::Index n = samples.rows() - 1;
  const LiftingProblem lifting(problem, projection, {}, {.controls = numbered("u", static_cast<int>(n - size))});
  Matrix tried(n, kTried);
  tried << samples.topLeftCorner(size, kTried), samples.bottomLeftCorner(n - size, kTried);
  const Vector reach = tried.cwiseAbs().rowwise().maxCoeff().cwiseMax(1e-100);
  Matrix corners = Matrix::Zero(n, 1 + n);
  corners.rightCols(n).diagonal() = reach;

  Archive numbers;
  for (const Part part : {rates_part, running_part, terminal_part}) {
    const Eigen::Index rows = part == rates_part ? size : 1 + n;
    Matrix form = outputs_at(lifting, part, rows, corners, Vector::Zero(1 + n));
    form.rightCols(n) = (form.rightCols(n).colwise() - form.col(0)) * reach.cwiseInverse().asDiagonal();
    const Matrix outputs = outputs_at(lifting, part, rows, tried, samples.row(size));
    const Matrix errors =
        ((form.rightCols(n) * tried).colwise() + form.col(0) - outputs).bottomRows(part == rates_part ? size : n);
    if (errors.norm() <= 1e-8 * outputs.bottomRows(errors.rows()).norm()) numbers.put_matrix(kPartNames.at(part), form);
  }
  numbers.put_vector("centre", projection.centre);
  numbers.put_matrix("basis", projection.basis);
  if (!numbers.has(kPartNames[rates_part])) numbers.put_matrix("test", projection.test);
  return numbers;
}

std::unique_ptr<ProblemDefinition> lifting_problem(const ProblemDefinition& problem, int states, const Archive& numbers,
                                                   const Setup& setup) {
  const auto size = std::ssize(setup.states);
  const auto width = 1 + size + std::ssize(setup.controls);
  std::array<Matrix, 3> forms;
  for (const Part part : {rates_part, running_part, terminal_part}) {
    if (numbers.has(kPartNames.at(part)))
      forms.at(part) = numbers.get_matrix(kPartNames.at(part), part == rates_part ? size : width, width);
  }
  Projection projection{numbers.get_vector("centre", states), numbers.get_matrix("basis", states, size),
                        forms[rates_part].size() > 0 ? Matrix() : numbers.get_matrix("test", states, size)};
  return std::make_unique<LiftingProblem>(problem, std::move(projection), std::move(forms), setup);
}

}  // namespace bellman::fem
