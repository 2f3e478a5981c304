#pragma once

#include "bellman/jobs/workbench.hpp"
#include "released/running_plans.hpp"
#include "study/controller_file.hpp"

namespace bellman {

struct Feedback::Saved : SavedController {
  std::unique_ptr<RunningPlans> plans = std::make_unique<RunningPlans>();
};

}  // namespace bellman
