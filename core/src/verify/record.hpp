#pragma once

#include "bellman/base/tree.hpp"
#include "verify/verification.hpp"

namespace bellman {

/// The figures of verification.json.
Tree verification_record(const Verification& verification, const System& system, std::optional<double> sampling_time);

/// What they say, a paragraph at a time.
std::vector<std::string> verification_text(const Tree& record);

/// A states file of the failing and the worst states.
std::string worst_states_csv(const Verification& verification, const Setup& setup);

/// One HTML file without scripts: the verdict, maps of the failures, and the worst states.
std::string verification_page(const Verification& verification, const Tree& record, const Setup& setup);

}  // namespace bellman
