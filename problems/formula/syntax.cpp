#include "syntax.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <string_view>

#include "bellman/base/text.hpp"

namespace bellman::formula {
namespace {

// Parsing and building recurse, so both nesting and the length of a chain of operators have a limit.
constexpr int kMostNesting = 100;
constexpr int kMostDepth = 1000;

struct Infix {
  std::string_view symbol;
  int precedence;
};

constexpr int kComparison = 3;
constexpr int kPower = 6;
// A symbol stands before any that it starts with.
constexpr std::array<Infix, 15> kInfixes{{{"||", 1},
                                          {"&&", 2},
                                          {"<=", kComparison},
                                          {">=", kComparison},
                                          {"==", kComparison},
                                          {"!=", kComparison},
                                          {"<", kComparison},
                                          {">", kComparison},
                                          {"**", kPower},
                                          {"^", kPower},
                                          {"+", 4},
                                          {"-", 4},
                                          {"*", 5},
                                          {"/", 5},
                                          {"@", 5}}};

/// Letters beyond ASCII count, so that a state can be called by its Greek name.
bool is_letter(unsigned char byte) {
  return ascii::is_letter(static_cast<char>(byte)) || byte == '_' || (byte >= 0x80 && byte != 0xE2);
}
using ascii::is_digit;

class Parser {
 public:
  explicit Parser(std::shared_ptr<const Source> source) : source_(std::move(source)), text_(source_->text) {}

  Syntax whole() {
    Syntax result = expression(0);
    require_end();
    return result;
  }

  Quantified quantified() {
    constexpr std::string_view kForm = "Ranges read: for i = 1:N, j = i + 1:N.";
    Quantified result{expression(0), at_, {}};
    if (peek() != 0 && text_.substr(at_).starts_with("for ")) {
      word();
      do {
        if (!is_letter(peek())) fail(fmt::format("the name of the index is missing. {}", kForm));
        const std::size_t start = at_;
        Syntax& range = result.ranges.emplace_back(node(Syntax::Form::sum, start, word()));
        for (const char before : {'=', ':'}) {
          expect(before, kForm);
          append(range, expression(0));
        }
      } while (accept(','));
    }
    if (peek() == '=') fail("a single = compares nothing. Write == for an equality, and <= or >= for a limit.");
    require_end();
    return result;
  }

 private:
  void require_end() {
    if (peek() == 0) return;
    if (is_letter(peek()) || is_digit(peek()) || peek() == '(')
      fail("an operator is missing here. Write products with *.");
    fail(peek() == ')' || peek() == ']' ? "this bracket closes nothing. Remove it."
                                        : "this is no operator. Use + - * / ^ @, a comparison, && or ||.");
  }

  [[noreturn]] void fail(const std::string& message) const { source_->refuse(at_, message); }

  char peek() {
    while (at_ < text_.size() && ascii::is_space(text_[at_])) ++at_;
    return at_ < text_.size() ? text_[at_] : '\0';
  }

  bool accept(char symbol) {
    if (peek() != symbol) return false;
    ++at_;
    return true;
  }

  void expect(char symbol, std::string_view hint) {
    if (!accept(symbol)) fail(fmt::format("'{}' is missing here. {}", symbol, hint));
  }

  Syntax node(Syntax::Form form, std::size_t offset, std::string_view text) const {
    return {.form = form, .text = std::string(text), .source = source_, .offset = offset};
  }

  static void append(Syntax& parent, Syntax part) {
    parent.depth = std::max(parent.depth, part.depth + 1);
    if (parent.depth > kMostDepth) parent.refuse("the formula is too long. Use a sum, or split it into definitions.");
    parent.parts.push_back(std::move(part));
  }

  const Infix* next_infix() {
    peek();
    const auto* const infix =
        std::ranges::find_if(kInfixes, [&](const Infix& each) { return text_.substr(at_).starts_with(each.symbol); });
    return infix == kInfixes.end() ? nullptr : infix;
  }

  Syntax chain(Syntax first) {
    Syntax result = node(Syntax::Form::chain, at_, "");
    append(result, std::move(first));
    for (const Infix* infix = next_infix(); infix != nullptr && infix->precedence == kComparison;
         infix = next_infix()) {
      Syntax link = node(Syntax::Form::operation, at_, infix->symbol);
      at_ += infix->symbol.size();
      append(link, expression(kComparison + 1));
      append(result, std::move(link));
    }
    return result;
  }

