#pragma once

#include <string>

namespace bellman {

/// The memory that this process may use, in bytes: the machine's, or less under a limit.
double memory_limit();
/// That of `ulimit -v` and `ulimit -d` alone. Infinite if there is none.
double address_space_limit();
/// How many cores' time the control groups of this process allow. Infinite if there is no quota.
double cpu_quota();
/// 1, 3 or 4: the best of the levels x86-64, v3 and v4 that this CPU runs. 0 for another kind of CPU.
int x86_level();

/// Refuses work that cannot fit, before anything is allocated.
/// @param what  ends a sentence's subject, as in "a full polynomial with 9 terms".
/// @throws OptionError
void require_memory(double bytes, const std::string& option, const std::string& what, const std::string& fix);

}  // namespace bellman
