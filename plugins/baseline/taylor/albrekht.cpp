#include "albrekht.hpp"

#include <fmt/format.h>

#include "bellman/base/dense.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/c/equations.hpp"
#include "bellman/riccati/scheduled_law.hpp"
#include "graph_series.hpp"

namespace bellman::taylor {
namespace {

using Controls = std::vector<Series>;

void set_states(GraphSeries& series, const expr::Ids& inputs, const Chart& chart) {
  for (int i = 0; i < chart.centre.size(); ++i)
    series.set(inputs[1 + i],
               (Series(1 + chart.basis.cols()) << chart.centre[i], chart.basis.row(i).transpose()).finished());
}

/// The problem in the variables of the chart, with the slopes in u of  l + costate' f.
class Equations {
 public:
  Equations(const System& system, expr::Formulas given, const Chart& chart, const SeriesRing& ring)
      : time_(given.inputs[0]), u_(given.inputs.end() - system.controls(), given.inputs.end()) {
    expr::Graph& graph = given.graph;
    const expr::Id one = graph.constant(1);
    costate_ = graph.inputs(ring.variables(), expr::Graph::Role::other);
    cost_ = given.outputs[system.states()];
    expr::Id hamiltonian = cost_;
    for (int k = 0; k < ring.variables(); ++k) {
      expr::Id rate = graph.constant(0);
      for (int i = 0; i < system.states(); ++i)
        rate = graph.add(rate, graph.scale(chart.projection(k, i), given.outputs[i]));
      const expr::Ids gain = gradient(graph, {rate}, {one}, u_);
      if (system.is_affine_quadratic()) {  // so that a new control costs one product
        rate = graph.at_zero({rate}, u_)[0];
        for (std::size_t j = 0; j < u_.size(); ++j) rate = graph.add(rate, graph.multiply(gain[j], u_[j]));
      }
      rates_.push_back(rate);
      gains_ = expr::joined(gains_, gain);
      hamiltonian = graph.add(hamiltonian, graph.multiply(costate_[k], rate));
    }
    slopes_ = gradient(graph, {hamiltonian}, {one}, u_);
    for (const expr::Id slope : slopes_) bends_ = expr::joined(bends_, gradient(graph, {slope}, {one}, u_));
    series_ = std::make_unique<GraphSeries>(std::move(graph), ring);
    set_states(*series_, given.inputs, chart);
  }

  void set(double t, const Controls& u) {
    if (std::exchange(now_, t) != t) series_->set(time_, constant(t));
    for (std::size_t j = 0; j < u.size(); ++j) series_->set(u_[j], u[j]);
  }
  void set_costate(int k, const Series& value) { series_->set(costate_[k], value); }

  std::vector<Series> rates() { return series_->of(rates_); }
  Series cost() { return series_->of({cost_})[0]; }
  std::vector<Series> slopes() { return series_->of(slopes_); }
  /// These two are at the centre.
  Matrix gain() { return at_centre(gains_).transpose(); }
  Matrix bend() { return at_centre(bends_); }

 private:
  Matrix at_centre(const expr::Ids& ids) {
    const std::vector<Series> all = series_->of(ids);
    Matrix result(u_.size(), all.size() / u_.size());
    for (int e = 0; e < result.size(); ++e) result(e) = all[e][0];
    return result;
  }

  expr::Id time_;
  expr::Id cost_;
  expr::Ids u_;
  expr::Ids costate_;
  expr::Ids rates_;
  expr::Ids gains_;
  expr::Ids slopes_;
  expr::Ids bends_;
  std::unique_ptr<GraphSeries> series_;
  double now_ = kNan;
};

/// The right side of the Bellman equation:  l + grad v . f,  or in discrete time  l + v(next).
class Hamiltonian {
 public:
  Hamiltonian(const System& system, const Chart& chart, int degree, Controls start)
      : ring(static_cast<int>(chart.basis.cols()), degree),
        u(std::move(start)),
        system_(system),
        chart_(chart),
        pieces_(record_equations(system)) {}

  const SeriesRing ring;
  Controls u;

  /// At the present controls.
  Series at(double t, const Series& value) {
    Equations& equations = prepared(t, value);
    if (is_discrete()) return sum(equations.cost(), next_monomials_ * value);
    Series result = ring.whole(equations.cost());
    const std::vector<Series> rates = equations.rates();
    for (int k = 0; k < ring.variables(); ++k) result = sum(result, ring.product(rates[k], ring.derivative(value, k)));
    return result;
  }

