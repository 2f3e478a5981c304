#include "base/cgroup.hpp"

#include <algorithm>
#include <fstream>
#include <sstream>
#include <vector>

#include "bellman/base/text.hpp"

namespace bellman {
namespace {

using Words = std::vector<std::string>;

std::vector<Words> lines_of(const std::filesystem::path& file, char separator) {
  std::vector<Words> lines;
  std::ifstream stream(file);
  for (std::string line; std::getline(stream, line);) {
    Words& words = lines.emplace_back();
    std::istringstream parts(line);
    for (std::string word; std::getline(parts, word, separator);) words.push_back(word);
  }
  return lines;
}

/// No file, "max" and -1 all stand for no limit.
double limit_in(const std::filesystem::path& file, std::size_t word = 0) {
  const std::vector<Words> lines = lines_of(file, ' ');
  const double number = lines.empty() || lines[0].size() <= word ? 0 : ascii::number(lines[0][word]).value_or(0);
  return number > 0 ? number : kInfinity;
}

void tighten(CgroupLimits& limits, const std::filesystem::path& group) {
  limits.memory = std::min({limits.memory, limit_in(group / "memory.max"), limit_in(group / "memory.limit_in_bytes")});
  for (const double cores : {limit_in(group / "cpu.max") / limit_in(group / "cpu.max", 1),
                             limit_in(group / "cpu.cfs_quota_us") / limit_in(group / "cpu.cfs_period_us")}) {
    if (cores > 0) limits.cores = std::min(limits.cores, cores);
  }
}

/// A mount reads: id, parent, device, root, place, ..., type, source, options.
bool is_mount_of(const Words& mount, const std::string& controllers) {
  if (mount.size() < 8) return false;
  if (controllers.empty()) return mount.end()[-3] == "cgroup2";
  return mount.end()[-3] == "cgroup" && (mount.back() + ",").find("," + controllers + ",") != std::string::npos;
}

}  // namespace

CgroupLimits read_cgroup_limits(const std::filesystem::path& root) {
  CgroupLimits limits;
  const std::vector<Words> mounts = lines_of(root / "proc/self/mountinfo", ' ');
  for (const Words& membership : lines_of(root / "proc/self/cgroup", ':')) {  // id, controllers, path
    if (membership.size() < 3) continue;
    std::string path = membership[2];
    for (std::size_t n = 3; n < membership.size(); ++n) path.append(":").append(membership[n]);
    for (const Words& mount : mounts) {
      if (!is_mount_of(mount, membership[1])) continue;
      std::filesystem::path group = root / std::filesystem::path(mount[4]).relative_path();
      tighten(limits, group);
      // A container sees only a part of the tree.
      for (const std::filesystem::path& part : std::filesystem::path(path).lexically_relative(mount[3])) {
        if (part == "..") break;
        tighten(limits, group /= part);
      }
    }
  }
  return limits;
}

}  // namespace bellman
