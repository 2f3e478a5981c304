#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

/// The cells of one line of a text table.
namespace bellman::cells {

using Cells = std::vector<std::string_view>;

/// A space stands for any run of spaces and tabs.
inline constexpr std::array kSeparators{';', '\t', '|', ',', ' '};

std::string_view trim(std::string_view text, std::string_view unwanted = " \t");

/// Whether it holds nothing but separators.
bool is_blank(std::string_view line);
bool is_comment(std::string_view line);

/// Empty cells at the end are dropped, as long as more than `least` remain.
Cells split(std::string_view line, char separator, std::size_t least = 1);
char find_separator(std::string_view line);
/// Of a header. Between spaces or commas, a unit in brackets stays whole, and with its name.
Cells split_names(std::string_view line, char separator);
/// What stands between separators of any kind.
Cells split_anywhere(std::string_view line);

/// Also takes a decimal comma, a Fortran exponent, a leading plus and a typographic minus.
std::optional<double> parse_number(std::string_view cell);
std::size_t count_numbers(const Cells& cells);
/// Whether it is a number, or stands where one was meant: 1/2, 1.2 m, -pi, NA. A date or the unit 1/s is none.
bool holds_value(std::string_view cell);
/// The same, or a date, or a mark for a missing value.
bool starts_like_data(std::string_view cell);
/// As R prints it before a row of a matrix: [3,].
bool is_row_number(std::string_view cell);

}  // namespace bellman::cells