  /// Newton's steps with the curvature at the centre. Each makes one more degree of the controls right.
  /// @return how far they have moved.
  double minimise(double t, const Series& value) {
    constexpr int kMostSteps = 30;
    const int size = ring.start(ring.degree());
    double moved = 0;
    for (int step = 0; step < (system_.is_affine_quadratic() && !is_discrete() ? 1 : kMostSteps); ++step) {
      Equations& equations = prepared(t, value);
      Matrix slopes(u.size(), size);
      for (int j = 0; const Series& slope : equations.slopes()) slopes.row(j++) = ring.whole(slope).head(size);
      if (system_.is_infinite()) slopes.col(0).setZero();  // the steady control stays
      const Matrix change = dense::solve(curvature(equations, value), slopes);
      double largest = 0;
      for (int j = 0; j < change.rows(); ++j) {
        u[j] = sum(u[j], -change.row(j).transpose());
        largest = std::max(largest, change.row(j).norm() / (u[j].norm() + 1e-300));
      }
      moved += largest;
      if (largest < 1e-12) break;
    }
    return moved;
  }

  /// The linear part of the rates, under the present controls.
  Matrix loop(double t) {
    Equations& equations = piece_at(t);
    equations.set(t, u);
    Matrix a(ring.variables(), ring.variables());
    for (int k = 0; const Series& rate : equations.rates()) a.row(k++) = ring.whole(rate).segment(1, a.cols());
    return a;
  }

  /// What the terms of one degree in the value add to that degree of `at`, if the centre is at rest.
  Matrix response(int degree) {
    const int first = ring.start(degree);
    const int size = ring.start(degree + 1) - first;
    if (is_discrete()) return next_monomials_.block(first, first, size, size);
    const Matrix a = loop(0);
    Matrix result = Matrix::Zero(size, size);
    for (int i = ring.start(std::max(0, degree - 1)); i < first; ++i) {
      for (int v = 0; v < a.rows(); ++v) {
        for (int w = 0; w < a.cols(); ++w)
          result(ring.raised(i, w) - first, ring.raised(i, v) - first) += ring.power_after(i, v) * a(v, w);
      }
    }
    return result;
  }

  Vector row(const Series& value) const {
    Vector all(ring.size() * (1 + u.size()));
    for (std::size_t j = 0; j <= u.size(); ++j)
      all.segment(j * ring.size(), ring.size()) = ring.whole(j == 0 ? value : u[j - 1]);
    if (!all.allFinite())
      throw NumericalError(
          "the series is not finite. The equations must be smooth at the reference. Lower the degree, or move that.");
    return all;
  }

 private:
  bool is_discrete() const { return system_.setup().is_discrete(); }

  Equations& piece_at(double t) {
    const auto piece = std::min(std::ranges::lower_bound(pieces_, t, {}, &TimePiece::end), pieces_.end() - 1);
    if (std::exchange(piece_, &*piece) != &*piece)
      equations_ = std::make_unique<Equations>(system_, piece->formulas, chart_, ring);
    return *equations_;
  }

  Equations& prepared(double t, const Series& value) {
    Equations& equations = piece_at(t);
    equations.set(t, u);
    if (is_discrete()) {
      std::vector<Series> next = equations.rates();
      for (int k = 0; k < ring.variables(); ++k) next[k] = sum(next[k], Series::Unit(1 + ring.variables(), 1 + k));
      next_monomials_ = ring.monomials_of(next);
    }
    for (int k = 0; k < ring.variables(); ++k) {
      const Series slope = ring.derivative(value, k);
      equations.set_costate(k, is_discrete() ? Series(next_monomials_.leftCols(slope.size()) * slope) : slope);
    }
    return equations;
  }

  Matrix curvature(Equations& equations, const Series& value) const {
    Matrix result = equations.bend();
    if (is_discrete()) {
      const Matrix hessian =
          Matrix::NullaryExpr(ring.variables(), ring.variables(), [&](Eigen::Index v, Eigen::Index w) {
            const Series bend = ring.derivative(ring.derivative(value, static_cast<int>(v)), static_cast<int>(w));
            return next_monomials_.row(0).head(bend.size()).dot(bend);
          });
      result += dense::product(equations.gain().transpose(), dense::product(hessian, equations.gain()));
    }
    if (!result.allFinite() || !dense::cholesky(result))
      throw NumericalError(
          "at the reference, no control is the cheapest without its bounds. Give each control a quadratic cost.");
    return result;
  }

