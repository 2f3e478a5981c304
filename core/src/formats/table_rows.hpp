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
  int first_line = 0;                ///< Of the first row of a text.
  std::vector<std::string> remarks;  ///< Sentences for the user on what was passed over or guessed.
};

/// @throws InputError if so many numbers of this file do not fit in memory.
void require_room_for(const std::string& file, double numbers);

}  // namespace bellman
