#pragma once

#include <optional>

#include "bellman/base/workers.hpp"

namespace bellman {

struct Crash {
  int signal;
  const char* address;  ///< That was touched, for SIGSEGV.
};

/// Runs a user's code, and comes back even if it crashes. What it had begun is then not undone, so the caller should
/// report the crash and end its work. Exceptions pass through, and the host program's handlers are restored.
std::optional<Crash> crash_of(Task<> action);

}  // namespace bellman
