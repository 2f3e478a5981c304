#pragma once

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "bellman/base/batch.hpp"
#include "bellman/base/plugin.hpp"
#include "bellman/model/fused_step.hpp"

namespace bellman {

class CSource;
class Traced;

/// For each entry of a gradient, whether exported code needs it. The others are still set, to any number.
using Slopes = std::vector<bool>;

/// For states that are the values of a function on [-1, 1] or on its square: where they stand, and their quadrature
/// weights.
struct Grid {
  std::vector<double> nodes{};
  std::vector<double> weights{};
  /// On the square: the second coordinate of each state. The states lie row after row, with the first running fastest.
  std::vector<double> second_nodes{};

  bool is_square() const { return !second_nodes.empty(); }
};

/// Equal spacing with both ends, and the trapezoid rule.
Grid uniform_grid(int count);

/// The product of two of those.
Grid square_grid(int side);

/// All of a problem but its equations.
struct Setup {
  std::vector<std::string> states{};    ///< Their names.
  std::vector<std::string> controls{};  ///< Their names.
  double horizon = 0;                   ///< May be infinite. Leave it out in discrete time.
  std::vector<Interval> domain{};       ///< Where initial states lie: one interval for all states, or one each.
  std::vector<Interval> bounds{};       ///< On the controls: none, one for all, or one each.
  std::vector<double> reference{};      ///< The state to linearise at. None lets the host find the steady state.
  Grid grid{};                          ///< None means the uniform grid.
  bool smooth_states = false;       ///< Initial states are smooth functions on the grid, and do not fill the domain.
  double failure_cost = kInfinity;  ///< A run that costs this much or more counts as a failure.
  double step = 0;                  ///< The default of time.step. 0 lets the host choose.
  double value_step = 0;            ///< The default of time.value_step. 0 lets the host choose.
  int noises = 0;                   ///< Brownian motions in  dx = (f + g u) dt + sigma(t, x) dW.
  std::vector<std::string> constraints{};           ///< Names of those that hold after every step, as  h(t, x, u) <= 0.
  std::vector<std::string> terminal_constraints{};  ///< Of those that hold at the horizon, as  h(x) <= 0.
  std::vector<std::string> terminal_equalities{};   ///< Likewise, as  h(x) = 0.
  std::vector<double> periods{};  ///< Of the states: none, one for all, or one each. 0 is no period. With none or NaN,
                                  ///< the host looks for one.
  double discount_rate = 0;       ///< The cost at time t counts exp(-discount_rate t) times.
  /// Above 0, and perhaps infinite, it makes the time discrete: t is a step's number, the dynamics give the next state,
  /// and the running cost is that of a step.
  double steps = 0;
  double discount_factor = 1;  ///< In discrete time, what the cost is multiplied by at each step.
  /// So many states, after the true ones, are parameters that the caller of a controller chooses within their domain.
  /// They do not change.
  int tunables = 0;
  /// The last states hold these controls of the step before. Their rates are 0, and the host sets them after each step.
  std::vector<int> previous{};
  bool jumps_in_time = false;  ///< A jump at the border of two steps then counts for the later one alone.
  int operations = 0;          ///< About how many the dynamics take, if that is known. Long ones get fewer samples.

  bool is_discrete() const { return steps > 0; }
  int first_previous() const { return static_cast<int>(states.size() - previous.size()); }
  int first_tunable() const { return first_previous() - tunables; }
  bool is_tunable(int state) const { return state >= first_tunable() && state < first_previous(); }
};

/// stem1, stem2, ...
std::vector<std::string> numbered(const std::string& stem, int count);

enum class Integrator { rk4, rosenbrock };

/// One time step of a problem, with the control held.
class Flow {
 public:
  virtual ~Flow() = default;

  /// How many entries `step` leaves in `record` for its adjoint.
  virtual int record_size() const = 0;
  /// `next` does not overlap `x`.
  virtual void step(double t, ConstBlock x, ConstBlock u, Block next, Block record) const = 0;
  /// The exact adjoint:  control_gradient += (d next/du)' costate,  then  costate = (d next/dx)' costate.
  virtual void step_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock record, Block costate,
                            Block control_gradient) const = 0;
  /// d next/d(x, u), row after row. By default it takes one adjoint for each row.
  virtual void step_jacobian(double t, ConstBlock x, ConstBlock u, ConstBlock record, Block jacobian) const;
};

/// The places (state, column) that a problem assigns in g or in sigma, in their order.
using GainEntries = std::vector<std::pair<int, int>>;

/// Where a problem's struct is written, and which of its members count.
struct ProblemSource {
  std::string file{};
  std::vector<std::string> members{};
};

/// Minimise  integral of l(t, x, u) dt + c_T(x(T))  subject to  x' = f(t, x, u).  In the affine and quadratic case,
/// f is  f(t, x) + g(t, x) u  and l is  c(t, x) + u'R(t)u.  Otherwise the host reads neither c, R nor g.
/// Few problems implement this by hand: BELLMAN_PROBLEM makes it from one struct.
class Problem : public Plugin {
 public:
  static constexpr Kind kind = Kind::problem;

  /// Called once, after the options are filled and before anything else.
  /// @throws OptionError
  virtual Setup prepare() = 0;

  /// False for a black box, which has a flow but neither `velocity` nor any adjoint.
  virtual bool has_dynamics() const { return true; }
  /// Whether the dynamics read  f(t, x) + g(t, x) u  and the running cost  c(t, x) + u'R(t)u,  with R positive
  /// definite.
  virtual bool is_affine_quadratic() const { return true; }
  /// Overwrites `state`, which holds Setup::reference, if the reference moves.
  virtual void reference(double /*t*/, Vector& /*state*/) const {}

