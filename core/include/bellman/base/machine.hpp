#pragma once

#include <string>

namespace bellman {

/// The memory that this process may use, in bytes: the machine's, or less under a limit.
double memory_limit();

/// Refuses work that cannot fit, before anything is allocated.
/// @param what  ends a sentence's subject, as in "a full polynomial with 9 terms".
/// @throws OptionError
void require_memory(double bytes, const std::string& option, const std::string& what, const std::string& fix);

}  // namespace bellman
