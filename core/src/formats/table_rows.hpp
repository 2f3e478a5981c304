#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace bellman {

/// The finite numbers of a table, a few rows at a time. All were checked when it was opened.
class TableRows {
 public:
  virtual ~TableRows() = default;

  /// The next `count` rows, one after the other.
  virtual std::vector<double> next(std::int64_t count) = 0;

  std::int64_t rows = 0;
  std::int64_t columns = 0;
  int first_line = 0;                    ///< Of the first row of a text.
  std::vector<std::string> passed_over;  ///< The names of columns that are not read.
};

}  // namespace bellman
