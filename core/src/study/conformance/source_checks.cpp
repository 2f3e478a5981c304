// C++ cannot list the members of a struct, so one with a misspelt name shows only in the text.

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "bellman/base/text.hpp"
#include "formats/bytes.hpp"
#include "study/conformance/conformance.hpp"

namespace bellman::conformance {
namespace {

struct Token {
  std::string text;
  Place place;
};

/// Words, numbers and single marks, without comments and quoted text.
class Tokens {
 public:
  /// Also those of the files that it includes from its own folder.
  void read(const std::filesystem::path& file) {
    constexpr std::uintmax_t kLargestFile = 16U << 20U;
    if (std::error_code error; std::filesystem::file_size(file, error) > kLargestFile || error) return;
    const std::filesystem::path path = std::filesystem::canonical(file);
    if (std::ranges::count(files_, path) > 0) return;
    files_.push_back(path);
    const std::string text = read_bytes(file, kLargestFile);
    Place place{file.string(), 1};
    for (std::string_view rest = text; !rest.empty();) {
      const std::string_view part = rest.substr(0, length_of_part(rest));
      if (part[0] == '"' && !all.empty() && all.back().text == "include") {
        read(file.parent_path() / part.substr(1, part.size() - 2));
      } else if (!ascii::is_space(part[0]) && !part.starts_with("//") && !part.starts_with("/*")) {
        all.push_back({std::string(part), place});
      }
      place.line += static_cast<int>(std::ranges::count(part, '\n'));
      rest.remove_prefix(part.size());
    }
  }

  std::string_view operator[](std::ptrdiff_t n) const {
    return n >= 0 && n < std::ssize(all) ? std::string_view(all[n].text) : "";
  }
  bool contains(std::string_view word) const { return std::ranges::count(all, word, &Token::text) > 0; }

  std::vector<Token> all;

 private:
  static std::size_t length_of_part(std::string_view rest) {
    if (rest.starts_with("//")) return rest.find('\n');
    if (rest.starts_with("/*")) return std::min(rest.find("*/", 2), rest.size()) + 2;
    std::size_t end = 1;
    if (rest[0] == '"' || rest[0] == '\'') {
      while (end < rest.size() && rest[end] != rest[0] && rest[end] != '\n') end += rest[end] == '\\' ? 2 : 1;
      return end + 1;
    }
    const auto goes_on = [&](char letter) {
      return ascii::is_in_identifier(letter) || (ascii::is_digit(rest[0]) && (letter == '.' || letter == '\''));
    };
    while (ascii::is_in_identifier(rest[0]) && end < rest.size() && goes_on(rest[end])) ++end;
    return end;
  }

