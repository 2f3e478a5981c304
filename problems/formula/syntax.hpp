#pragma once

#include <memory>
#include <string>
#include <vector>

#include "bellman/base/errors.hpp"

namespace bellman::formula {

/// The text of one formula, and the place of its opening quote.
struct Source {
  std::string text;
  Place place;

  /// Throws an InputError that shows the formula with a mark under the character.
  [[noreturn]] void refuse(std::size_t offset, const std::string& message) const;
};

struct Syntax {
  enum class Form {
    number,
    name,       ///< `text`, with its indices in `parts` if it has any.
    call,       ///< The function `text` of `parts`.
    operation,  ///< The operator `text` on one or two `parts`.
    chain,      ///< Of comparisons: the first operand, and then for each an operation on its right operand alone.
    sum,        ///< Over the index `text`; `parts` are the first value, the last and the term.
  };

  Form form = Form::number;
  std::string text{};
  double number = 0;
  std::vector<Syntax> parts{};
  std::shared_ptr<const Source> source{};
  std::size_t offset = 0;
  int depth = 1;

  [[noreturn]] void refuse(const std::string& message) const { source->refuse(offset, message); }
};

/// @throws InputError at the character where the text stops being a formula.
Syntax parse(const std::string& text, const Place& place);

/// A formula that may be followed by  for i = 1:N, j = i + 1:N.
struct Quantified {
  Syntax formula;
  std::size_t formula_length;  ///< In the text.
  std::vector<Syntax> ranges;  ///< Each has its index as `text`, and the first and the last value as `parts`.
};
Quantified parse_quantified(const std::string& text, const Place& place);

}  // namespace bellman::formula
