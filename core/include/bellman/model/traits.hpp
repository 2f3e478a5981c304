#pragma once

#include "bellman/model/system.hpp"

namespace bellman::discrete {

/// Whether the system has this trait, or after a "!", lacks it. plugins/defaults.toml explains each.
/// @throws InputError for an unknown one.
bool has_trait(const System& system, const Tree& name);

/// Whether it has all the traits that a table lists under `when`.
inline bool is_suited_by(const System& system, const Tree& candidate) {
  const Tree* const traits = candidate.find("when");
  return traits == nullptr ||
         std::ranges::all_of(traits->items, [&](const Tree& name) { return has_trait(system, name); });
}

}  // namespace bellman::discrete
