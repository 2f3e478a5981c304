#include "files/json.hpp"

#include <cmath>
#include <nlohmann/json.hpp>

#include "files/bytes.hpp"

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

}  // namespace

std::string to_json(const Tree& tree) {
  return from_tree(tree).dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

std::string to_compact_json(const Tree& tree) {
  return from_tree(tree).dump(-1, ' ', true, Json::error_handler_t::replace);
}

Tree parse_json(std::string_view text, const Place& place) {
  const auto limit_depth = [](int depth, Json::parse_event_t /*event*/, const Json& /*parsed*/) {
    if (depth > 64) throw InputError("its JSON is nested more than 64 deep.");
    return true;
  };
  const Json json = Json::parse(text, limit_depth, false);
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
