#pragma once

#include "bellman/model/problem_graph.hpp"
#include "model/probes.hpp"

/// What must hold of a problem at every time. The graph of its formulas decides that. Equations in C++, the noise and
/// the reference are not in a graph, and are tried at every time of the grid.
namespace bellman {

/// The rates, the running cost and the constraints.
inline expr::Ids running_outputs(const ProblemGraph& own) {
  return expr::joined(expr::joined(own.velocity, {own.running_cost}), own.constraints);
}

/// all_outputs, with the costs as the problem gives them, before any discount.
inline Block own_outputs(const Model& model, double t, ConstBlock x, ConstBlock u, Scratch& scratch) {
  const Block all = all_outputs(model, t, x, u, scratch);
  if (const CostPart* const own = model.definition().problem_parts().cost; own != &model.cost()) {
    all[2 * x.size()] = own->full_running_cost(t, x, u, 0, {}, {});
    all[2 * x.size() + 1] = own->terminal_cost(x, 0, {});
  }
  return all;
}

/// The ends of the steps, and in continuous time their middles, are this far apart.
inline double probe_spacing(const Model& model, const TimeGrid& time) {
  return model.setup().is_discrete() ? 1 : time.step / 2;
}

/// @throws OptionError if the horizon is infinite, and the problem depends on the time.
void require_stationary(const Model& model, const TimeGrid& time);

/// @throws OptionError if adding its period to a state changes the problem.
void require_periods(const Model& model, const TimeGrid& time);

bool has_periods_searched(const Setup& setup);

/// The states with a period that the problem's formulas do not prove.
std::vector<int> unproven_periods(const Model& model);

/// Those with which a controller of format 3 was trained: four times were tried.
/// @param given  by the problem, with NaN or nothing where it gives none.
std::vector<double> periods_of_format_3(const Model& model, std::vector<double> given);

}  // namespace bellman
