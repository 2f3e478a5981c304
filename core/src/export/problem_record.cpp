#include <fmt/format.h>

#include "export/c_files.hpp"
#include "formats/json.hpp"

namespace bellman {
namespace {

/// One line of a comment. JSON leaves only printable ASCII, and a space breaks up what would end the comment, begin
/// another, or be a trigraph.
std::string comment_line(std::string_view indent, const std::string& key, const Tree& value) {
  const std::string quoted_key = to_compact_json(Tree(key));
  std::string line = fmt::format(" *   {}", indent);
  for (const char letter : quoted_key.substr(1, quoted_key.size() - 2) + " = " + to_compact_json(value)) {
    const std::string pair{line.back(), letter};
    if (pair == "*/" || pair == "/*" || (letter == '?' && line.back() == '?')) line += ' ';
    line += letter;
  }
  return line + "\n";
}

}  // namespace

std::string record_of(const SavedController& saved) {
  const System& system = saved.plan.system();
  const auto weight_at = [&](double t) {
    Tree rows = Tree::list();
    const Matrix weight = system.control_weight(t);
    for (const auto& row : weight.rowwise()) rows.items.push_back(Tree::list_of(row));
    return rows;
  };
  std::string text = comment_line("", "controller", saved.name);
  if (!system.setup().mesh) text += comment_line("", "states", Tree::list_of(system.setup().states));
  text += comment_line("", "controls", Tree::list_of(system.setup().controls));
  text += comment_line("", "horizon", system.is_infinite() ? kInfinity : system.setup().horizon);
  if (system.is_affine_quadratic()) text += comment_line("", "R(0)", weight_at(0));
  if (system.is_affine_quadratic() && !system.is_infinite() &&
      system.control_weight(0) != system.control_weight(system.time().horizon()))
    text += comment_line("", "R(T)", weight_at(system.time().horizon()));
  if (system.is_bounded()) {
    Tree bounds = Tree::list();
    for (const Interval& range : system.setup().bounds)
      bounds.items.push_back(Tree::list_of(std::array{range.low, range.high}));
    text += comment_line("", "bounds", bounds);
  }
  for (const char* table : {"problem", "time"}) {
    text += fmt::format(" *   [{}]\n", table);
    for (const Tree& entry : saved.plan.resolved.at(table, Tree::Type::table).items)
      text += comment_line("  ", entry.key, entry);
  }
  return text;
}

}  // namespace bellman
