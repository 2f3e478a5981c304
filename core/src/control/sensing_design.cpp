// What a Sensing works out once: the sizes of its outputs, whether they show enough, its loads, and its drift.
#include <fmt/format.h>

#include "bellman/base/dense.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/base/statistics.hpp"
#include "bellman/base/tree.hpp"
#include "bellman/control/sensing.hpp"
#include "model/probes.hpp"

namespace bellman::online {
namespace {

/// An orthonormal basis that grows.
class Span {
 public:
  explicit Span(Eigen::Index size) : basis_(size, 0) {}

  Vector rest_of(Vector vector) const {
    for (int pass = 0; pass < 2; ++pass) vector -= basis_ * (basis_.transpose() * vector);
    return vector;
  }
  /// The share of a vector that lies outside.
  double novelty(const Vector& vector) const {
    return vector.allFinite() && vector.norm() > 0 ? rest_of(vector).norm() / vector.norm() : 0;
  }
  bool add(const Vector& vector, double least = 1e-7) {
    if (!(novelty(vector) > least)) return false;
    const Vector rest = rest_of(vector).normalized();
    basis_.conservativeResize(Eigen::NoChange, basis_.cols() + 1);
    basis_.rightCols(1) = rest;
    return true;
  }
  /// Adds all that the rows of c show over the time, where a step adds  change z.
  void add_seen(const Matrix& c, const Matrix& change) {
    Span own(basis_.rows());
    for (const auto& row : c.rowwise()) own.add(row.transpose());
    for (Eigen::Index n = 0; n < own.basis_.cols(); ++n) {
      if (const Vector next = change.transpose() * own.basis_.col(n); next.norm() > 1e-10 * change.norm())
        own.add(next);
    }
    for (const auto& column : own.basis_.colwise()) add(column, 1e-5);
  }
  Matrix projection() const { return dense::product(basis_, basis_.transpose()); }

