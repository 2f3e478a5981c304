#pragma once

#include <optional>

#include "experiment/plan.hpp"

namespace bellman {

/// How long a step lasts at the plant. In discrete time the grid counts steps, so only the problem's `sampling_time`
/// can tell, and it may have none.
inline std::optional<double> sampling_time(const Plan& plan) {
  if (!plan.system().setup().is_discrete()) return plan.system().time().step;
  const Tree* const given = plan.resolved.find("problem")->find("sampling_time");
  return given != nullptr && given->is_numeric() && given->number > 0 ? std::optional(given->number) : std::nullopt;
}

}  // namespace bellman
