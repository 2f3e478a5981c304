#pragma once

#include "bellman/base/with_constant.hpp"
#include "bellman/base/workers.hpp"
#include "bellman/model/box_quadratic.hpp"
#include "bellman/model/curvature/cost_to_go.hpp"
#include "bellman/optimise/shooting.hpp"

namespace bellman::discrete {

/// At this damping iLQR gives up, in C++ and in exported C.
inline constexpr double kMostDamping = 1e8;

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

  explicit RiccatiSweep(const Shooting& shooting)
      : shooting_(shooting), system_(shooting.system()), d_(system_.states()) {}

  /// Calls visit(n, law) for the steps of a path, last first.
  /// @param states  at every time point of the path.
  /// @param is_newton  where the curvature of the dynamics counts.
  /// @param damping  the cost of moving every state and control by its scale, as a share of the typical cost.
  /// @param costate  receives the gradient of the cost in the first state.
  /// @param barrier  further terms at the end of each step, which then stand for the bounds too.
  Result run(ConstBlock states, ConstBlock controls, const Mask& is_newton, const Lanes& damping, Block costate,
             Task<int, const LocalLaw&> visit, const CostToGo::AtEnd* barrier = nullptr) const {
    Result result{0.0, 0.0, !Mask{}};
    with_constant<4>(system_.controls(), [&](auto m) {
      Scratch scratch;
      CostToGo to_go(shooting_.stage(), shooting_.final_cost(), scratch, barrier != nullptr);
      Minimiser minimiser(system_, m, damping, scratch);
      if (barrier != nullptr) minimiser.bounds = nullptr;
      LocalLaw law{minimiser.change, minimiser.gain, {}, minimiser.curvature, {}, 0.0, {}};
      law.cost = to_go.begin(states.slice(shooting_.steps() * d_, d_));
      for (int n = shooting_.steps() - 1; n >= 0; --n) {
        const ConstBlock u = controls.slice(n * m, m);
        to_go.step_back(shooting_.first() + n, states.slice(n * d_, d_), u, states.slice((n + 1) * d_, d_), is_newton,
                        law.cost, barrier);
        minimiser.run(u, to_go.gradient(), to_go.hessian(), result);
        law.costate = to_go.gradient().slice(0, d_);
        law.slope = to_go.gradient().slice(d_, m);
        law.hessian = to_go.hessian();
        visit(n, law);
      }
      costate.assign(to_go.gradient());
    });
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
  /// From an expansion in (x, u) to that of its minimum in x.
  template <class Size> struct Minimiser {
    Minimiser(const System& system, Size controls, const Lanes& damping, Scratch& scratch)
        : m(controls),
          d(system.states()),
          bounds(system.setup().bounds.data()),
          box(m, scratch),
          prices(scratch.take(d + m)),
          curvature(scratch.take(m * m)),
          change(scratch.take(m)),
          gain(scratch.take(m * d)),
          low(scratch.take(m)),
          high(scratch.take(m)) {
      const Scales& scales = system.scales();
      for (int i = 0; i < d + m; ++i)
        prices[i] =
            damping * (scales.cost / system.time().steps / square(i < d ? scales.states[i] : scales.controls[i - d]));
    }

    void run(ConstBlock u, Block gradient, Block hessian, Result& result) const {
      const int n = d + m;
      const ConstBlock slope = gradient.slice(d, m);
      for (int i = 0; i < n; ++i) hessian[i * n + i] += prices[i];
      for (int j = 0; j < m; ++j) {
        for (int c = 0; c < m; ++c) curvature[j * m + c] = hessian[(d + j) * n + d + c];
        low[j] = bounds != nullptr ? bounds[j].low - u[j] : -kInfinity;
        high[j] = bounds != nullptr ? bounds[j].high - u[j] : kInfinity;
      }
      result.is_convex = result.is_convex & box.minimise(curvature, slope, low, high, change);
      for (int j = 0; j < m; ++j) {
        result.slope += change[j] * slope[j];
        result.bend += change[j] * dot(curvature.slice(j * m, m), change);
      }
      std::array<Lanes, 4> few;  // which stay in registers
      const Block column = std::is_same_v<Size, int> ? low : Block(few.data(), m);
      for (int i = 0; i < d; ++i) {
        const ConstBlock mixed = hessian.slice(i * n + d, m);
        gradient[i] += dot(mixed, change);
        for (int j = 0; j < m; ++j) column[j] = -mixed[j];
        box.solve_free(column);
        for (int j = 0; j < m; ++j) gain[j * d + i] = column[j];
        for (int c = 0; c <= i; ++c) {
          Lanes entry = hessian[i * n + c];
          for (int j = 0; j < m; ++j) entry += hessian[c * n + d + j] * column[j];
          hessian[i * n + c] = entry;
          hessian[c * n + i] = entry;
        }
      }
    }

    Size m;
    int d;
    const Interval* bounds;  // or null
    BoxQuadratic<Size> box;
    Block prices;  // of the damping
    Block curvature;
    Block change;
    Block gain;
    Block low;
    Block high;
  };

  const Shooting& shooting_;
  const System& system_;
  int d_;
};

}  // namespace bellman::discrete
