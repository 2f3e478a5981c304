#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "bellman/base/archive.hpp"
#include "formats/input_file.hpp"
#include "formats/table_rows.hpp"

namespace bellman {

/// Opens a table as spreadsheets, pandas, MATLAB and people write it.
/// @param states  their names, by which a header orders the columns. None for a matrix.
/// @throws InputError with the line and the cause.
std::unique_ptr<TableRows> open_text_table(InputFile file, const std::vector<std::string>& states);

/// The same for the columns of these names, among any others.
std::unique_ptr<TableRows> open_text_columns(InputFile file, const std::vector<std::string>& names);

struct NumberTable {
  Array numbers;  ///< rows x columns.
};

/// The whole of a text that is in memory.
NumberTable parse_table(std::string_view text, const std::string& file);

}  // namespace bellman
