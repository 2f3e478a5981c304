#pragma once

#include <filesystem>

#include "bellman/base/lanes.hpp"

namespace bellman {

struct CgroupLimits {
  double memory = kInfinity;  ///< In bytes.
  double cores = kInfinity;   ///< The quota of CPU time, over its period.
};

/// The tightest limits of this process's control groups and of those above them, in versions 1 and 2.
/// @param root  under which /proc and the mounts lie.
CgroupLimits read_cgroup_limits(const std::filesystem::path& root = "/");

}  // namespace bellman