  /// Called once, after `prepare`, if the host has found the reference.
  virtual void take_reference(const std::vector<double>& /*state*/) {}

  /// dx = f(t, x, u). In discrete time, that is the next state less x.
  virtual void velocity(double t, ConstBlock x, ConstBlock u, Block dx) const = 0;
  /// state_gradient = (d velocity/dx)' costate,  control_gradient += (d velocity/du)' costate.
  virtual void velocity_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock costate, Block state_gradient,
                                Block control_gradient) const = 0;
  /// result = g' costate.
  virtual void gain_transpose(double t, ConstBlock x, ConstBlock costate, Block result) const = 0;

  /// result += sigma(t, x) increments.
  virtual void add_noise(double /*t*/, ConstBlock /*x*/, ConstBlock /*increments*/, Block /*result*/) const {}

  /// gradient += (d (sigma increments)/dx)' costate.
  virtual void add_noise_adjoint(double /*t*/, ConstBlock /*x*/, ConstBlock /*increments*/, ConstBlock /*costate*/,
                                 Block /*gradient*/) const {}

  /// In discrete time the noise may enter in any way:  next += F(t, x, u, draws) - F(t, x, u, 0).
  virtual void add_step_noise(double t, ConstBlock x, ConstBlock /*u*/, ConstBlock draws, Block next) const {
    add_noise(t, x, draws, next);
  }
  /// Adds the gradients of that term's product with the costate.
  virtual void add_step_noise_adjoint(double t, ConstBlock x, ConstBlock /*u*/, ConstBlock draws, ConstBlock costate,
                                      Block state_gradient, Block /*control_gradient*/) const {
    add_noise_adjoint(t, x, draws, costate, state_gradient);
  }

  /// Both costs add `weight` times their gradient to `gradient`, unless that is empty.
  virtual Lanes running_cost(double t, ConstBlock x, double weight, Block gradient) const = 0;
  virtual Lanes terminal_cost(ConstBlock x, double weight, Block gradient) const = 0;
  /// l(t, x, u), by default from c and R. Both gradients are empty, or neither.
  virtual Lanes full_running_cost(double t, ConstBlock x, ConstBlock u, double weight, Block state_gradient,
                                  Block control_gradient) const;
  /// R(t), controls x controls.
  virtual Matrix control_weight(double t) const = 0;

  /// Writes h, in the order of the Setup's three lists. `values` has room for the first list alone, or for all three.
  virtual void constraint_values(double /*t*/, ConstBlock /*x*/, ConstBlock /*u*/, Block /*values*/) const {}
  /// Adds the gradients of  seeds' h.  The seeds have one of the same two sizes.
  virtual void constraints_adjoint(double /*t*/, ConstBlock /*x*/, ConstBlock /*u*/, ConstBlock /*seeds*/,
                                   Block /*state_gradient*/, Block /*control_gradient*/) const {}

  /// Adds `weight` times the Hessian in (x, u) of  l + costate' f  to a square matrix, if it knows that. If it returns
  /// false, differences of the gradients stand in.
  virtual bool add_hessian(double /*t*/, ConstBlock /*x*/, ConstBlock /*u*/, ConstBlock /*costate*/, double /*weight*/,
                           Block /*hessian*/) const {
    return false;
  }

  /// Null if it has none. It lives as long as the problem.
  virtual const discrete::FusedStep* fused_step() const { return nullptr; }

  /// The same problem, not yet prepared, with its kinks rounded off over this share of their arguments' sizes at these
  /// points. Null if it knows of none that are sharper.
  virtual std::unique_ptr<Problem> with_rounded_kinks(double /*share*/, ConstBlock /*x*/, ConstBlock /*u*/) const {
    return nullptr;
  }

  /// For such a problem: where (x, u) lies on one of the rounded parts.
  virtual Mask is_near_kink(double /*t*/, ConstBlock /*x*/, ConstBlock /*u*/) const { return !Mask{}; }

  /// For `export`: result = g' costate, and c_T, on variables that record what is done to them. The result starts at
  /// zero. If they return false, the host tries a g that is affine in x, and a quadratic c_T.
  virtual bool trace_gain_transpose(double /*t*/, In<Traced> /*x*/, In<Traced> /*costate*/,
                                    Out<Traced> /*result*/) const {
    return false;
  }
  virtual bool trace_terminal_cost(In<Traced> /*x*/, Traced& /*result*/) const { return false; }
  /// Likewise f, l and then all the constraints, from x and then u. With them, `mpc` can be exported.
  virtual bool trace_equations(double /*t*/, In<Traced> /*point*/, Out<Traced> /*result*/) const { return false; }
  /// Whether these take the time from Traced::time(), so that one recording holds at every t.
  virtual bool traces_time() const { return false; }

  /// For the checks that name a slip. Each may say nothing.
  virtual GainEntries gain_entries(bool /*of_noise*/, double /*t*/, ConstBlock /*x*/) const { return {}; }
  virtual ProblemSource source() const { return {}; }
  virtual bool has_hand_written_adjoint() const { return true; }
  /// Throws an InputError with this message, at the place of the formula that is not finite here.
  virtual void blame_formula(double /*t*/, const Vector& /*x*/, const Vector& /*u*/,
                             const std::string& /*message*/) const {}

  /// The flow refers to this problem, and must not outlive it.
  virtual std::unique_ptr<Flow> discretise(Integrator integrator, double step) const = 0;
};

}  // namespace bellman
