#pragma once

#include <filesystem>
#include <string>

#include "bellman/base/options.hpp"

namespace bellman {

/// Checks each entry of a table against its option, and stores it in the option's variable.
/// @param owner   whose options they are, for messages.
/// @param folder  what file names are relative to.
/// @return remarks for the user on the files that it read.
/// @throws InputError with the place, the cause and the fix.
std::vector<std::string> read_options(const Options& options, const Tree& table, const std::string& owner,
                                      const std::filesystem::path& folder);

/// What an option's variable holds now, in the form that read_options takes. Null if it is unset.
Tree option_value(const Option& option);
/// A table of all that are set.
Tree option_values(const Options& options);

/// What an option takes, as in "an integer from 1 to 64".
std::string option_rule(const Option& option);

}  // namespace bellman
