#pragma once

#include <string>
#include <vector>

#include "formats/input_file.hpp"

namespace bellman {

/// Where the numbers of a text table stand.
struct TableLayout {
  const char* encoding = nullptr;
  char separator = ';';
  int first_line = 0;                    ///< Of the first row of numbers.
  int lines_above = 0;                   ///< That TableLines gives before that row.
  std::size_t width = 0;                 ///< Cells in a row.
  std::vector<std::size_t> columns;      ///< The cells to read, in the order of the states.
  std::vector<std::string> passed_over;  ///< The names of the columns that are neither states nor an index.
  bool starts_with_label = false;
  bool has_literal = false;
  bool counts_rows = false;  ///< The first cell is the row's number, with no name above it.
  int header_line = 0;       ///< Of a header that names the states.
  bool may_start_with_column_numbers = false;
};

/// States may go without a header, and a column named like a further one is suspect.
enum class Wanted { states, columns };

/// Finds the encoding, the separator, the header and the first row. docs/reference.md lists the forms.
/// @param states  their names, or none for a matrix.
/// @throws InputError with the line and the cause.
TableLayout find_layout(const InputFile& file, const std::vector<std::string>& states, Wanted wanted);

}  // namespace bellman
