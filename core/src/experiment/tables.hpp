#pragma once

#include "bellman/model/sampler.hpp"
#include "experiment/plan.hpp"

namespace bellman {

/// A table under [test], and what it takes to read it.
struct TestSource {
  const Tree& table;
  const Tree& fallback;
  const Plan& plan;  ///< With its system and its library.
  const std::filesystem::path& folder;
};

/// Loads the sampler, and reads the disturbance.
/// @param resolved  receives the table with every default filled in.
TestPlan read_test(const TestSource& source, Tree& resolved);

/// Reads one table under [controller], which names its plugin.
/// @param resolved  receives the table with every default filled in.
/// @param faults  receives the message if a plugin throws while it is prepared. The controller will then fail with it.
ControllerPlan read_controller_table(const std::string& name, const Tree& table, const Context& context, Tree& resolved,
                                     std::vector<std::string>& faults);

/// From the problem's table `units`, which may be null, to one with an entry for each name that has a unit.
Tree read_units(const Tree& given, const Setup& setup);

/// Looks for what would make a run's figures mean less than they seem to, and says it.
void add_remarks(Plan& plan, bool is_step_given);

/// A sampler that draws again where a state breaks a constraint, or has no path that keeps them all. After some tries
/// it gives up, and the state then counts as infeasible. A fixed set, or one of a problem without constraints, stays.
/// The previous controls lie around the steady control, unless the sampler has its own.
std::shared_ptr<const Sampler> as_initial_states(std::shared_ptr<const Sampler> sampler, const Context& context);

/// A sampler of at least kValidationStates states, that are like those of a test.
std::shared_ptr<const Sampler> states_like(std::shared_ptr<const Sampler> test, bool is_random, const Context& context);

}  // namespace bellman