  std::vector<std::filesystem::path> files_;
};

struct OptionalMember {
  std::string_view name;
  std::string_view form;
  std::array<std::string_view, 6> other_names{};  ///< In lower case, without underscores.
};

constexpr std::array<OptionalMember, 8> kOptionalMembers{{
    {"terminal_cost",
     "template <class S> S terminal_cost(In<S> x) const",
     {"terminal", "finalcost", "endcost", "mayer", "terminalpenalty", "terminalvalue"}},
    {"options", "void options(Options& options)", {"parameters"}},
    {"reference", "void reference(double t, Vector& state) const"},
    {"noise_gain",
     "template <class S> void noise_gain(double t, In<S> x, Gain<S> sigma) const",
     {"noise", "diffusion"}},
    {"constraints",
     "template <class S> void constraints(double t, In<S> x, In<S> u, Out<S> h) const",
     {"pathconstraints", "stateconstraints"}},
    {"terminal_constraints",
     "template <class S> void terminal_constraints(In<S> x, Out<S> h) const",
     {"finalconstraints"}},
    {"terminal_equalities",
     "template <class S> void terminal_equalities(In<S> x, Out<S> h) const",
     {"terminalequality"}},
    {"extra_cost", "template <class S> S extra_cost(double t, In<S> x, In<S> u) const, beside has_extra_cost()"},
}};

bool resembles(std::string word, const OptionalMember& member) {
  const auto is_near = [&](std::string name) {
    std::erase(name, '_');
    return !name.empty() && ascii::edit_distance(word, name) <= std::min<std::size_t>(name.size() / 6, 3);
  };
  std::erase(word, '_');
  const bool holds_name =
      member.name == "terminal_cost" && ascii::lower_case(word).find("terminalcost") != std::string::npos;
  return holds_name || is_near(std::string(member.name)) ||
         std::ranges::any_of(member.other_names, [&](std::string_view name) { return is_near(std::string(name)); });
}

/// The end of the arguments, if a function is defined here. Else 0.
std::ptrdiff_t end_of_definition(const Tokens& tokens, std::ptrdiff_t at) {
  const std::string_view before = tokens[at - 1];
  const bool follows_type = before == ">" || before == "&" || (!before.empty() && ascii::is_in_identifier(before[0]));
  if (!follows_type || before == "else" || before == "if" || tokens[at + 1] != "(" || !ascii::is_letter(tokens[at][0]))
    return 0;
  std::ptrdiff_t end = at + 2;
  for (int depth = 1; depth > 0 && !tokens[end].empty(); ++end)
    depth += static_cast<int>(tokens[end] == "(") - static_cast<int>(tokens[end] == ")");
  return tokens[end] == "{" || tokens[end] == "const" || tokens[end] == "noexcept" ? end : 0;
}

void find_unused_members(const Tokens& tokens, const std::vector<std::string>& used, Findings& findings) {
  const auto is_used = [&](std::string_view name) { return std::ranges::count(used, name) > 0; };
  std::map<std::string_view, int> calls;
  for (std::ptrdiff_t n = 0; n < std::ssize(tokens.all); ++n) {
    const bool is_assigned = tokens[n + 1] == "=" || tokens[n - 1] == "&";  // as in  .reference =  or  Options& options
    if (tokens[n + 1] == "(" || (!is_assigned && tokens[n + 1] != ".")) ++calls[tokens[n]];
  }
  for (std::ptrdiff_t n = 0; n < std::ssize(tokens.all); ++n) {
    const auto& [name, place] = tokens.all[n];
    const std::ptrdiff_t end = calls[name] == 1 && !is_used(name) ? end_of_definition(tokens, n) : 0;
    if (end == 0) continue;
    const auto* const meant = std::ranges::find_if(kOptionalMembers, [&, &word = name](const OptionalMember& member) {
      return !is_used(member.name) && resembles(word, member);
    });
    if (meant != kOptionalMembers.end()) {
      findings.push_back(
          {fmt::format("{}nothing calls '{}', so it has no effect. Write it as a public member  {}  or delete it.",
                       place.prefix(), name, meant->form)});
    } else if (std::ranges::count(tokens.all.begin() + n, tokens.all.begin() + end, "In", &Token::text) > 0) {
      findings.push_back(
          {fmt::format("{}nothing calls '{}', so it has no effect. Is its name misspelt?", place.prefix(), name),
           false});
    }
  }
}

/// Only where the quotient stands first in its product, and is not whole.
void find_whole_divisions(const Tokens& tokens, Findings& findings) {
  const auto whole = [&](std::ptrdiff_t n) {
    return std::ranges::all_of(tokens[n], ascii::is_digit) ? ascii::number(tokens[n]).value_or(0) : 0;
  };
  for (std::ptrdiff_t n = 0; n < std::ssize(tokens.all); ++n) {
    if (tokens[n] != "/" || whole(n - 1) == 0 || whole(n + 1) == 0 || tokens[n + 2] == ".") continue;
    const bool is_exponent = (tokens[n - 2] == "-" || tokens[n - 2] == "+") && !tokens[n - 3].empty() &&
                             ascii::is_digit(tokens[n - 3][0]) && ascii::to_lower(tokens[n - 3].back()) == 'e';
    const double quotient = whole(n - 1) / whole(n + 1);
    if (is_exponent || tokens[n - 2] == "*" || tokens[n - 2] == "/" || tokens[n - 2] == "." ||
        quotient == std::floor(quotient))
      continue;
    findings.push_back(
        {fmt::format("{0}{1}/{2} is {3} in C++, which divides whole numbers without a remainder. Write {1}.0/{2}.",
                     tokens.all[n].place.prefix(), tokens[n - 1], tokens[n + 1], std::floor(quotient)),
         quotient < 1});
  }
}

}  // namespace

Findings check_source(const ProblemSource& source) {
  Tokens tokens;
  tokens.read(source.file);
  Findings findings;
  if (!tokens.contains("BELLMAN_PROBLEM")) return findings;
  find_unused_members(tokens, source.members, findings);
  find_whole_divisions(tokens, findings);
  if (tokens.contains("noise_gain") && !tokens.contains("noises"))
    findings.push_back(
        {source.file + ": the problem has a noise_gain, and its Setup no noises, so it has no effect. Set .noises."});
  return findings;
}

}  // namespace bellman::conformance
