#pragma once

#include "bellman/model/system.hpp"
#include "model/probes.hpp"

/// What is measured of a problem.
namespace bellman {

/// It reads only the model's Setup and its equations, and passes over numbers that are not finite.
discrete::Scales measure_scales(const Model& model);

/// @throws OptionError if some control has neither a bound nor a cost that grows with it.
void require_held_controls(const Model& model);

/// The period of each state, or 0. Where Setup::periods holds NaN, it tries 2 pi, 360 and the width of the domain.
/// A period must leave the dynamics, the costs and the constraints as they are.
/// @throws OptionError if one that is given is negative or infinite.
std::vector<double> find_periods(const Model& model);

/// The control within the bounds that comes closest to holding a state still. Of several, it is the cheapest.
discrete::SteadyState steady_control(const Model& model, const Vector& state);

/// Of the states that some control holds still, the one where the running cost is least. Without any, it is the origin
/// if that lies in the domain, and else the middle of the domain.
Vector cheapest_steady_state(const Model& model);

/// The nearest local one, with the same tunable parameters. If there is none, `state` itself, and not at rest.
discrete::SteadyState steady_state_near(const Model& model, const Vector& state, const Vector& control);

/// Other steady states that cost as little as the model's own, each for every node of its schedule.
std::vector<std::vector<discrete::SteadyState>> rival_rests(const Model& model);

/// Whether the noise moves some steady state.
bool is_noisy_at_rest(const Model& model);

/// Groups of states whose squares add up to a constant, whatever the control, and which are 0 at the steady state.
std::vector<std::vector<int>> groups_that_keep_their_length(const Model& model);

/// A place where the rate of a state, or the running cost, changes at a stroke. Derivatives do not show it.
struct Jump {
  int output;    ///< A state, or their number for the cost.
  int variable;  ///< A state, or a control after them.
  double at;
};
/// One along a control if it finds any, and else one along a state.
std::optional<Jump> find_jump(const Model& model);

/// The largest step at which RK4 damps every mode that decays in the linearisation at `state`.
double rk4_step_limit(const Model& model, const Vector& state);

/// How fast the optimal feedback acts near the reference, from the costs and the input gain alone.
double feedback_rate(const Model& model);

/// How far `steps` steps under the steady control end from steps a quarter as long, as a share of the domain's radius.
/// It is infinite if only the long steps blow up.
double integration_error(const Model& model, Integrator integrator, double step, int steps, const Batch& states);

struct StepChoice {
  double step;
  bool is_stiff;
};

/// The problem's own step if it names one, or else one that resolves its time scales.
StepChoice choose_step(const Model& model, bool may_be_stiff);

double preferred_value_step(const Model& model, double step);

/// For smooth states without a grid of their own: what shows that they do not lie on a uniform line. Empty if nothing
/// does.
std::string flaw_of_uniform_grid(const Model& model);

}  // namespace bellman
