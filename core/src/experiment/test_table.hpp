#pragma once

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

}  // namespace bellman
