#include "bellman/base/machine.hpp"

#include <fmt/core.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>

#include "bellman/base/errors.hpp"

namespace bellman {

double memory_limit() {
  double bytes = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  if (double container = 0; std::ifstream("/sys/fs/cgroup/memory.max") >> container) bytes = std::min(bytes, container);
  if (rlimit limit{}; getrlimit(RLIMIT_AS, &limit) == 0) bytes = std::min(bytes, static_cast<double>(limit.rlim_cur));
  return bytes;
}

void require_memory(double bytes, const std::string& option, const std::string& what, const std::string& fix) {
  if (bytes <= memory_limit()) return;
  throw OptionError(option, fmt::format("{} needs {:.3g} GB of memory, and this machine has {:.3g} GB. {}", what,
                                        bytes / 1e9, memory_limit() / 1e9, fix));
}

}  // namespace bellman
