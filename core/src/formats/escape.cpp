#include "formats/escape.hpp"

#include <map>

namespace bellman::escape {
namespace {

/// Control characters become spaces, since they could end a row.
std::string replaced(std::string_view text, const std::map<char, std::string_view>& replacements,
                     std::string_view after_backslash = "") {
  std::string result;
  for (const char letter : text) {
    if (const auto found = replacements.find(letter); found != replacements.end()) {
      result += found->second;
    } else if (static_cast<unsigned char>(letter) < ' ') {
      result += ' ';
    } else {
      if (after_backslash.find(letter) != std::string_view::npos) result += '\\';
      result += letter;
    }
  }
  return result;
}

}  // namespace

std::string html(std::string_view text) {
  return replaced(text, {{'&', "&amp;"}, {'<', "&lt;"}, {'>', "&gt;"}, {'"', "&quot;"}, {'\'', "&#39;"}, {'\n', "\n"}});
}

std::string latex(std::string_view text) {
  return replaced(text,
                  {{'\\', "\\textbackslash{}"},
                   {'~', "\\textasciitilde{}"},
                   {'^', "\\textasciicircum{}"},
                   {'<', "\\textless{}"},
                   {'>', "\\textgreater{}"},
                   {'|', "\\textbar{}"},
                   {'[', "{[}"},
                   {']', "{]}"}},
                  "#$%&_{}");
}

std::string markdown(std::string_view text) {
  return replaced(text, {{'&', "&amp;"}, {'<', "&lt;"}, {'>', "&gt;"}}, "\\`*_[]|#~$");
}

std::string csv(std::string_view text) {
  const std::string cell = replaced(text, {{'"', "\"\""}});
  const bool is_formula = !cell.empty() && cell.find_first_of("=+-@") == cell.find_first_not_of(' ');
  const std::string quote = cell.find_first_of(",;\"") == std::string::npos ? "" : "\"";
  return quote + (is_formula ? "'" : "") + cell + quote;
}

std::string script(std::string_view json) { return replaced(json, {{'<', "\\u003c"}}); }

}  // namespace bellman::escape
