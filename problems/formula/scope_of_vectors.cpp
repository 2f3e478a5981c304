// The parts of a scope that stand for whole vectors and matrices.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "scope.hpp"

namespace bellman::formula {

std::string Shape::describe() const {
  const std::string what = is_matrix()   ? fmt::format("a matrix of {} x {}", rows, columns)
                           : is_number() ? "one number"
                                         : fmt::format("a vector of {}", rows);
  return origin.empty() ? what : fmt::format("{} ({})", what, origin);
}

std::string Scope::list_of_files() const {
  std::vector<std::string> files;
  for (const Rule& rule : definitions_) {
    if (rule.value.data) files.push_back(fmt::format("{} is {}", rule.target.text, rule.value.data->describe()));
  }
  return files.empty() ? "" : fmt::format(" {}.", fmt::join(files, "; "));
}

void Scope::refuse_sizes(const Syntax& syntax, const Shape& left, const Shape& right) const {
  syntax.refuse(fmt::format("the sizes do not fit: {} meets {}.{} Correct a count, or give files of the same mesh.",
                            left.describe(), right.describe(), list_of_files()));
}

Id Scope::as_number(Id id, const Syntax& syntax) const {
  if (!shape_.is_number())
    syntax.refuse(fmt::format(
        "this is {}, where one number must stand. Take an entry as in y[1], or a sum as in y @ y or sum(y).",
        shape_.describe()));
  return id;
}

Id Scope::build_vector(const Tree& value, const Variable& variable) {
  if (!value.is(Tree::Type::text)) return build(value);
  const Syntax syntax = parse(value.text, value.place);
  const Id id = build_shaped(syntax, {});
  if (shape_.is_matrix() || (!shape_.is_number() && shape_.rows != variable.size))
    refuse_sizes(syntax, shape_, {variable.size, 0, variable.name});
  return id;
}

fem::SparseMatrix Scope::build_square(const Rule& rule, const Variable& variable) {
  const Id id = rule.parsed ? build_shaped(*rule.parsed, {}) : build(rule.value);
  const Syntax& syntax = rule.parsed ? *rule.parsed : rule.target;
  if (!shape_.is_number() && (shape_.rows != variable.size || (shape_.is_matrix() && shape_.columns != variable.size)))
    refuse_sizes(syntax, shape_, {variable.size, 0, variable.name});
  fem::SparseMatrix numbers;
  if (shape_.is_matrix()) {
    numbers = vectors_.numbers_of(id, variable.size, variable.size);
  } else if (operands_.is_fixed(graph_, id)) {
    numbers = fem::SparseMatrix::identity(variable.size)
                  .with_columns_scaled(operands_.fixed_values(graph_, id, variable.size));
  }
  if (numbers.empty()) syntax.refuse("a mass must be constant. Use numbers and parameters.");
  return numbers;
}

/// One row or one column is a vector.
Id Scope::build_numbers(std::shared_ptr<const fem::SparseMatrix> numbers, const std::string& name) {
  const bool is_matrix = numbers->rows() > 1 && numbers->columns > 1;
  shape_ = {is_matrix ? numbers->rows() : numbers->rows() * numbers->columns, is_matrix ? numbers->columns : 0, name};
  return is_matrix ? vectors_.matrix(std::move(numbers)) : vectors_.constant(numbers->dense().reshaped());
}

Id Scope::build_list(const Rule& rule) {
  const std::vector<Tree>& items = rule.value.items;
  const auto width = items.empty() ? 0 : std::max<std::ptrdiff_t>(1, std::ssize(items[0].items));
  Ids entries;
  for (const Tree& item : items) {
    for (const Tree& entry : item.is(Tree::Type::list) ? item.items : std::vector{item})
      entries.push_back(build(entry));
    if (std::ssize(entries) != width * (&item - items.data() + 1))
      throw InputError(item.place,
                       fmt::format("the rows of {} differ in length. Give each {}.", rule.target.text, width));
  }
  if (entries.empty()) rule.target.refuse("this list is empty. Give it entries.");
  if (width == 1 || items.size() == 1) {
    shape_ = {static_cast<int>(entries.size()), 0, rule.target.text};
    return vectors_.written(std::move(entries));
  }
  if (!std::ranges::all_of(entries, [&](Id id) { return graph_.is_constant(id); }))
    rule.target.refuse(
        "a list that is used as a whole matrix must hold constants. Multiply it by what changes, or use its entries.");
  const Matrix numbers = Matrix::NullaryExpr(
      std::ssize(items), width, [&](Eigen::Index i, Eigen::Index j) { return graph_[entries[i * width + j]].value; });
  return build_numbers(std::make_shared<fem::SparseMatrix>(fem::SparseMatrix::of(numbers)), rule.target.text);
}

std::optional<Id> Scope::build_whole(const Syntax& syntax) {
  const auto is_own = [&](const Rule& rule) { return rule.target.text == syntax.text; };
  const Rule* const rule = whole_rule(definitions_, syntax.text);
  if (rule == nullptr) return std::nullopt;
  const Id whole = rule->value.data                   ? build_numbers(rule->value.data, syntax.text)
                   : rule->value.is(Tree::Type::list) ? build_list(*rule)
                                                      : apply_rules(definitions_, syntax.text, {}, true).value();
  if (!shape_.is_number() && std::ranges::count_if(definitions_, is_own) > 1)
    syntax.refuse(fmt::format("{} is given whole, and also by an entry. Remove one of them.", syntax.text));
  return whole;
}

Id Scope::build_entry(const Syntax& syntax, Id whole, const std::vector<int>& indices) {
  constexpr std::size_t kMostPicks = 4096;
  const Shape shape = std::exchange(shape_, {});
  const std::array sizes{shape.rows, std::max(shape.columns, 1)};
  // A vector from a file may be meant as a matrix of one column or one row.
  const bool is_one_line = !shape.is_matrix() && indices.size() == 2 && std::ranges::min(indices) == 1;
  const std::vector<int> own = is_one_line ? std::vector{std::ranges::max(indices)} : indices;
  if (own.size() != (shape.is_matrix() ? 2 : 1) || own[0] < 1 || own[0] > sizes[0] || own.back() < 1 ||
      own.back() > sizes.at(own.size() - 1))
    syntax.refuse(fmt::format("{} has no entry [{}]. Check the indices; they count from 1.", shape.describe(),
                              fmt::join(indices, ", ")));
  if (vectors_.picks() >= kMostPicks)
    syntax.refuse(fmt::format("this takes over {} single entries out of a mesh. Work on whole vectors, as in sum(y^2).",
                              kMostPicks));
  return shape.is_matrix() ? vectors_.entry_of_matrix(whole, own[0] - 1, own[1] - 1)
                           : vectors_.entry(whole, own[0] - 1);
}

/// A vector on the left is a row, and on the right a column. With a single number it is a matrix of one column.
Id Scope::build_product(const Syntax& syntax, const Ids& factors, const std::vector<Shape>& shapes) {
  const Shape& left = shapes[0];
  const Shape& right = shapes[1];
  if (!left.is_matrix() && !right.is_matrix() && (left.is_number() || right.is_number())) {
    shape_ = left.is_number() ? right : left;
    return graph_.multiply(factors[0], factors[1]);
  }
  if ((left.is_matrix() ? left.columns : left.rows) != right.rows) refuse_sizes(syntax, left, right);
  if (left.is_matrix()) {
    shape_ = {left.rows, right.columns, left.origin};
    return right.is_matrix() ? vectors_.product_of_matrices(factors[0], factors[1])
                             : vectors_.product(factors[0], factors[1]);
  }
  shape_ = right.is_matrix() ? Shape{right.columns, 0, right.origin} : Shape{};
  return right.is_matrix() ? vectors_.product(vectors_.transposed(factors[1]), factors[0])
                           : vectors_.sum(graph_.multiply(factors[0], factors[1]), left.rows);
}

std::optional<Id> Scope::build_vector_call(const Syntax& syntax, const Ids& arguments,
                                           const std::vector<Shape>& shapes) {
  if (syntax.text == "@") return build_product(syntax, arguments, shapes);
  if (syntax.text == "transpose") {
    if (!shapes[0].is_matrix()) return arguments[0];
    std::swap(shape_.rows, shape_.columns);
    return vectors_.transposed(arguments[0]);
  }
  if (syntax.text == "sum" && !shapes[0].is_matrix()) {
    shape_ = {};
    return vectors_.sum(arguments[0], shapes[0].rows);
  }
  shape_ = common_shape(syntax, shapes);
  return std::nullopt;
}

Shape Scope::common_shape(const Syntax& syntax, const std::vector<Shape>& shapes) const {
  const auto matrices = std::ranges::count_if(shapes, &Shape::is_matrix);
  const bool is_linear = syntax.text == "+" || syntax.text == "-" ? matrices == std::ssize(shapes)
                         : syntax.text == "*"                     ? shapes[0].is_number() || shapes[1].is_number()
                                                                  : syntax.text == "/" && shapes[1].is_number();
  if (matrices > 0 && !is_linear)
    syntax.refuse(
        "a matrix can be added to another, multiplied or divided by a number, and transposed. Write @ for a product of "
        "matrices or with a vector.");
  Shape common;
  for (const Shape& shape : shapes) {
    if (common.is_number()) common = shape;
    if (!shape.is_number() && (shape.rows != common.rows || shape.columns != common.columns))
      refuse_sizes(syntax, common, shape);
  }
  return common;
}

}  // namespace bellman::formula
