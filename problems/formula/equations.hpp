#pragma once

#include "bellman/model/problem.hpp"
#include "graph.hpp"

namespace bellman::formula {

/// A problem as the experiment file gives it.
struct Description {
  Tree states;
  Tree controls;
  Tree parameters = Tree::table();
  Tree definitions = Tree::table();
  Tree dynamics;
  Tree noises;
  Tree diffusion = Tree::table();
  Tree running_cost;
  Tree terminal_cost = 0;
  Tree reference = 0;
  Setup setup{.domain = {{-1, 1}}};
};

/// The same as nodes, with the running cost split into  c(t, x) + u'R(t)u.
struct Equations {
  Graph graph;
  Id time = kNone;
  Ids x;
  Ids u;
  Ids velocity;
  Ids increments;  ///< dW.
  Ids noise;       ///< sigma dW.
  Id state_cost = kNone;
  Ids control_weight;  ///< Row after row.
  Id terminal_cost = kNone;
  Ids reference;
  Setup setup;
};

/// @throws InputError at the character, also where the problem is not of the class that Bellman solves.
Equations read_equations(const Description& description);

}  // namespace bellman::formula
