#include "mesh_keys.hpp"

#include <fmt/format.h>

#include "bellman/formats/matrix_file.hpp"

namespace bellman::formula {

void read_parameter_files(Tree& parameters) {
  for (Tree& entry : parameters.items) {
    if (!entry.is(Tree::Type::table)) continue;
    // The only variable of a file is not this one's if it is named for another.
    fem::load_matrix(entry, [&](const std::string& variable) { return parameters.find(variable) == nullptr; });
  }
}

bool is_on_mesh(const Description& given, const Rules& rates, Scope& scope) {
  constexpr int kMostWithMass = 16;
  constexpr int kMostWrittenOut = 256;
  bool is_large = !given.points.empty();
  double states = 0;
  for (const Tree& item : given.states.is(Tree::Type::list) ? given.states.items : std::vector{given.states}) {
    const Syntax name = item.is(Tree::Type::text) ? parse(item.text, item.place) : Syntax();
    if (name.form != Syntax::Form::name || name.parts.size() != 1 || scope.knows(name.text)) continue;
    const int count = scope.whole_number(name.parts[0], {});
    states += count;
    is_large = is_large || (given.mass.find(name.text) != nullptr && count > kMostWithMass) ||
               (whole_rule(rates, name.text) != nullptr && count > kMostWrittenOut);
  }
  if (is_large && states > fem::kMostStates)
    throw OptionError(
        "states", fmt::format("the problem has {} states, and the limit on a mesh is {}. Use a coarser one.", states,
                              fem::kMostStates));
  return is_large;
}

fem::SparseMatrix read_mass(const Tree& table, const std::vector<Variable>& states, Scope& scope) {
  if (table.is(Tree::Type::null)) return {};
  const Rules rules = read_rules(table);
  for (const Rule& rule : rules) {
    if (!rule.target.parts.empty() || std::ranges::count(states, rule.target.text, &Variable::name) == 0)
      rule.target.refuse("a mass belongs to a whole state. Write its name without an index, as in y = \"M\".");
  }
  std::vector<fem::SparseMatrix::Entry> entries;
  int first = 0;
  for (const Variable& state : states) {
    const Rule* const rule = whole_rule(rules, state.name);
    (rule != nullptr ? scope.build_square(*rule, state) : fem::SparseMatrix::identity(state.size))
        .list(entries, first, first);
    first += state.size;
  }
  return fem::SparseMatrix::of(first, first, std::move(entries));
}

std::vector<fem::Field> fields_of(const Description& given, const std::vector<Variable>& states) {
  const int nodes = std::max(given.points.rows(), given.points.columns);
  const int largest = std::ranges::max(states, {}, &Variable::size).size;
  std::vector<fem::Field> fields;
  int first = 0;
  for (const Variable& state : states) {
    if (state.size > Vectors::kMostWritten || state.size == nodes || state.size == largest)
      fields.push_back({state.name, first, state.size});
    first += state.size;
  }
  return fields;
}

}  // namespace bellman::formula
