#pragma once

#include "study/controller_file.hpp"

namespace bellman {

/// The problem that a controller was made for, as lines of a comment in C.
std::string record_of(const SavedController& saved);

}  // namespace bellman
