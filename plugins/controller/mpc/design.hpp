#pragma once

#include "predictive.hpp"

namespace bellman::mpc {

/// A feedback that an mpc may build on.
struct Base {
  std::string name;  ///< Empty for its own LQR.
  std::shared_ptr<const Controller> law;
  bool can_end_plans;
};

/// The choices that a file can leave to an mpc.
inline bool is_learned(const Base& base) { return !base.law->training_record().items.empty(); }

struct Design {
  const Base* start = nullptr;
  const Base* value = nullptr;
  bool plans_to_horizon = false;
  bool searches = false;

  Choice as_choice() const;
  /// @throws InputError if the archive is damaged.
  static Design load(const Archive& archive, const std::vector<Base>& bases);
};

/// Races the bases for the start, and then the ways to plan from it. The one with the least work for each call wins,
/// unless another is clearly better.
/// @param has_own_horizon  whether the file says how far to look.
Design choose_design(const std::vector<Base>& bases, bool has_own_horizon, const Context& context,
                     const std::function<std::shared_ptr<const Controller>(const Design&)>& make);

}  // namespace bellman::mpc
