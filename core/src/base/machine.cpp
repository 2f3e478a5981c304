#include "bellman/base/machine.hpp"

#include <fmt/format.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>

#include "base/cgroup.hpp"
#include "bellman/base/errors.hpp"

namespace bellman {
namespace {

const CgroupLimits& own_cgroup_limits() {
  static const CgroupLimits limits = read_cgroup_limits();
  return limits;
}

}  // namespace

double memory_limit() {
  const double bytes = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  return std::min({bytes, own_cgroup_limits().memory, address_space_limit()});
}

double address_space_limit() {
  double bytes = kInfinity;
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    if (rlimit limit{}; getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
      bytes = std::min(bytes, static_cast<double>(limit.rlim_cur));
  }
  return bytes;
}

double cpu_quota() { return own_cgroup_limits().cores; }

int x86_level() {
#if defined(__x86_64__)
  __builtin_cpu_init();
  // Spelled out, since not every compiler knows the names of the levels.
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") || !__builtin_cpu_supports("bmi2")) return 1;
  const bool is_v4 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                     __builtin_cpu_supports("avx512cd") && __builtin_cpu_supports("avx512dq") &&
                     __builtin_cpu_supports("avx512vl");
  return is_v4 ? 4 : 3;
#else
  return 0;
#endif
}

void require_memory(double bytes, const std::string& option, const std::string& what, const std::string& fix) {
  if (bytes <= memory_limit()) return;
  throw OptionError(option, fmt::format("{} needs {:.3g} GB of memory, and this process may use {:.3g} GB. {}", what,
                                        bytes / 1e9, memory_limit() / 1e9, fix));
}

}  // namespace bellman
