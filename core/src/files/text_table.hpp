#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "bellman/archive.hpp"

namespace bellman {

/// A table of finite numbers, without its index column if it had one.
struct NumberTable {
  Array numbers;                    ///< rows x columns.
  std::vector<std::string> header;  ///< Empty if there is none.
  int header_line = 0;
  int first_line = 0;  ///< Of the first row of numbers.
};

/// Parses a table as spreadsheets, pandas, MATLAB and people write it. docs/commands.md lists the forms.
/// @throws InputError with the line and the cause.
NumberTable parse_table(std::string_view text, const std::string& file);

std::string lower_case(std::string_view text);

}  // namespace bellman
