#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "bellman/base/text.hpp"
#include "formats/toml.hpp"

namespace bellman {
namespace {

std::string in_quotes(const std::string& text) {
  std::string result = "\"";
  for (const char letter : text) {
    if (letter == '"' || letter == '\\') result += '\\';
    if (std::iscntrl(static_cast<unsigned char>(letter)) != 0) {
      result += fmt::format("\\u{:04X}", static_cast<int>(letter));
    } else {
      result += letter;
    }
  }
  return result + '"';
}

std::string key_text(const std::string& key) {
  const auto is_bare = [](char letter) { return ascii::is_alphanumeric(letter) || letter == '_' || letter == '-'; };
  return !key.empty() && std::ranges::all_of(key, is_bare) ? key : in_quotes(key);
}

std::string assignment(const Tree& entry) { return key_text(entry.key) + " = " + to_toml_value(entry); }

bool is_table(const Tree& tree) { return tree.is(Tree::Type::table); }

std::string section(const std::string& name, const Tree& table) {
  std::string text = fmt::format("\n[{}]\n", name);
  std::string long_tables;
  for (const Tree& entry : table.items) {
    constexpr std::size_t kLongestInline = 1000;
    if (const std::string line = assignment(entry); is_table(entry) && line.size() > kLongestInline) {
      long_tables += section(name + "." + key_text(entry.key), entry);
    } else {
      text += line + "\n";
    }
  }
  return text + long_tables;
}

}  // namespace

std::string to_toml_value(const Tree& value) {
  std::vector<std::string> parts;
  switch (value.type) {
    case Tree::Type::boolean:
      return value.boolean ? "true" : "false";
    case Tree::Type::integer:
      return std::to_string(value.integer);
    case Tree::Type::number: {
      const std::string digits = fmt::format("{}", value.number);
      return digits.find_first_of(".en") == std::string::npos ? digits + ".0" : digits;
    }
    case Tree::Type::list:
      for (const Tree& item : value.items) parts.push_back(to_toml_value(item));
      return fmt::format("[{}]", fmt::join(parts, ", "));
    case Tree::Type::table:
      for (const Tree& item : value.items) parts.push_back(assignment(item));
      return parts.empty() ? "{}" : fmt::format("{{ {} }}", fmt::join(parts, ", "));
    case Tree::Type::text:
    case Tree::Type::null:
      break;
  }
  return in_quotes(value.text);
}

std::string to_toml(const Tree& document) {
  std::string values;
  std::string sections;
  for (const Tree& entry : document.items) {
    if (!is_table(entry)) {
      values += assignment(entry) + "\n";
    } else if (entry.items.empty() || !std::ranges::all_of(entry.items, is_table)) {
      sections += section(key_text(entry.key), entry);
    } else {
      for (const Tree& inner : entry.items) sections += section(key_text(entry.key) + "." + key_text(inner.key), inner);
    }
  }
  return values + sections;
}

}  // namespace bellman
