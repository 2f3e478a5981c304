#pragma once

#include "bellman/base/tree.hpp"
#include "verify/verification.hpp"

namespace bellman {

/// One HTML file without scripts: the verdict, maps of the failures, and the worst states.
std::string verification_page(const Verification& verification, const Tree& record, const Setup& setup);

}  // namespace bellman
