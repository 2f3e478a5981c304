#include "host/option_values.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "bellman/base/matrix.hpp"
#include "bellman/base/text.hpp"
#include "bellman/formats/matrix_file.hpp"

namespace bellman {
namespace {

using Type = Tree::Type;
using Path = std::filesystem::path;

std::string range_text(const Option& option) {
  if (option.low_excluded) return fmt::format(" above {:.10g}", option.low);
  if (std::isfinite(option.high)) return fmt::format(" from {:.10g} to {:.10g}", option.low, option.high);
  return std::isfinite(option.low) ? fmt::format(" of at least {:.10g}", option.low) : "";
}

/// The rule for each type of variable.
struct Rule {
  const Option& option;

  std::string operator()(const bool* /*variable*/) const { return "true or false"; }
  std::string operator()(const int* /*variable*/) const { return "an integer" + range_text(option); }
  std::string operator()(const double* /*variable*/) const {
    return "a number" + range_text(option) + (option.infinity_allowed ? ", or inf" : "");
  }
  std::string operator()(const std::string* /*variable*/) const {
    return option.choices.empty() ? "a text" : fmt::format("one of \"{}\"", fmt::join(option.choices, "\", \""));
  }
  std::string operator()(const Path* /*variable*/) const { return "a file name"; }
  std::string operator()(const Matrix* /*variable*/) const {
    return "a number, a list of rows, or a CSV, .npy or .mat file";
  }
  std::string operator()(const fem::SparseMatrix* /*variable*/) const {
    return "a number, a list of rows, or a file: CSV, .npy, .npz, .mtx or .mat";
  }
  std::string operator()(const Interval* /*variable*/) const { return "[low, high]"; }
  std::string operator()(const Tree* /*variable*/) const { return "as described"; }
  template <class T> std::string operator()(const std::optional<T>* /*variable*/) const {
    return (*this)(static_cast<const T*>(nullptr)) + (option.may_be_absent ? "" : ", or \"auto\"");
  }
  template <class T> std::string operator()(const std::vector<T>* /*variable*/) const {
    return (*this)(static_cast<const T*>(nullptr)) + ", or a list of them" +
           (option.auto_allowed ? ", or \"auto\"" : "");
  }
};

class Reader {
 public:
  Reader(const Option& option, const Path& folder, std::vector<std::string>& remarks, StandInRule may_stand_in)
      : option_(option), folder_(folder), remarks_(remarks), may_stand_in_(std::move(may_stand_in)) {}

  void read(const Tree& value, bool& variable) const {
    require(value, value.is(Type::boolean));
    variable = value.boolean;
  }

  void read(const Tree& value, int& variable) const {
    require(value, value.is(Type::integer) && in_range(value.number) &&
                       std::abs(value.number) <= std::numeric_limits<int>::max());
    variable = static_cast<int>(value.integer);
  }

  void read(const Tree& value, double& variable) const {
    variable = value.is_numeric() ? value.number : kNan;
    if (value.text == "inf") variable = kInfinity;  // as JSON has to write it
    if (value.text == "-inf") variable = -kInfinity;
    require(value, in_range(variable) && (std::isfinite(variable) || option_.infinity_allowed));
  }

  void read(const Tree& value, std::string& variable) const {
    require(value, value.is(Type::text));
    if (!option_.choices.empty() && std::ranges::count(option_.choices, value.text) == 0) {
      throw InputError(value.place, fmt::format("{} cannot be \"{}\".{}", option_.name, value.text,
                                                suggest(value.text, option_.choices)));
    }
    variable = value.text;
  }

  void read(const Tree& value, Path& variable) const {
    require(value, value.is(Type::text) && !value.text.empty());
    variable = folder_ / value.text;
    if (std::error_code error; !std::filesystem::exists(variable, error)) {
      throw InputError(value.place, fmt::format("there is no file {}. Paths are relative to the experiment file.",
                                                variable.string()));
    }
  }

  /// A number is 1 x 1, and a flat list is one row.
  void read(const Tree& value, Matrix& variable) const {
    if (value.is(Type::text)) {
      Path file;
      read(value, file);
      std::string remark;
      variable = read_matrix(file, option_.name, remark, may_stand_in_);
      if (!remark.empty()) remarks_.push_back(remark);
      return;
    }
    const bool has_rows = value.is(Type::list) && !value.items.empty() && value.items[0].is(Type::list);
    const auto rows = has_rows ? std::ssize(value.items) : 1;
    for (Eigen::Index i = 0; i < rows; ++i) {
      const Tree& source = has_rows ? value.items[i] : value;
      std::vector<double> row;
      read(source, row);
      require(source, !row.empty());
      if (i == 0) variable.resize(rows, std::ssize(row));
      if (std::ssize(row) != variable.cols()) {
        throw InputError(source.place, fmt::format("row {} of {} has {} entries, and the first has {}. Give every row "
                                                   "the same number.",
                                                   i + 1, option_.name, row.size(), variable.cols()));
      }
      variable.row(i) = Eigen::Map<const Vector>(row.data(), variable.cols());
    }
  }

  void read(const Tree& value, fem::SparseMatrix& variable) const {
    if (value.is(Type::table)) {
      Tree table = value;
      fem::load_matrix(table, may_stand_in_);
      variable = *table.data;
    } else if (value.is(Type::text)) {
      Path file;
      read(value, file);
      std::string remark;
      variable = fem::read_sparse(file, option_.name, false, remark, may_stand_in_);
      if (!remark.empty()) remarks_.push_back(remark);
    } else {
      Matrix dense;
      read(value, dense);
      variable = fem::SparseMatrix::of(dense);
    }
  }

