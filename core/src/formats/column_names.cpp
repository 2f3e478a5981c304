#include "formats/column_names.hpp"

#include <algorithm>
#include <map>

#include "bellman/base/text.hpp"
#include "formats/cells.hpp"

namespace bellman::column_names {
namespace {

/// Letters beyond ASCII count.
bool is_in_word(char letter) { return ascii::is_alphanumeric(letter) || static_cast<unsigned char>(letter) >= 0x80; }

std::string letters_of(std::string_view name) {
  std::string result = ascii::lower_case(name);
  std::erase_if(result, [](char letter) { return !is_in_word(letter); });
  return result;
}

/// Matches states to columns, one spelling after the other.
class Matching {
 public:
  Matching(const std::vector<std::string>& names, const std::vector<std::string>& states)
      : names_(names), states_(states), columns_(states.size(), kNoColumn), is_taken_(names.size()) {}

  /// @param drops_endings  whether a name may lose its last words.
  void match(std::string (*spelling)(std::string_view), bool drops_endings = false) {
    std::map<std::string, std::size_t> open;
    for (std::size_t i = 0; i < states_.size(); ++i) {
      if (columns_[i] == kNoColumn) open.try_emplace(spelling(states_[i]), i);
    }
    for (std::size_t column = 0; column < names_.size(); ++column) {
      for (std::string_view name = names_[column]; !name.empty() && !is_taken_[column];) {
        if (const auto state = open.extract(spelling(name))) {
          columns_[state.mapped()] = column;
          is_taken_[column] = true;
        }
        name = drops_endings ? without_last_word(name) : "";
      }
    }
  }

  const std::vector<std::size_t>& columns() const { return columns_; }

 private:
  static std::string_view without_last_word(std::string_view name) {
    constexpr std::size_t kLongestName = 100;
    name = name.substr(0, kLongestName);
    while (!name.empty() && is_in_word(name.back())) name.remove_suffix(1);
    return name.substr(0, name.empty() ? 0 : name.size() - 1);
  }

  const std::vector<std::string>& names_;
  const std::vector<std::string>& states_;
  std::vector<std::size_t> columns_;
  std::vector<bool> is_taken_;
};

int word_resemblance(std::string_view word, std::string_view state) {
  constexpr std::size_t kLongestWord = 40;
  if (word.starts_with('(')) return word.size() > 2 && word.substr(1) == state ? 2 : 0;
  if (word == state) return 3;
  if (word.size() >= 2 && state.starts_with(word)) return 2;
  if (word.starts_with(state) && !ascii::is_digit(state.back()) &&
      (state.size() >= 3 || ascii::is_digit(word[state.size()])))
    return 2;
  if (state.size() < 5 || word.size() > kLongestWord || state.size() > kLongestWord) return 0;
  return ascii::edit_distance(word, state) <= state.size() / 4 ? 1 : 0;
}

}  // namespace

std::string_view without_unit(std::string_view name) {
  for (std::size_t at = name.find_first_of("([{"); at != std::string_view::npos;
       at = name.find_first_of("([{", at + 1)) {
    const std::size_t end = name.find_first_not_of("0123456789", at + 1);
    const bool is_index = end > at + 1 && end < name.size() && name.find_first_of(")]}", end) == end;
    if (!is_index) return cells::trim(name.substr(0, at), " /,");
  }
  return name;
}

std::string squeezed(std::string_view name) { return letters_of(without_unit(name)); }

std::vector<std::size_t> locate(const std::vector<std::string>& names, const std::vector<std::string>& states,
                                bool are_all_states) {
  Matching matching(names, states);
  matching.match([](std::string_view name) { return std::string(name); });
  // Brackets in a state's own name, as in previous(u), hold no unit.
  if (std::ranges::any_of(states, [](const std::string& state) { return without_unit(state) != state; }))
    matching.match(letters_of);
  matching.match([](std::string_view name) { return std::string(without_unit(name)); });
  matching.match(ascii::lower_case);
  matching.match(squeezed);
  if (are_all_states) matching.match(squeezed, true);
  return matching.columns();
}

std::vector<std::string> words_of(std::string_view name) {
  constexpr std::size_t kMostWords = 8;
  std::vector<std::string> words;
  bool is_in_brackets = false;
  char before = ' ';
  for (const char letter : name) {
    if (letter == '(' || letter == '[' || letter == ')' || letter == ']')
      is_in_brackets = letter == '(' || letter == '[';
    if (is_in_word(letter)) {
      const bool is_index = ascii::is_digit(letter) && !words.empty();  // x_1 is x1
      if ((!is_in_word(before) && !is_index) || (ascii::is_lower(before) && ascii::is_upper(letter)))
        words.emplace_back(is_in_brackets ? "(" : "");
      words.back() += ascii::to_lower(letter);
    }
    before = letter;
  }
  words.resize(std::min(words.size(), kMostWords));
  return words;
}

int resemblance(const std::vector<std::string>& name, const std::vector<std::string>& state) {
  int sum = 0;
  for (const std::string& own : state) {
    int best = 0;
    for (const std::string& word : name) best = std::max(best, word_resemblance(word, own));
    sum += best;
  }
  return sum;
}

}  // namespace bellman::column_names
