#pragma once

#include <filesystem>
#include <string>

#include "experiment/plan.hpp"
#include "study/results.hpp"

namespace bellman {

inline constexpr int kControllerFormat = 4;

/// The .npz bytes of a trained controller, with the problem and every controller that it builds on.
std::string encode_controller(const Plan& plan, const Results& results, const std::string& name);

struct SavedController {
  Plan plan;
  std::string name;
  std::shared_ptr<const Controller> controller;
  Tree states = Tree::table();  ///< The sampler of the states that it is meant for. Empty for the default one.
};

/// @throws InputError if the file is damaged, is from a newer format, or needs a plugin that is not there.
SavedController read_controller(const std::filesystem::path& file, const Environment& environment);

}  // namespace bellman