  const System& system_;
  const Chart& chart_;
  std::vector<TimePiece> pieces_;
  const TimePiece* piece_ = nullptr;
  std::unique_ptr<Equations> equations_;
  Matrix next_monomials_;
};

/// Solves for the terms of one degree, in which the equation is linear.
void match_degree(Hamiltonian& hamiltonian, const System& system, int degree, Series& value) {
  const bool is_discrete = system.setup().is_discrete();
  const double later = is_discrete ? system.discount(1) : 1;
  const double own = is_discrete ? 1 : system.horizon().rate;
  const Series residual = hamiltonian.at(0, later * value) - own * value;
  Matrix response = later * hamiltonian.response(degree);
  response.diagonal().array() -= own;
  const auto terms = Eigen::seqN(hamiltonian.ring.start(degree), response.rows());
  value(terms) -= dense::solve(response, residual(terms));
}

Controls regulator_controls(const System& system, const Chart& chart) {
  Controls u(system.controls(), Series(1 + chart.basis.cols()));
  const auto control_at = [&](const Vector& x) {
    Scratch scratch;
    const Block own = scratch.take(system.controls());
    system.stationary_law()->control(0, broadcast(x, scratch), own);
    return lane_of(own);
  };
  constexpr double kNear = 1e-3;
  for (int k = 0; k <= chart.basis.cols(); ++k) {
    const Vector column =
        k == 0 ? system.steady().control
               : Vector((control_at(chart.centre + kNear * chart.basis.col(k - 1)) - control_at(chart.centre)) / kNear);
    for (int j = 0; j < column.size(); ++j) u[j][k] = column[j];
  }
  return u;
}

/// Up to the second degree it is Kleinman's iteration, from LQR's law. Each further degree is one linear equation.
SeriesTable for_ever(const System& system, const Chart& chart, int degree) {
  constexpr int kMostRounds = 50;
  const double later = system.setup().is_discrete() ? system.discount(1) : 1;
  Hamiltonian quadratic(system, chart, 2, regulator_controls(system, chart));
  Series value = Series::Zero(quadratic.ring.size());
  for (int round = 0; round < kMostRounds; ++round) {
    for (int k = system.horizon().rate > 0 ? 0 : 1; k <= 2; ++k) match_degree(quadratic, system, k, value);
    if (quadratic.minimise(0, later * value) < 1e-11) break;
  }
  Hamiltonian whole(system, chart, degree, quadratic.u);
  value = whole.ring.whole(value);
  for (int k = 3; k <= degree; ++k) {
    match_degree(whole, system, k, value);
    whole.minimise(0, later * value);
  }
  return whole.row(value).transpose();
}

/// Takes the value from the end of step k to its start, by RK4 in pieces that are short enough to be stable.
void integrate_step(Hamiltonian& hamiltonian, const TimeGrid& time, int k, Series& value) {
  constexpr int kMostPieces = 10000;
  const double inset = 1e-9 * time.step;
  const auto slope = [&](double t, const Series& at) {
    const double inside = std::clamp(t, time.time(k) + inset, time.time(k + 1) - inset);
    hamiltonian.minimise(inside, at);
    return hamiltonian.at(inside, at);
  };
  double t = time.time(k + 1);
  for (int piece = 0; t > time.time(k) + inset; ++piece) {
    const Series first = slope(t, value);
    const double rate = hamiltonian.ring.degree() * hamiltonian.loop(t - inset).cwiseAbs().rowwise().sum().maxCoeff();
    if (piece == kMostPieces || !std::isfinite(rate))
      throw NumericalError(
          fmt::format("the series runs away at t = {:g}. Lower the degree, or shorten the horizon.", t));
    const double h = (t - time.time(k)) / std::max(1.0, std::ceil((t - time.time(k)) * rate / 2));
    const Series second = slope(t - h / 2, value + h / 2 * first);
    const Series third = slope(t - h / 2, value + h / 2 * second);
    value += h / 6 * (first + 2 * second + 2 * third + slope(t - h, value + h * third));
    t -= h;
  }
}

SeriesTable back_from_horizon(const System& system, const Chart& chart, int degree) {
  const TimeGrid& time = system.time();
  Controls steady;
  for (const double each : system.steady().control) steady.push_back(constant(each));
  Hamiltonian hamiltonian(system, chart, degree, steady);
  const expr::Formulas terminal = record_terminal_cost(system);
  GraphSeries series(terminal.graph, hamiltonian.ring);
  series.set(terminal.inputs[0], constant(time.horizon()));
  set_states(series, terminal.inputs, chart);
  Series value = hamiltonian.ring.whole(series.of({terminal.outputs[0]})[0]);

  const int stride = stride_of(system);
  SeriesTable table(time.steps / stride + 1, hamiltonian.ring.size() * (1 + system.controls()));
  for (int k = time.steps; k >= 0; --k) {
    if (system.setup().is_discrete()) {
      hamiltonian.minimise(std::min(k, time.steps - 1), value);
      if (k < time.steps) value = hamiltonian.at(k, value);
    } else {
      if (k < time.steps) integrate_step(hamiltonian, time, k, value);
      if (k % stride == 0) hamiltonian.minimise(time.time(k), value);
    }
    if (k % stride == 0) table.row(k / stride) = hamiltonian.row(value);
  }
  return table;
}

}  // namespace

SeriesTable solve_series(const System& system, const Chart& chart, int degree) {
  return system.is_infinite() ? for_ever(system, chart, degree) : back_from_horizon(system, chart, degree);
}

}  // namespace bellman::taylor
