#pragma once

#include <bellman/methods/free_time.hpp>

#include "planner_c.hpp"

namespace bellman::mpc {

/// With a free final time.
class TimedPredictive final : public discrete::TimedPlanner {
 public:
  using TimedPlanner::TimedPlanner;

  std::optional<PlannerInC> write_planner_c(CSource& source) const override {
    return write_timed_planner(source, kept());
  }
};

}  // namespace bellman::mpc
