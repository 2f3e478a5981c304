#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <sstream>
#include <vector>

#include "host/plugin_projects.hpp"

namespace bellman {
namespace {

bool mentions(std::string_view text, std::string_view part) { return text.find(part) != std::string_view::npos; }

struct Hint {
  std::array<std::string_view, 2> signs;
  std::string_view text;
};

constexpr std::array<Hint, 8> kHints{{
    {{"'bellman::Mask' to 'bool'"},
     "Eight states cannot take one branch. Write select(condition, a, b), and join conditions with & and |."},
    {{"'bellman::Mask'", "operator"},
     "Eight states cannot take one branch. Write select(condition, a, b), and join conditions with & and |."},
    {{"no matching function", "std::"}, "Call sin, exp, pow, max and the others without std::."},
    {{"operator^"}, "C++ has no ^ for powers. Write square(a) or pow(a, b)."},
    {{"convert", "to 'double'"}, "A value that depends on the states has the type S, not double."},
    {{"Out<bellman::autodiff::Active>::Entry"}, "An output cannot be read. Name the value first: const S rate = ..."},
    {{"Gain<", "operator"}, "Write each entry once, as g(state, control) = value."},
    {{"designator order"},
     "The Setup takes its fields in this order: states, controls, horizon, domain, bounds, reference."},
}};

}  // namespace

std::string first_error(const std::string& output, const std::string& folder) {
  std::vector<std::string> lines;
  std::istringstream stream(output);
  for (std::string line; std::getline(stream, line);) lines.push_back(line);
  const auto error = std::ranges::find_if(lines, [](const std::string& line) { return mentions(line, " error: "); });
  if (error == lines.end() || error->starts_with("collect2")) return output;

  std::string text = fmt::format("{:.600}", *error);
  if (error->starts_with(folder)) {  // the quoted line and its mark
    for (auto line = error + 1; line != lines.end() && line->starts_with(' '); ++line) text += "\n" + *line;
  } else {
    const auto own = std::find_if(std::make_reverse_iterator(error), lines.rend(), [&](const std::string& line) {
      return line.starts_with(folder) && mentions(line, "required from");
    });
    if (own != lines.rend()) text = fmt::format("{} leads to:\n{}", own->substr(0, own->find(":  ")), text);
  }
  const auto* const hint = std::ranges::find_if(kHints, [&](const Hint& each) {
    return std::ranges::all_of(each.signs, [&](std::string_view sign) { return mentions(text, sign); });
  });
  return hint == kHints.end() ? text : fmt::format("{}\n{}", text, hint->text);
}

}  // namespace bellman