  void read(const Tree& value, std::vector<Interval>& variable) const {
    require(value, value.is(Type::list));
    variable.clear();
    const bool is_single = !value.items.empty() && !value.items[0].is(Type::list);
    for (const Tree& item : is_single ? std::vector{value} : value.items) {
      require(item, item.items.size() == 2);
      Interval& interval = variable.emplace_back();
      read(item.items[0], interval.low);
      read(item.items[1], interval.high);
    }
  }

  static void read(const Tree& value, Tree& variable) { variable = value; }

  template <class T> void read(const Tree& value, std::optional<T>& variable) const {
    variable.reset();
    if (value.text != "auto") read(value, variable.emplace());
  }

  template <class T> void read(const Tree& value, std::vector<T>& variable) const {
    variable.clear();
    if (option_.auto_allowed && value.text == "auto") return;
    if (option_.auto_allowed) require(value, !value.is(Type::list) || !value.items.empty());
    if (!value.is(Type::list)) read(value, variable.emplace_back());
    for (const Tree& item : value.items) read(item, variable.emplace_back());
  }

 private:
  bool in_range(double number) const {
    return (option_.low_excluded ? number > option_.low : number >= option_.low) && number <= option_.high;
  }

  void require(const Tree& value, bool holds) const {
    if (holds) return;
    throw InputError(value.place, fmt::format("{} cannot be {}. It must be {}.", option_.name, value.describe(),
                                              option_rule(option_)));
  }

  const Option& option_;
  const Path& folder_;
  std::vector<std::string>& remarks_;
  StandInRule may_stand_in_;
};

const std::string& file_in(const Tree& value) {
  return (value.find("file") != nullptr ? *value.find("file") : value).text;
}

/// The only variable of a file is another option's if it has that one's name, or if that one names the same file.
bool may_stand_for(const Tree& entry, const std::string& variable, const Options& options, const Tree& table) {
  if (ascii::lower_case(variable) == ascii::lower_case(entry.key)) return true;
  return std::ranges::none_of(options.entries(), [&](const Option& other) {
    const bool is_matrix =
        std::holds_alternative<Matrix*>(other.variable) || std::holds_alternative<fem::SparseMatrix*>(other.variable);
    if (other.name == entry.key || !is_matrix) return false;
    const Tree* const given = table.find(other.name);
    return other.name == variable || (given != nullptr && file_in(*given) == file_in(entry));
  });
}

struct Writer {
  template <class T> Tree operator()(const T* variable) const { return Tree(*variable); }
  Tree operator()(const Path* variable) const {
    return variable->empty() ? Tree() : Tree(std::filesystem::absolute(*variable).lexically_normal().string());
  }
  template <class T> Tree operator()(const std::optional<T>* variable) const {
    return *variable ? Tree(**variable) : Tree("auto");
  }
  template <class T> Tree operator()(const std::vector<T>* variable) const {
    return variable->size() == 1 ? Tree(variable->front()) : Tree::list_of(*variable);
  }
  Tree operator()(const std::vector<Interval>* variable) const {
    Tree list = Tree::list();
    for (const Interval& each : *variable) list.items.push_back(Tree::list_of(std::vector{each.low, each.high}));
    return list.items.size() == 1 ? list.items[0] : list;
  }
  Tree operator()(const Matrix* variable) const {
    if (variable->size() == 0) return {};
    Tree rows = Tree::list();
    for (const auto& row : variable->rowwise()) rows.items.push_back(Tree::list_of(row));
    return rows;
  }
  Tree operator()(const fem::SparseMatrix* variable) const {
    constexpr double kMostWrittenOut = 65536;
    if (!variable->file.empty() && 1.0 * variable->rows() * variable->columns > kMostWrittenOut)
      return fem::table_of(std::make_shared<fem::SparseMatrix>(*variable));
    const Matrix dense = variable->dense();
    return (*this)(&dense);
  }
};

}  // namespace

std::vector<std::string> read_options(const Options& options, const Tree& table, const std::string& owner,
                                      const Path& folder) {
  std::vector<std::string> remarks;
  std::vector<std::string> names;
  for (const Option& option : options.entries()) names.push_back(option.name);
  for (const Tree& entry : table.items) {
    const auto option = std::ranges::find(options.entries(), entry.key, &Option::name);
    if (option == options.entries().end()) {
      throw InputError(entry.key_place,
                       fmt::format("{} has no option '{}'.{}", owner, entry.key, suggest(entry.key, names)));
    }
    const Reader reader(*option, folder, remarks,
                        [&](const std::string& name) { return may_stand_for(entry, name, options, table); });
    std::visit([&](auto* variable) { reader.read(entry, *variable); }, option->variable);
  }
  for (const Option& option : options.entries()) {
    if (option.is_required && table.find(option.name) == nullptr) {
      throw InputError(table.place,
                       fmt::format("{} needs the option '{}' ({}). Add it.", owner, option.name, option.meaning));
    }
  }
  return remarks;
}

Tree option_value(const Option& option) {
  const Tree value = std::visit(Writer{}, option.variable);
  if (option.may_be_absent && value.text == "auto") return {};
  return option.auto_allowed && value.is(Type::list) && value.items.empty() ? "auto" : value;
}

Tree option_values(const Options& options) {
  Tree table = Tree::table();
  for (const Option& option : options.entries()) {
    if (Tree value = option_value(option); !value.is(Type::null)) table.set(option.name, std::move(value));
  }
  return table;
}

std::string option_rule(const Option& option) { return std::visit(Rule{option}, option.variable); }

}  // namespace bellman
