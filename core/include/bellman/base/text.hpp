#pragma once

#include <optional>
#include <string>
#include <string_view>

/// Letters and numbers that mean the same in any locale, unlike those of <cctype>, std::stod and streams. The library
/// runs inside other programs, which set their own.
namespace bellman::ascii {

constexpr bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }
constexpr bool is_upper(char letter) { return letter >= 'A' && letter <= 'Z'; }
constexpr bool is_lower(char letter) { return letter >= 'a' && letter <= 'z'; }
constexpr bool is_letter(char letter) { return is_upper(letter) || is_lower(letter); }
constexpr bool is_alphanumeric(char letter) { return is_letter(letter) || is_digit(letter); }
constexpr bool is_in_identifier(char letter) { return is_alphanumeric(letter) || letter == '_'; }
constexpr bool is_space(char letter) { return letter == ' ' || (letter >= '\t' && letter <= '\r'); }
constexpr char to_lower(char letter) { return is_upper(letter) ? static_cast<char>(letter - 'A' + 'a') : letter; }
constexpr char to_upper(char letter) { return is_lower(letter) ? static_cast<char>(letter - 'a' + 'A') : letter; }

std::string lower_case(std::string_view text);

/// If the whole text is one.
std::optional<double> number(std::string_view text);
/// Drops the rounding error of a product such as 3 * 0.1.
double to_twelve_digits(double value);

/// Edits between two names. A swap of neighbours is one edit, and letter case is free.
std::size_t edit_distance(std::string_view a, std::string_view b);

}  // namespace bellman::ascii
