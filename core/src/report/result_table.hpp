#pragma once

#include <string>

#include "bellman/base/tree.hpp"

namespace bellman {

/// A summary as `run` prints it.
std::string result_table(const Tree& summary);

}  // namespace bellman
