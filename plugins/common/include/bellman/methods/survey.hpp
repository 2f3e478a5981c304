#pragma once

#include "bellman/control/open_loop_search.hpp"

namespace bellman::discrete {

/// If the problem has several optima that matter: the best paths from some states, found by letting good ones spread to
/// their neighbours. Nothing if a solve from the feedback is nearly always the best.
/// @param states  in whole blocks.
/// @param has_gained  if set, learns whether another start was ever better at all.
std::optional<KeptPaths> survey_optima(const std::shared_ptr<const System>& system, const PathOptimiser& optimiser,
                                       const Controller* feedback, const Batch& states, const Random& random,
                                       Workers& workers, bool* has_gained = nullptr);

/// As many uniform states of the domain as a survey can afford.
Batch survey_states(const System& system, Random random);

/// The same for other states, where several optima are known already. What those paths have found is passed on.
KeptPaths spread_optima(const std::shared_ptr<const System>& system, const PathOptimiser& optimiser,
                        const Controller* feedback, const KeptPaths& known, const Batch& states, const Random& random,
                        Workers& workers);

}  // namespace bellman::discrete
