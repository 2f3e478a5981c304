// From an entry of [problem.tables] to a Table.
#include <fmt/format.h>

#include <bellman/formats/table_file.hpp>
#include <set>

#include "signal.hpp"
#include "table.hpp"

namespace bellman::formula {
namespace {

constexpr const char* kFormsOfATable =
    "a table reads { at = [0, 1, 2], values = [5, 4, 2] }. With two arguments, at has a list for each, and values a "
    "row "
    "for each entry of the first. From a file, it reads { file = \"map.csv\", at = [\"speed\", \"load\"], column = "
    "\"loss\" }.";

/// A file has a row for each point of the grid, in any order.
void take_columns(const Matrix& columns, const std::filesystem::path& file, Tree& table) {
  const Eigen::Index count = columns.cols() - 1;
  std::vector<std::vector<double>> axes;
  std::size_t points = 1;
  for (Eigen::Index a = 0; a < count; ++a) {
    const std::set<double> knots(columns.col(a).begin(), columns.col(a).end());
    points *= axes.emplace_back(knots.begin(), knots.end()).size();
  }
  std::map<std::pair<double, double>, double> sorted;
  for (const auto& row : columns.rowwise()) sorted[{row[0], row[count - 1]}] = row[count];
  if (std::ssize(sorted) != columns.rows() || sorted.size() != points)
    throw InputError({file.string()},
                     fmt::format("its {} rows give {} of the {} points of their grid. Give each point once.",
                                 columns.rows(), sorted.size(), points));
  Tree values = Tree::list();
  std::size_t n = 0;
  for (const auto& [point, value] : sorted) {
    if (count == 2 && n++ % axes[1].size() == 0) values.items.push_back(Tree::list());
    (count == 2 ? values.items.back() : values).items.emplace_back(value);
  }
  table
      .set("at", count == 1 ? Tree::list_of(axes[0])
                            : Tree::list_of(std::array{Tree::list_of(axes[0]), Tree::list_of(axes[1])}))
      .place = table.place;
  table.set("values", values).place = table.place;
}

}  // namespace

Table read_table(const Tree& given) {
  require_keys(given, {"file", "column", "at", "values", "between", "outside"}, "a table");
  if (given.find("at") == nullptr || given.find("values") == nullptr) throw InputError(given.place, kFormsOfATable);
  const Tree& at = given.at("at", Tree::Type::list);
  const Tree& values = given.at("values", Tree::Type::list);
  Table table{
      {}, {}, is_other_word(given, "between", "linear", "cubic"), is_other_word(given, "outside", "held", "linear")};
  for (const Tree& axis : !at.items.empty() && at.items[0].is(Tree::Type::list) ? at.items : std::vector{at}) {
    const std::vector<double>& knots = table.axes.emplace_back(numbers_in(axis, "at"));
    if (knots.size() < 2 || table.axes.size() > 2)
      throw InputError(axis.place, "a table has one or two arguments, each with two or more points.");
    if (const auto back = std::ranges::adjacent_find(knots, std::greater_equal()); back != knots.end())
      throw InputError(axis.place, fmt::format("the points of {} go from {} to {}. They must increase.", given.key,
                                               back[0], back[1]));
  }
  const auto require_size = [&](const Tree& list, std::size_t axis, const char* what) {
    if (list.items.size() == table.axes[axis].size()) return;
    throw InputError(list.place, fmt::format("{} has {} {} for {} points of its {}argument. Give one for each.",
                                             given.key, list.items.size(), what, table.axes[axis].size(),
                                             table.axes.size() == 1 ? ""
                                             : axis == 0            ? "first "
                                                                    : "second "));
  };
  if (table.axes.size() == 2) require_size(values, 0, "rows");
  for (const Tree& row : table.axes.size() == 2 ? values.items : std::vector{values}) {
    require_size(row, table.axes.size() - 1, "values");
    std::ranges::copy(numbers_in(row, "values"), std::back_inserter(table.values));
  }
  return table;
}

void read_table_files(Tree& tables) {
  for (Tree& table : tables.items) {
    if (table.find("file") == nullptr) continue;
    const Tree* const at = table.find("at");
    std::vector<std::string> names;
    for (const Tree& item : at == nullptr              ? std::vector<Tree>()
                            : at->is(Tree::Type::list) ? at->items
                                                       : std::vector{*at})
      names.push_back(item.text);
    if (table.find("values") != nullptr || names.empty() || names.size() > 2 || std::ranges::count(names, "") > 0)
      throw InputError(table.place, kFormsOfATable);
    names.push_back(table.find("column") != nullptr ? table.at("column", Tree::Type::text).text : table.key);
    const std::filesystem::path file = path_in(table.at("file", Tree::Type::text));
    for (const char* key : {"file", "column"}) table.erase(key);
    take_columns(read_columns(file, names), file, table);
  }
}

}  // namespace bellman::formula
