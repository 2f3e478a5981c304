#include <fmt/format.h>
#include <toml++/toml.h>

#include <algorithm>
#include <tuple>

#include "formats/bytes.hpp"
#include "formats/toml.hpp"

namespace bellman {
namespace {

constexpr int kMostKeySegments = 32;

/// The index of the last character of the string that starts at `at`.
std::size_t end_of_string(std::string_view text, std::size_t at) {
  const char mark = text[at];
  const std::string quote(text.substr(at).starts_with(std::string(3, mark)) ? 3 : 1, mark);
  for (at += quote.size(); at < text.size(); ++at) {
    if (text.substr(at).starts_with(quote)) {
      while (quote.size() == 3 && at + 3 < text.size() && text[at + 3] == mark) ++at;
      return at + quote.size() - 1;
    }
    if (quote.size() == 1 && text[at] == '\n') return at;
    if (mark == '"' && text[at] == '\\') ++at;
  }
  return text.size();
}

/// toml++ recurses once per segment of a dotted key, and would overflow the stack.
void limit_key_length(std::string_view text, const std::string& source) {
  int dots = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (text[at] == '"' || text[at] == '\'') {
      at = end_of_string(text, at);
    } else if (text[at] == '#') {
      at = std::min(text.find('\n', at), text.size()) - 1;
    } else if (text[at] == ',' || text[at] == '=' || text[at] == '\n') {
      dots = 0;
    } else if (text[at] == '.' && ++dots >= kMostKeySegments) {
      const auto line = static_cast<int>(std::ranges::count(text.substr(0, at), '\n')) + 1;
      throw InputError({source, line}, fmt::format("a key has more than {} parts. Shorten it.", kMostKeySegments));
    }
  }
}

Place place_of(const toml::source_region& region, const std::string& source) {
  return {source, static_cast<int>(region.begin.line), static_cast<int>(region.begin.column)};
}

Tree to_tree(const toml::node& node, const std::string& source) {
  Tree tree;
  if (const auto* table = node.as_table()) {
    tree = Tree::table();
    for (const auto& [key, value] : *table) {
      Tree& entry = tree.items.emplace_back(to_tree(value, source));
      entry.key = key.str();
      entry.key_place = place_of(key.source(), source);
    }
    std::ranges::sort(tree.items, {}, [](const Tree& e) { return std::tie(e.key_place.line, e.key_place.column); });
  } else if (const auto* array = node.as_array()) {
    tree = Tree::list();
    for (const toml::node& item : *array) tree.items.push_back(to_tree(item, source));
  } else if (const auto* boolean = node.as_boolean()) {
    tree = boolean->get();
  } else if (const auto* integer = node.as_integer()) {
    tree = integer->get();
  } else if (const auto* number = node.as_floating_point()) {
    tree = number->get();
  } else if (const auto* text = node.as_string()) {
    tree = text->get();
  } else {
    throw InputError(place_of(node.source(), source), "no option takes a date or a time. Put it in quotes.");
  }
  tree.place = tree.key_place = place_of(node.source(), source);
  return tree;
}

}  // namespace

Tree parse_toml(const std::string& text, const std::string& source) {
  limit_key_length(text, source);
  try {
    Tree document = to_tree(toml::parse(text), source);
    document.place = document.key_place = {source};
    return document;
  } catch (const toml::parse_error& error) {
    throw InputError(place_of(error.source(), source),
                     fmt::format("this is not valid TOML: {}. Lines read key = value, with text in \"straight quotes\" "
                                 "and numbers like 0.5.",
                                 error.description()));
  }
}

Tree read_toml(const std::filesystem::path& file) {
  constexpr std::uintmax_t kLargestToml = 16U << 20U;
  return parse_toml(decode_text(read_bytes(file, kLargestToml), file), file.string());
}

}  // namespace bellman
