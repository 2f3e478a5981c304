#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "mutator.hpp"

namespace bellman::fuzz {

struct Target {
  const char* name;
  std::string (*make_input)(Mutator&);
  /// It may throw an InputError. Anything else is a finding.
  void (*read)(const std::filesystem::path&);
};

std::vector<Target> targets();

}  // namespace bellman::fuzz