  /// Operators that bind less tightly than `least` end it.
  Syntax expression(int least) {
    if (++nesting_ > kMostNesting) fail("the formula is nested too deeply. Split it into definitions.");
    Syntax left = operand();
    while (peek() != 0) {
      const Infix* const infix = next_infix();
      if (infix == nullptr || infix->precedence < least) break;
      if (infix->precedence == kComparison) {
        left = chain(std::move(left));
        continue;
      }
      const bool is_power = infix->precedence == kPower;  // which groups to the right
      Syntax operation = node(Syntax::Form::operation, at_, is_power ? "^" : infix->symbol);
      at_ += infix->symbol.size();
      append(operation, std::move(left));
      append(operation, expression(infix->precedence + (is_power ? 0 : 1)));
      left = std::move(operation);
    }
    --nesting_;
    return left;
  }

  Syntax operand() {
    const char first = peek();
    if (first == '-' || first == '+') {
      Syntax sign = node(Syntax::Form::operation, at_++, "-");
      if (first == '+') return expression(kPower);
      append(sign, expression(kPower));
      return sign;
    }
    if (accept('(')) {
      Syntax inner = expression(0);
      expect(')', "Close the bracket, or add the missing operator.");
      return inner;
    }
    if (is_digit(first) || first == '.') return number();
    if (is_letter(first)) return named();
    fail(first == 0 ? "the formula ends too early. Add a number, a name or a bracket."
                    : "a number, a name or a bracket must stand here.");
  }

  Syntax number() {
    Syntax result = node(Syntax::Form::number, at_, "");
    const auto [end, error] = std::from_chars(text_.data() + at_, text_.data() + text_.size(), result.number);
    if (error != std::errc()) fail("this is not a number that fits a double. Write it like 0.5 or 1e-3.");
    at_ = end - text_.data();
    return result;
  }

  std::string_view word() {
    const std::size_t start = at_;
    while (at_ < text_.size() && (is_letter(text_[at_]) || is_digit(text_[at_]))) ++at_;
    return text_.substr(start, at_ - start);
  }

  Syntax named() {
    const std::size_t start = at_;
    Syntax result = node(Syntax::Form::name, start, word());
    const bool is_call = accept('(');
    if (is_call && result.text == "sum" && has_range()) return sum(start);
    if (is_call || accept('[')) {
      if (is_call) result.form = Syntax::Form::call;
      do {
        append(result, expression(0));
      } while (accept(','));
      expect(is_call ? ')' : ']', "Close the bracket, or add the missing operator.");
    }
    return result;
  }

  /// Whether a sum is over an index, and not over the entries of a vector.
  bool has_range() const {
    int depth = 0;
    for (const char letter : text_.substr(at_)) {
      depth += letter == '(' || letter == '[' ? 1 : letter == ')' || letter == ']' ? -1 : 0;
      if (depth < 0) return false;
      if (depth == 0 && (letter == ':' || letter == ',')) break;
    }
    return true;
  }

  Syntax sum(std::size_t start) {
    constexpr std::string_view kForm = "A sum reads sum(j = 1:N, term).";
    if (!is_letter(peek())) fail(fmt::format("the name of the index is missing. {}", kForm));
    Syntax result = node(Syntax::Form::sum, start, word());
    for (const char before : {'=', ':', ','}) {
      expect(before, kForm);
      append(result, expression(0));
    }
    expect(')', kForm);
    return result;
  }

  std::shared_ptr<const Source> source_;
  std::string_view text_;
  std::size_t at_ = 0;
  int nesting_ = 0;
};

}  // namespace

void Source::refuse(std::size_t offset, const std::string& message) const {
  constexpr std::size_t kContext = 60;
  const auto is_continuation = [](unsigned char byte) { return (byte & 0xC0U) == 0x80; };
  const auto characters = [&](std::size_t from) {
    return static_cast<int>(offset - from - std::ranges::count_if(text.substr(from, offset - from), is_continuation));
  };
  const std::size_t line_start = offset == 0 ? 0 : text.rfind('\n', offset - 1) + 1;
  std::size_t first = offset - std::min(offset - line_start, kContext);
  while (first < offset && is_continuation(text[first])) ++first;
  std::size_t last = std::min({text.find('\n', offset), text.size(), offset + kContext});
  while (last < text.size() && is_continuation(text[last])) ++last;

  Place exact = place;
  if (place.column > 0 && text.find('\n') == std::string::npos) exact.column += 1 + characters(0);
  throw InputError(exact, fmt::format("{}\n    {}\n    {:>{}}", message, text.substr(first, last - first), '^',
                                      characters(first) + 1));
}

Syntax parse(const std::string& text, const Place& place) {
  return Parser(std::make_shared<Source>(Source{text, place})).whole();
}

Quantified parse_quantified(const std::string& text, const Place& place) {
  return Parser(std::make_shared<Source>(Source{text, place})).quantified();
}

}  // namespace bellman::formula
