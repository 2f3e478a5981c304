#pragma once

#include <string>
#include <vector>

#include "bellman/base/tree.hpp"

namespace bellman {

/// A table for people, which can be written in several markups. All its strings are plain text.
struct Table {
  struct Cell {
    std::string text;
    std::string field{};  ///< Where its number stands in summary.json, as a dotted path.
  };

  std::string title;
  std::string note;
  std::vector<std::string> headings;
  std::vector<std::vector<Cell>> rows{};
  int label_columns = 1;  ///< Those at the left. The rest are numbers.

  std::string plain() const;
  std::string html() const;
  std::string markdown() const;
  /// It needs the package booktabs.
  std::string latex() const;
};

/// Numbers for such a table. NaN is a dash.
std::string digits_text(double number, int digits);
std::string percent_text(double fraction);
std::string seconds_text(double seconds);

}  // namespace bellman
