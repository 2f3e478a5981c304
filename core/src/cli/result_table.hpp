#pragma once

#include <string>

#include "run/results.hpp"

namespace bellman {

/// The comparison as `run` prints it.
std::string result_table(const std::string& title, const Results& results);

}  // namespace bellman
