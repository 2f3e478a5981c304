#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "bellman/base/lane_math.hpp"
#include "bellman/base/tree.hpp"
#include "bellman/expr/graph.hpp"
#include "signal.hpp"
#include "syntax.hpp"
#include "table.hpp"
#include "vectors.hpp"

namespace bellman::formula {

using namespace expr;

/// An entry  name = formula,  name[i] = formula  or  name[1] = formula.  In its brackets, a new name stands for any
/// index, and anything else for one index. Of the rules that fit, the one with most fixed indices holds.
struct Rule {
  Syntax target;
  Tree value;                    ///< A formula, a number, or nested lists of those.
  std::optional<Syntax> parsed;  ///< If it is a formula.
};
using Rules = std::vector<Rule>;

/// @throws InputError if a key is not a name with or without indices.
Rules read_rules(const Tree& table);

/// A declared state or control, x or x[N].
struct Variable {
  std::string name;
  bool is_indexed;
  int size;
  Ids ids;  ///< Of its entries, or the one of a field.
};

/// The rule for a name without indices, or null.
const Rule* whole_rule(const Rules& rules, const std::string& name);

/// Of a formula's value.
struct Shape {
  int rows = 1;
  int columns = 0;       ///< 0 unless it is a matrix.
  std::string origin{};  ///< The name that it has its size from.

  bool is_matrix() const { return columns > 0; }
  bool is_number() const { return rows == 1 && columns == 0; }
  std::string describe() const;
};

/// Where the nodes stand that are not affine in the controls, or that may be undefined.
using Origins = std::map<Id, Syntax>;

/// The names of a problem. It turns formulas into nodes of a graph, with every index and sum written out.
class Scope {
 public:
  Scope(Graph& graph, Operands& operands);

  Vectors& vectors() { return vectors_; }

  Id time() const { return time_; }
  /// Says that the time is the number of a step.
  void count_steps() { is_discrete_ = true; }
  /// Each is worked out when it is first used, so their order does not matter.
  void define(const Rules& rules);
  /// @param is_whole  whether a long vector may stay one node.
  Variable declare(const Syntax& declaration, Graph::Role role, bool is_whole = false);
  /// Those that are forecast are numbered in this order.
  void define_signal(const Syntax& name, Signal signal);
  void define_table(const Syntax& name, Table table);
  /// The state that holds a control of the step before, if any formula has asked for it.
  std::optional<Id> previous_of(Id control) const {
    return previous_.contains(control) ? std::optional(previous_.at(control)) : std::nullopt;
  }
  /// The nodes so far that jump at some time: held signals, and lists with the time in an index.
  const Ids& jumps() const { return jumps_; }
  /// @throws InputError if an index that holds the time leaves its list at one of these times.
  void check_timed_indices(const std::vector<double>& times) const;
  /// Reports mistakes in definitions that nothing has used.
  void check_unused();

  /// A formula or a number.
  Id build(const Tree& value);
  /// The same for a number or a vector of any size.
  Ids build_entries(const Tree& value);
  /// The same for all entries of a variable. It may also be one number for them all.
  Id build_vector(const Tree& value, const Variable& variable);
  /// A constant matrix with a row for each entry of a variable, or its diagonal, or one number for that.
  fem::SparseMatrix build_square(const Rule& rule, const Variable& variable);
  /// The rule for name[indices], if one fits.
  std::optional<Id> apply_rules(const Rules& rules, const std::string& name, const std::vector<int>& indices,
                                bool may_be_vector = false);
  /// The index that a rule's target fixes at this position, if it does.
  std::optional<int> fixed_index(const Syntax& target, std::size_t position);

  /// The part of a formula at which a node's dependence on the controls first goes beyond `most`. Null if it does not.
  const Syntax* culprit(Id id, Degree most) const;
  Origins take_origins() { return std::move(origins_); }

