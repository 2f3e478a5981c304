#include "formats/json.hpp"

#include <fmt/format.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "bellman/base/machine.hpp"
#include "formats/bytes.hpp"

namespace bellman {
namespace {

using Json = nlohmann::ordered_json;

Json from_tree(const Tree& tree) {
  switch (tree.type) {
    case Tree::Type::boolean:
      return tree.boolean;
    case Tree::Type::integer:
      return tree.integer;
    case Tree::Type::number:
      if (std::isinf(tree.number)) return tree.number > 0 ? "inf" : "-inf";
      return tree.number;
    case Tree::Type::text:
      return tree.text;
    case Tree::Type::list: {
      Json list = Json::array();
      for (const Tree& item : tree.items) list.push_back(from_tree(item));
      return list;
    }
    case Tree::Type::table: {
      Json table = Json::object();
      for (const Tree& item : tree.items) table[item.key] = from_tree(item);
      return table;
    }
    case Tree::Type::null:
      break;
  }
  return nullptr;
}

Tree to_tree(const Json& json, const Place& place) {
  Tree tree;
  if (json.is_boolean()) tree = json.get<bool>();
  if (json.is_number_integer()) tree = json.get<std::int64_t>();
  if (json.is_number_float()) tree = json.get<double>();
  if (json.is_string()) tree = json.get<std::string>();
  if (json.is_structured()) {
    tree = json.is_array() ? Tree::list() : Tree::table();
    for (const auto& entry : json.items()) {
      tree.items.push_back(to_tree(entry.value(), place));
      if (json.is_object()) tree.items.back().key = entry.key();
    }
  }
  tree.place = tree.key_place = place;
  return tree;
}

/// Counts before anything is built. A value of two bytes becomes a node of hundreds, and keys are searched in turn.
void limit_json(std::string_view text) {
  constexpr std::size_t kMostNesting = 64;
  constexpr int kMostKeys = 65536;
  const auto most_values = static_cast<std::size_t>(memory_limit() / (2 * sizeof(Tree)));
  std::vector<int> keys{0};  // of each bracket that is open
  std::size_t values = 0;
  bool in_quotes = false;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char letter = text[at];
    if (letter == '"') in_quotes = !in_quotes;
    if (letter == '\\') ++at;
    if (in_quotes) continue;
    if (letter == '[' || letter == '{') keys.push_back(0);
    if ((letter == ']' || letter == '}') && keys.size() > 1) keys.pop_back();
    if (keys.size() > kMostNesting + 1)
      throw InputError(fmt::format("its JSON is nested more than {} deep.", kMostNesting));
    if (letter == ':' && ++keys.back() > kMostKeys) {
      throw InputError(fmt::format("a table in its JSON has more than {} keys.", kMostKeys));
    }
    if ((letter == ',' || letter == '[') && ++values > most_values) {
      throw InputError(fmt::format("its JSON has more than the {} values that fit in memory.", most_values));
    }
  }
}

}  // namespace

std::string to_json(const Tree& tree) {
  return from_tree(tree).dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

std::string to_compact_json(const Tree& tree) {
  return from_tree(tree).dump(-1, ' ', true, Json::error_handler_t::replace);
}

Tree parse_json(std::string_view text, const Place& place) {
  limit_json(text);
  const Json json = Json::parse(text, nullptr, false);
  if (json.is_discarded()) throw InputError("its JSON does not parse.");
  return to_tree(json, place);
}

Tree read_json(const std::filesystem::path& file) {
  constexpr std::uintmax_t kSizeLimit = 256U << 20U;
  const std::string text = read_bytes(file, kSizeLimit);
  try {
    return parse_json(text, {file.string()});
  } catch (const InputError& error) {
    throw InputError({file.string()}, std::string(error.what()) + " Copy it again, or repeat the run.");
  }
}

}  // namespace bellman
