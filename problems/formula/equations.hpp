#pragma once

#include "bellman/base/batch.hpp"
#include "bellman/model/mesh.hpp"
#include "bellman/model/problem_graph.hpp"
#include "bellman/model/time_options.hpp"
#include "scope.hpp"

namespace bellman::formula {

/// A problem as the experiment file gives it.
struct Description {
  Tree states;
  Tree controls;
  Tree parameters = Tree::table();
  Tree definitions = Tree::table();
  Tree dynamics;
  Tree update;
  Tree tunable;
  Tree signals;
  Tree tables;
  Tree outputs;
  Tree noises;
  Tree diffusion = Tree::table();
  Tree running_cost;
  Tree terminal_cost = 0;
  Tree reference = "auto";
  Tree constraints;
  Tree terminal_constraints;
  Tree soft_constraints;
  Tree periods;
  Tree factorisation;
  Tree mass;
  fem::SparseMatrix points;
  fem::SparseMatrix cells;
  discrete::TimeOptions time;
  Setup setup{.domain = {{-1, 1}}};
};

/// The same as nodes.
struct Equations : ProblemGraph {
  double last_time = 0;   ///< The horizon, or 1 if that is infinite.
  Id state_cost = kNone;  ///< c(t, x), or the running cost at u = 0.
  Ids control_weight;     ///< R(t), row after row. Empty unless the problem has the affine and quadratic form.
  Ids reference;          ///< Of the declared states. Empty if the host is to find it.
  Ids kink_distances;     ///< Once the kinks are rounded: for each, a node that is negative on its rounded part.
  Setup setup;
  std::shared_ptr<const Origins> origins;
  /// On a mesh, a node of x or of the velocity may be a whole field, and the velocity is the mass times the rates.
  Operands operands;
  std::vector<fem::Field> fields;
  fem::SparseMatrix mass;

  bool is_on_mesh() const { return !fields.empty(); }
};

/// Sets state_cost, and control_weight if the problem is affine and quadratic and that `may_count`.
void split_running_cost(Equations& equations, bool may_count);

/// @throws InputError at the character.
Equations read_equations(const Description& description);

/// Replaces abs, min, max and norms by smooth functions. Each is rounded over `share` of the mean size that its
/// argument has at the points (x, u).
/// @return whether there were any.
bool round_kinks(Equations& equations, double share, ConstBlock x, ConstBlock u);

/// The operation at which the equations stop being finite at this point. Null if it is not known.
const Syntax* undefined_operation(const Equations& equations, double t, const Vector& x, const Vector& u);

/// A step of RK4, or an update, as whole programs. They know every zero of the Jacobian, and share all that the stages
/// have in common. Null if they would be too long to gain anything.
std::unique_ptr<discrete::FusedStep> fuse_step(const Equations& equations);

}  // namespace bellman::formula
