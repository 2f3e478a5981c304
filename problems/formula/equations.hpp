#pragma once

#include "bellman/model/problem.hpp"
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
  Tree noises;
  Tree diffusion = Tree::table();
  Tree running_cost;
  Tree terminal_cost = 0;
  Tree reference = "auto";
  Tree constraints;
  Tree terminal_constraints;
  Tree soft_constraints;
  Tree periods;
  discrete::TimeOptions time;
  Setup setup{.domain = {{-1, 1}}};
};

/// The same as nodes.
struct Equations {
  Graph graph;
  Id time = kNone;
  double last_time = 0;  ///< The horizon, or 1 if that is infinite.
  Ids x;                 ///< With the tunable parameters and the previous controls.
  Ids u;
  Ids velocity;
  Ids increments;  ///< dW.
  Ids noise;       ///< sigma dW, and what the noises add to an update.
  Id running_cost = kNone;
  Id state_cost = kNone;  ///< c(t, x), or the running cost at u = 0.
  Ids control_weight;     ///< R(t), row after row. Empty unless the problem has the affine and quadratic form.
  Id terminal_cost = kNone;
  Ids constraints;     ///< In the order of the Setup's three lists.
  Ids reference;       ///< Of the declared states. Empty if the host is to find it.
  Ids kink_distances;  ///< Once the kinks are rounded: for each, a node that is negative on its rounded part.
  Setup setup;
  std::shared_ptr<const Origins> origins;
};

/// @throws InputError at the character.
Equations read_equations(const Description& description);

}  // namespace bellman::formula