  using Bindings = std::map<std::string, int>;
  Id build(const Syntax& syntax, const Bindings& bindings) { return as_number(build_shaped(syntax, bindings), syntax); }
  int whole_number(const Syntax& syntax, const Bindings& bindings);
  bool knows(const std::string& name) const { return taken_.contains(name); }
  /// Of a state or a control with an index. 0 for any other name.
  int size_of(const std::string& name) const {
    const auto found = variables_.find(name);
    return found != variables_.end() && found->second.is_indexed ? found->second.size : 0;
  }

 private:
  enum class Precision {
    quick,
    exact,  ///< Before a jump: a division stays one.
    whole,  ///< Also, t is rounded down. The host tries problems between their steps too, where (-1)^t has no value.
  };

  /// Each leaves the shape of its result in `shape_`.
  Id build_shaped(const Syntax& syntax, const Bindings& bindings);
  /// With at least this precision.
  Id build_shaped(const Syntax& syntax, const Bindings& bindings, Precision precision);
  Id build(const Syntax& syntax, const Bindings& bindings, Precision precision) {
    return as_number(build_shaped(syntax, bindings, precision), syntax);
  }
  Id as_number(Id id, const Syntax& syntax) const;
  Precision precision_of_next(const std::string& function, const Ids& arguments) const;
  Id now() { return precision_ == Precision::whole ? graph_.apply(Op::floor, time_) : time_; }
  void reserve(const Syntax& name);
  void check_call(const Syntax& call) const;
  Id build_form(const Syntax& syntax, const Bindings& bindings);
  Id build_name(const Syntax& syntax, const Bindings& bindings);
  Id build_variable(const Syntax& syntax, const Variable& variable, const std::vector<int>& indices);
  Id build_defined(const Syntax& syntax, const std::vector<int>& indices);
  Id build_timed_entry(const Syntax& syntax, const Bindings& bindings, std::size_t position);
  Id build_signal(const std::string& name, Id at);
  Id build_example(const Signal& signal, Id at);
  Id build_table(const Syntax& call, const Bindings& bindings);
  Id build_previous(const Syntax& call, const Bindings& bindings);
  Id build_call(const Syntax& syntax, const Bindings& bindings);
  Id build_chain(const Syntax& syntax, const Bindings& bindings);
  Id build_sum(const Syntax& syntax, const Bindings& bindings);

  Id build_numbers(std::shared_ptr<const fem::SparseMatrix> numbers, const std::string& name);
  Id build_list(const Rule& rule);
  std::optional<Id> build_whole(const Syntax& syntax);
  Id build_entry(const Syntax& syntax, Id whole, const std::vector<int>& indices);
  Id build_product(const Syntax& syntax, const Ids& factors, const std::vector<Shape>& shapes);
  /// None for what acts entry by entry.
  std::optional<Id> build_vector_call(const Syntax& syntax, const Ids& arguments, const std::vector<Shape>& shapes);
  Shape common_shape(const Syntax& syntax, const std::vector<Shape>& shapes) const;
  std::string list_of_files() const;
  [[noreturn]] void refuse_sizes(const Syntax& syntax, const Shape& left, const Shape& right) const;

  Graph& graph_;
  const Operands& operands_;
  Vectors vectors_;
  Shape shape_;
  Id time_;
  Rules definitions_;
  std::set<std::string> taken_;
  std::map<std::string, Variable> variables_;
  std::map<std::tuple<std::string, std::vector<int>, Precision>, std::pair<Id, Shape>>
      defined_;  // kNone while it is being worked out
  Origins origins_;
  std::map<std::string, Signal> signals_;
  std::vector<std::string> forecasts_;
  std::map<std::string, Table> tables_;
  std::map<Id, Id> previous_;
  Ids jumps_;
  std::map<std::pair<Id, int>, Syntax> timed_indices_;  // each with the size of its list
  bool is_discrete_ = false;
  Precision precision_ = Precision::quick;
  long work_ = 0;
  int depth_ = 0;
};

}  // namespace bellman::formula