 private:
  Matrix basis_;
};

/// The gradients of the costs and of the constraints in the own states, as rows.
Matrix slopes_that_matter(const System& system, const Vector& state, const Vector& control) {
  const int own = system.space().own().size();
  const double t = system.setup().time_at(0.5);
  Matrix rows(2 + system.constraints(), own);
  for (int r = 0; r < rows.rows(); ++r) {
    Scratch scratch;
    const ConstBlock x = broadcast(state, scratch);
    const ConstBlock u = broadcast(control, scratch);
    const Block slopes = scratch.zeros(x.size());
    const Block unused = scratch.zeros(u.size());
    if (r == 0) system.cost().full_running_cost(t, x, u, 1, slopes, unused);
    if (r == 1 && !system.is_infinite()) system.cost().terminal_cost(x, 1, slopes);
    if (r > 1)
      system.constraint_set().constraints_adjoint(
          t, x, u, broadcast(Vector::Unit(system.constraints(), r - 2), scratch), slopes, unused);
    rows.row(r) = lane_of(slopes).head(own);
  }
  return rows;
}

Matrix rows_in(ConstBlock block, int columns) {
  return RowMatrix::Map(lane_of(block).data(), block.size() / columns, columns);
}

int place_among(const std::vector<std::string>& names, const std::string& name, const char* option, const char* what) {
  const auto found = std::ranges::find(names, name);
  if (found == names.end())
    throw OptionError(option, fmt::format("there is no {} '{}'.{}", what, name, suggest(name, names)));
  return static_cast<int>(found - names.begin());
}

}  // namespace

Sensing::Sensing(std::shared_ptr<const System> system) : system_(std::move(system)) {
  constexpr int kMostStates = 256;
  const Setup& setup = system_->setup();
  const int n = setup.first_tunable();
  const std::vector<std::string> names = output_names(setup);
  units_ = system_->scales().states.head(n).unaryExpr(
      [](double radius) { return std::exp2(std::round(std::log2(radius))); });
  first_mean_ = system_->middle().head(n).cwiseQuotient(units_);
  first_spread_ = system_->scales().states.head(n).cwiseQuotient(units_) / std::sqrt(3.0);
  if (system_->definition().output_part() == nullptr) {
    const std::vector<std::string> own_names(setup.states.begin(), setup.states.begin() + n);
    for (int o = 0; o < std::ssize(names); ++o)
      measured_.push_back(setup.outputs.empty() ? o : place_among(own_names, names[o], "outputs", "state"));
  }
  noise_ = Vector::Ones(std::ssize(names));
  periods_ = Vector::Zero(outputs());
  if (!needs_estimator(setup)) return;

  if (n > kMostStates || !system_->dynamics().has_dynamics())
    throw OptionError("outputs", fmt::format("an estimator needs the derivatives of the dynamics, and at most {} "
                                             "states. Measure them all, without noise.",
                                             kMostStates));
  for (const std::string& name : setup.no_offset)
    held_.push_back(place_among(names, name, "no_offset", setup.outputs.empty() ? "state" : "output"));
  measure_outputs();
  require_visible_states();
  if (!held_.empty()) add_loads();
  set_drift();
}

void Sensing::measure_outputs() {
  constexpr double kLeastNoise = 1e-4;  // of an output's spread over the domain
  const Batch states = domain_states(*system_, 4 * kLanes);
  const int d = system_->states();
  Scratch scratch;
  const Block y = scratch.take(outputs());
  const Block turned = scratch.take(outputs());
  const Block jacobian = scratch.take(outputs() * d);
  std::vector<Statistics> values(outputs());
  for (int b = 0; b < states.blocks(); ++b) {
    measure(*system_, 0, states.block(b), y, jacobian);
    for (int e = 0; e < outputs() * kLanes; ++e) values[e / kLanes].add(y[e / kLanes][e % kLanes]);
    for (const Lanes& slope : jacobian) has_linear_outputs_ = has_linear_outputs_ && !any(slope != slope[0]);
  }
  const std::vector<double>& given = system_->setup().output_noise;
  for (int o = 0; o < outputs(); ++o) {
    const double spread = values[o].standard_error() * std::sqrt(values[o].count());
    if (values[o].count() < states.count() || !(spread > 0 && spread < kInfinity))
      throw OptionError(
          "outputs",
          fmt::format("the output {} must be finite all over the domain, and depend on a state. Correct its formula.",
                      output_names(system_->setup())[o]));
    noise_[o] = std::max(given.empty() ? 0 : given[o], kLeastNoise * spread);
  }
  for (int i = 0; i < own(); ++i) {
    const double period = system_->space().period(i);
    if (period == 0) continue;
    const Block x = scratch.copy(states.block(states.blocks() - 1));
    x[i] += period;
    measure(*system_, 0, x, turned, {});
    for (int o = 0; o < outputs(); ++o) {
      const Lanes turn = abs(turned[o] - y[o]);
      if (turn[0] > noise_[o] && !any(abs(turn - turn[0]) > 1e-9 * turn[0])) periods_[o] = turn[0];
    }
  }
}

Sensing::Linear Sensing::linearise(const Vector& x, const Vector& u) const {
  const int n = size();
  const int width = n + system_->controls();
  Vector z = Vector::Zero(n);
  z.head(own()) = x.head(own()).cwiseQuotient(units_);
  Scratch scratch;
  const Moment at{system_->horizon().piece_at(system_->time().steps / 2), broadcast(x.tail(x.size() - own()), scratch)};
  const Block of_step = scratch.take(n * width);
  const Block of_outputs = scratch.take(outputs() * n);
  step(at, broadcast(z, scratch), broadcast(u, scratch), scratch.take(n), of_step);
  surprise(at, broadcast(z, scratch), scratch.zeros(outputs()), scratch.take(outputs()), of_outputs);
  return {rows_in(of_step, width) - Matrix::Identity(n, width), rows_in(of_outputs, n)};
}

// A direction is hidden if no linearisation shows it. It is harmless if it dies down, or if nothing that costs sees it.
void Sensing::require_visible_states() const {
  const int n = own();
  const Batch states = domain_states(*system_, kLanes);
  const Batch controls = controls_near(*system_, system_->steady().control, 0.5, kLanes);
  Span seen(n);
  Span matters(n);
  for (int lane = 0; lane < kLanes; ++lane) {
    const Vector x = lane_of(states.block(0), lane);
    const Vector u = lane_of(controls.block(0), lane);
    const Linear near = linearise(x, u);
    seen.add_seen(near.outputs, near.change.leftCols(n));
    matters.add_seen(slopes_that_matter(*system_, x, u) * units_.asDiagonal(), near.change.leftCols(n));
  }
  const Matrix hidden = Matrix::Identity(n, n) - seen.projection();
  if (hidden.norm() < 1e-6) return;
  const Matrix change = linearise(system_->steady().state, system_->steady().control).change.leftCols(n);
  Matrix left = dense::product(hidden, dense::product(Matrix::Identity(n, n) + change, hidden));
  for (int steps = 1; steps < system_->time().steps && left.norm() < 1e6; steps *= 2) left = dense::product(left, left);
  const Vector harm = dense::product(matters.projection(), left).colwise().norm();
  if (!(harm.maxCoeff() > 0.3)) return;
  std::vector<std::string> names;
  for (int i = 0; i < n; ++i) {
    if (harm[i] > 0.5 * harm.maxCoeff()) names.push_back(system_->setup().states[i]);
  }
  throw OptionError("outputs", fmt::format("the outputs do not show {}, which the cost or a constraint depends on, and "
                                           "an error in it does not die down. Add an output that sees it.",
                                           fmt::join(names, names.size() > 1 ? " together with " : "")));
}

// With as many loads as outputs, a steady filter leaves no innovation, so its outputs are the true ones (Pannocchia and
// Rawlings, 2003). Each load must show at rest in a way that no state and no other load does.
void Sensing::add_loads() {
  constexpr double kLoadShare = 0.1;  // of a control's scale, or of a typical step of a state
  constexpr double kLeastNovelty = 1e-4;
  const int n = own();
  const int m = system_->controls();
  if (!system_->steady().is_at_rest || system_->has_free_time() || system_->control_set().has_choices() ||
      system_->reference(0) != system_->reference(system_->time().horizon()))
    throw OptionError("no_offset",
                      "the set-points are the outputs at the steady state, which a continuous control must hold still. "
                      "Remove any choices, moving reference or free final time, or widen the bounds.");
  Linear rest = linearise(system_->steady().state, system_->steady().control);
  rest.outputs.rowwise().normalize();
  const double pace = std::max(rest.change.norm(), 1e-300);
  Matrix at_rest = Matrix::Zero(n + outputs(), n + m);
  at_rest.topRows(n) = rest.change / pace;
  at_rest.bottomLeftCorner(outputs(), n) = rest.outputs;

  Span conditions(n + m);
  for (int i = 0; i < n; ++i) conditions.add(at_rest.row(i).transpose());
  for (const int o : held_) {
    if (!conditions.add(at_rest.row(n + o).transpose(), 1e-6))
      throw OptionError("no_offset", fmt::format("at rest, no control is left that could move {} by itself. Name fewer "
                                                 "outputs, at most one for each control.",
                                                 output_names(system_->setup())[o]));
  }

  const Batch states = domain_states(*system_, kLanes);
  Scratch scratch;
  const Block next = scratch.take(system_->states());
  system_->flow().step(0, states.block(0), broadcast(system_->steady().control, scratch), next,
                       scratch.take(system_->flow().record_size()));
  Matrix loads = Matrix::Zero(m + n, outputs());
  int count = 0;
  Span shown(n + outputs());
  for (int i = 0; i < n; ++i) shown.add(at_rest.col(i));
  for (int j = 0; j < m && count < outputs(); ++j) {
    if (shown.add(at_rest.col(n + j), kLeastNovelty)) loads(j, count++) = kLoadShare * system_->scales().controls[j];
  }
  while (count < outputs()) {
    int i = 0;
    Vector::NullaryExpr(n, [&](Eigen::Index c) { return shown.novelty(Vector::Unit(n + outputs(), c)); }).maxCoeff(&i);
    if (!shown.add(Vector::Unit(n + outputs(), i), kLeastNovelty)) break;
    Statistics moves;
    for (int lane = 0; lane < kLanes; ++lane) moves.add(std::abs(next[i][lane] - states.at(lane, i)) / units_[i]);
    loads(m + i, count++) = kLoadShare * std::fmax(moves.quantile(0.5), 1.0 / system_->time().steps);
  }
  into_controls_ = loads.topLeftCorner(m, count);
  into_states_ = loads.bottomLeftCorner(n, count);
  first_mean_.conservativeResizeLike(Vector::Zero(n + count));
  first_spread_.conservativeResizeLike(Vector::Ones(n + count));
}

// Over the horizon, a state wanders by a small share of the domain, and a load by its whole size. A state that a load
// pushes must also wander enough that the load is estimated over several steps, however precise the sensors are.
void Sensing::set_drift() {
  constexpr double kStepsOfALoad = 4;
  const double per_step = 1 / std::sqrt(system_->time().steps);
  drift_ = first_spread_ * per_step;
  drift_.head(own()) *= system_->noises() > 0 ? 1e-3 : 1e-2;
  if (size() == own()) return;
  const Matrix pushes =
      linearise(system_->steady().state, system_->steady().control).change.block(0, own(), own(), size() - own());
  drift_.head(own()) = drift_.head(own()).cwiseMax(kStepsOfALoad * per_step * pushes.rowwise().norm());
}

}  // namespace bellman::online
