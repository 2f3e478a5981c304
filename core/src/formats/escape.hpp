#pragma once

#include <string>
#include <string_view>

/// A user's words, written so that they stay text.
namespace bellman::escape {

std::string html(std::string_view text);
std::string latex(std::string_view text);
std::string markdown(std::string_view text);
/// One cell. What a spreadsheet would take for a formula gets an apostrophe in front.
std::string csv(std::string_view text);
/// JSON that can stand inside a script element.
std::string script(std::string_view json);

}  // namespace bellman::escape
