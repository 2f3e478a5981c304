#pragma once

#include <string>
#include <string_view>
#include <vector>

/// The names of states as people write them above a column.
namespace bellman::column_names {

inline constexpr std::size_t kNoColumn = -1;

/// "Speed (m/s)" gives "Speed", and "x[1]" stays.
std::string_view without_unit(std::string_view name);
/// The same in lower case, with letters and digits alone.
std::string squeezed(std::string_view name);

/// For each state the first column of its name, or kNoColumn. Of several spellings, the nearest goes first.
/// @param are_all_states  whether every column must be some state. Then "speed_mps" is the speed too.
std::vector<std::size_t> locate(const std::vector<std::string>& names, const std::vector<std::string>& states,
                                bool are_all_states);

/// In lower case. A word in brackets may be a unit, and keeps a bracket in front.
std::vector<std::string> words_of(std::string_view name);
/// 0 for none. A shared word counts more than a shortened or a misspelt one.
int resemblance(const std::vector<std::string>& name, const std::vector<std::string>& state);

}  // namespace bellman::column_names
