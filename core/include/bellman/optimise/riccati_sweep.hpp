#pragma once

#include "bellman/model/box_quadratic.hpp"
#include "bellman/optimise/penalty_curvature.hpp"
#include "bellman/optimise/shooting.hpp"
#include "bellman/optimise/stage_curvature.hpp"

namespace bellman::discrete {

/// The best control near one step of a path:  u + change + gain (x - its state).
struct LocalLaw {
  ConstBlock change;
  ConstBlock gain;       ///< Controls x states, row after row. A control at a bound has a row of zeros.
  ConstBlock slope;      ///< Of the cost to go in u.
  ConstBlock curvature;  ///< The same, controls x controls.
  ConstBlock costate;    ///< The gradient of the cost to go in x.
  Lanes cost;            ///< From this step on.
  ConstBlock hessian;    ///< Of that cost in x. Its rows lie states + controls apart.
};

/// The backward pass of differential dynamic programming, with bounds on the controls (Tassa, Mansard and Todorov).
class RiccatiSweep {
 public:
  struct Result {
    Lanes slope;  ///< A share a of all the changes alters the cost by about  a slope + a^2 bend/2.
    Lanes bend;
    Mask is_convex;  ///< Elsewhere the laws mean nothing.
  };

  RiccatiSweep(const Shooting& shooting, Scratch& scratch)
      : shooting_(shooting),
        system_(shooting.system()),
        d_(system_.states()),
        m_(system_.controls()),
        n_(d_ + m_),
        stage_curvature_(system_, scratch),
        box_(m_, scratch),
        hessian_(scratch.take(n_ * n_)),
        next_(scratch.take(d_)),
        record_(scratch.take(system_.flow().record_size())),
        later_(scratch.take(d_)),
        earlier_(scratch.take(d_)),
        slope_(scratch.take(m_)),
        curvature_(scratch.take(m_ * m_)),
        change_(scratch.take(m_)),
        gain_(scratch.take(m_ * d_)),
        low_(scratch.take(m_)),
        high_(scratch.take(m_)) {}

  /// Calls visit(n, law) for the steps of a path, last first.
  /// @param states  at every time point of the path.
  /// @param is_newton  where the curvature of the dynamics counts.
  /// @param damping  the cost of moving every state and control by its scale, as a share of the typical cost.
  /// @param costate  receives the gradient of the cost in the first state.
  Result run(ConstBlock states, ConstBlock controls, const Mask& is_newton, const Lanes& damping, Block costate,
             const auto& visit) const {
    Result result{0.0, 0.0, !Mask{}};
    Lanes cost = expand_final_cost(states.slice(shooting_.steps() * d_, d_), costate);
    for (int n = shooting_.steps() - 1; n >= 0; --n) {
      const int k = shooting_.first() + n;
      const Stage stage = shooting_.stage_from(k);
      const Step step = stage.advance(k, states.slice(n * d_, d_), controls.slice(n * m_, m_), next_, record_);
      for (int i = 0; i < d_; ++i) later_[i] = select(is_newton, costate[i], 0.0);
      stage.close(k + 1, next_, costate, cost);
      stage.pull_back(step, costate, slope_, cost);
      for (int i = 0; i < d_; ++i) earlier_[i] = select(is_newton, costate[i], 0.0);
      stage_curvature_.forget_previous(hessian_);
      if (stage.has_penalty()) add_penalty_curvature(stage, system_, step, is_newton, hessian_);
      stage_curvature_.pull_back(step, later_, earlier_, hessian_);
      add_damping(damping);

      result.is_convex = result.is_convex & choose_change(step.u);
      for (int j = 0; j < m_; ++j) {
        result.slope += change_[j] * slope_[j];
        result.bend += change_[j] * dot(curvature_.slice(j * m_, m_), change_);
      }
      eliminate_controls(costate);
      visit(n, LocalLaw{change_, gain_, slope_, curvature_, costate, cost, hessian_});
    }
    result.is_convex = result.is_convex & is_finite(result.slope) & is_finite(result.bend) & is_finite(costate);
    return result;
  }

  /// The laws along optimal paths. Newton's are the true ones, and where its model is not convex, Gauss-Newton's stand
  /// in. So visit(n, law, where) may come to a lane again. Returns the lanes of `is_open` that have no convex model.
  Mask run_on_optimum(ConstBlock states, ConstBlock controls, Mask is_open, Block costate, const auto& visit) const {
    for (const auto& [is_newton, damping] : {std::pair{true, 1e-9}, {false, 1e-6}, {false, 1e-1}}) {
      if (!any(is_open)) break;
      const auto visit_open = [&](int n, const LocalLaw& law) { visit(n, law, is_open); };
      is_open = is_open & !run(states, controls, is_newton ? !Mask{} : Mask{}, damping, costate, visit_open).is_convex;
    }
    return is_open;
  }

 private:
  Lanes expand_final_cost(ConstBlock x, Block costate) const {
    const Lanes cost = shooting_.final_cost().evaluate(x, costate);
    hessian_.fill(0.0);
    next_.assign(x);
    for (int i = 0; i < d_; ++i) {
      const double offset = 1e-6 * system_.scales().states[i];
      next_[i] = x[i] + offset;
      shooting_.final_cost().evaluate(next_, later_);
      next_[i] = x[i];
      for (int j = 0; j <= i; ++j) {
        const Lanes entry = (later_[j] - costate[j]) / offset;
        hessian_[i * n_ + j] = hessian_[j * n_ + i] = select(is_finite(entry), entry, 0.0);
      }
    }
    return cost;
  }

  void add_damping(const Lanes& damping) const {
    const Scales& scales = system_.scales();
    const Lanes price = damping * (scales.cost / system_.time().steps);
    for (int i = 0; i < n_; ++i)
      hessian_[i * n_ + i] += price * (1 / square(i < d_ ? scales.states[i] : scales.controls[i - d_]));
  }

  Mask choose_change(ConstBlock u) const {
    for (int j = 0; j < m_; ++j) {
      curvature_.slice(j * m_, m_).assign(hessian_.slice((d_ + j) * n_ + d_, m_));
      low_[j] = system_.setup().bounds[j].low - u[j];
      high_[j] = system_.setup().bounds[j].high - u[j];
    }
    return box_.minimise(curvature_, slope_, low_, high_, change_);
  }

  /// From the expansion in (x, u) to that of its minimum in x.
  void eliminate_controls(Block costate) const {
    const Block column = low_;
    for (int i = 0; i < d_; ++i) {
      const ConstBlock mixed = hessian_.slice(i * n_ + d_, m_);
      costate[i] += dot(mixed, change_);
      for (int j = 0; j < m_; ++j) column[j] = -mixed[j];
      box_.solve_free(column);
      for (int j = 0; j < m_; ++j) gain_[j * d_ + i] = column[j];
      for (int c = 0; c <= i; ++c)
        hessian_[c * n_ + i] = hessian_[i * n_ + c] += dot(hessian_.slice(c * n_ + d_, m_), column);
    }
    for (int i = 0; i < n_; ++i) hessian_.slice(i * n_ + (i < d_ ? d_ : 0), i < d_ ? m_ : n_).fill(0.0);
  }

  const Shooting& shooting_;
  const System& system_;
  int d_;
  int m_;
  int n_;
  StageCurvature stage_curvature_;
  BoxQuadratic box_;
  Block hessian_;
  Block next_;
  Block record_;
  Block later_;
  Block earlier_;
  Block slope_;
  Block curvature_;
  Block change_;
  Block gain_;
  Block low_;
  Block high_;
};

}  // namespace bellman::discrete
