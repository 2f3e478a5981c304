#pragma once

#include "bellman/approximation/regressor.hpp"
#include "host/plugin_library.hpp"

namespace bellman {

inline bool fits(const Ansatz& ansatz, const Regressor& regressor) {
  return std::ranges::count(ansatz.views(), regressor.needs()) > 0;
}

/// The regressors that fit an ansatz, or the ansatz sets that a regressor fits. Empty for a plugin of another kind.
std::vector<std::string> partners_of(const PluginEntry& entry, const PluginLibrary& library);

}  // namespace bellman
