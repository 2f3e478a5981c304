#include "base/cgroup.hpp"

#include "support.hpp"

namespace bellman::testing {
namespace {

CgroupLimits limits_among(std::initializer_list<std::pair<std::string, std::string>> files) {
  const Sandbox sandbox;
  for (const auto& [name, text] : files) {
    fs::create_directories((sandbox / name).parent_path());
    sandbox.write(name, text + "\n");
  }
  return read_cgroup_limits(sandbox / "");
}

TEST_CASE("the limits of version 2 come from the process's own group and those above it") {
  const CgroupLimits limits =
      limits_among({{"proc/self/cgroup", "0::/slurm/job:7/task"},
                    {"proc/self/mountinfo", "30 24 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw"},
                    {"sys/fs/cgroup/slurm/job:7/memory.max", "2000000000"},
                    {"sys/fs/cgroup/slurm/job:7/cpu.max", "max 100000"},
                    {"sys/fs/cgroup/slurm/job:7/task/memory.max", "max"},
                    {"sys/fs/cgroup/slurm/job:7/task/cpu.max", "150000 100000"},
                    {"sys/fs/cgroup/slurm/job:8/memory.max", "1000"}});
  CHECK(limits.memory == 2e9);
  CHECK(limits.cores == 1.5);
}

TEST_CASE("the limits of version 1 are found, also where a container sees a part of the tree") {
  const CgroupLimits limits = limits_among({{"proc/self/cgroup", "4:memory:/docker/a/b\n3:cpu,cpuacct:/user\n0::/"},
                                            {"proc/self/mountinfo",
                                             "31 24 0:27 /docker/a /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
                                             "32 24 0:28 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu,cpuacct"},
                                            {"sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712"},
                                            {"sys/fs/cgroup/memory/b/memory.limit_in_bytes", "500000000"},
                                            {"sys/fs/cgroup/cpu/cpu.cfs_quota_us", "-1"},
                                            {"sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000"},
                                            {"sys/fs/cgroup/cpu/user/cpu.cfs_quota_us", "300000"},
                                            {"sys/fs/cgroup/cpu/user/cpu.cfs_period_us", "100000"}});
  CHECK(limits.memory == 5e8);
  CHECK(limits.cores == 3);
  CHECK(limits_among({}).memory == kInfinity);
}

}  // namespace
}  // namespace bellman::testing
