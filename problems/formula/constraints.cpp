#include "constraints.hpp"

#include <fmt/format.h>

namespace bellman::formula {
namespace {

class ConditionReader {
 public:
  ConditionReader(Scope& scope, Graph& graph) : scope_(scope), graph_(graph) {}

  std::vector<Condition> read(const Tree& text) && {
    const Quantified parsed = parse_quantified(text.text, text.place);
    formula_ = &parsed.formula;
    ranges_ = parsed.ranges;
    name_ = text.text.substr(0, parsed.formula_length);
    name_.erase(name_.find_last_not_of(" \t\n") + 1);
    add_missing_ranges(parsed.formula, {});
    for_each_index(0, {});
    return std::move(conditions_);
  }

 private:
  void add_missing_ranges(const Syntax& syntax, std::set<std::string> summed) {
    if (syntax.form == Syntax::Form::sum) summed.insert(syntax.text);
    if (const int size =
            syntax.form == Syntax::Form::name && syntax.parts.size() == 1 ? scope_.size_of(syntax.text) : 0;
        size > 0) {
      const Syntax& index = syntax.parts[0];
      const bool is_new = index.form == Syntax::Form::name && !scope_.knows(index.text) &&
                          !summed.contains(index.text) && std::ranges::count(ranges_, index.text, &Syntax::text) == 0;
      const auto number = [&](double value) {
        return Syntax{.number = value, .source = index.source, .offset = index.offset};
      };
      if (is_new)
        ranges_.push_back(
            {.text = index.text, .parts = {number(1), number(size)}, .source = index.source, .offset = index.offset});
    }
    for (const Syntax& part : syntax.parts) add_missing_ranges(part, summed);
  }

  void for_each_index(std::size_t depth, Scope::Bindings bindings) {
    if (depth == ranges_.size()) return add(*formula_, bindings);
    const Syntax& range = ranges_[depth];
    if (scope_.knows(range.text) || bindings.contains(range.text))
      range.refuse(fmt::format("the name '{}' is taken. Choose another for the index.", range.text));
    const int last = scope_.whole_number(range.parts[1], bindings);
    for (int index = scope_.whole_number(range.parts[0], bindings); index <= last; ++index) {
      bindings[range.text] = index;
      for_each_index(depth + 1, bindings);
    }
  }

  void add(const Syntax& syntax, const Scope::Bindings& bindings) {
    if (syntax.form == Syntax::Form::operation && syntax.text == "&&") {
      for (const Syntax& part : syntax.parts) add(part, bindings);
      return;
    }
    if (syntax.form != Syntax::Form::chain) refuse_form(syntax);
    Id left = scope_.build(syntax.parts[0], bindings);
    for (std::size_t n = 1; n < syntax.parts.size(); ++n) {
      const Id right = scope_.build(syntax.parts[n].parts[0], bindings);
      add_link(syntax.parts[n], left, right, bindings);
      left = right;
    }
  }

  [[noreturn]] static void refuse_form(const Syntax& syntax) {
    syntax.refuse(
        "a constraint must be a comparison, as in \"x <= 1\". For one of two regions, compare their min or max.");
  }

  void add_link(const Syntax& syntax, Id left, Id right, const Scope::Bindings& bindings) {
    constexpr std::size_t kMostConditions = 16384;
    if (syntax.text == "!=") refuse_form(syntax);
    if (conditions_.size() >= kMostConditions)
      syntax.refuse(fmt::format("this makes more than {} constraints. Shorten its ranges.", kMostConditions));
    const Id value = syntax.text[0] == '>' ? graph_.subtract(right, left) : graph_.subtract(left, right);
    if (!graph_[value].uses_state && graph_[value].degree == Degree::free)
      syntax.refuse("this constraint holds no state and no control. Remove it.");
    std::string name = name_;
    for (const auto& [index, number] : bindings) name += fmt::format(", {} = {}", index, number);
    conditions_.push_back({name, value, syntax.text == "=="});
  }

  Scope& scope_;
  Graph& graph_;
  const Syntax* formula_ = nullptr;
  std::vector<Syntax> ranges_;
  std::string name_;
  std::vector<Condition> conditions_;
};

}  // namespace

std::vector<Condition> read_conditions(const Tree& text, Scope& scope, Graph& graph) {
  if (!text.is(Tree::Type::text))
    throw InputError(
        text.place,
        fmt::format("a constraint cannot be {}. Write a comparison in quotes, as in \"x <= 1\".", text.describe()));
  return ConditionReader(scope, graph).read(text);
}

}  // namespace bellman::formula
