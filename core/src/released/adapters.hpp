#pragma once

#include "bellman/model/problem.hpp"

namespace bellman {
class Controller;
namespace online {
class Memory;
struct Inputs;
}  // namespace online
}  // namespace bellman

/// Where the core hands over to the adapters for released plugins.
namespace bellman::released {

/// The parts as one Problem. They outlive it.
std::shared_ptr<const Problem> view_of(const ProblemDefinition& definition, const ProblemParts& parts);

/// Policy::step for a controller that has no policy.
void step_episode(const Controller& controller, online::Memory& memory, ConstBlock observation,
                  const online::Inputs& inputs, Block u);

/// For an ansatz or a regressor that asks for a system although it is fitted on so many plain inputs.
std::shared_ptr<const System> system_of_inputs(int count);

}  // namespace bellman::released
