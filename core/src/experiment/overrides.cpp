#include "experiment/overrides.hpp"

#include <fmt/format.h>

#include "formats/toml.hpp"

namespace bellman {
namespace {

void move_to(Tree& tree, const Place& place) {
  tree.place = tree.key_place = place;
  for (Tree& item : tree.items) move_to(item, place);
}

Tree parse_value(const std::string& text, const Place& place) {
  Tree value(text);
  try {
    const Tree document = parse_toml("value = " + text, "");
    if (document.items.size() == 1) value = document.items[0];
  } catch (const InputError& error) {
    if (text.find_first_of("[{\"'") == 0) throw InputError(place, error.what());
  }
  move_to(value, place);
  return value;
}

Tree parse_path(const std::string& key, const Place& place) {
  try {
    return parse_toml(key + " = 0", "");
  } catch (const InputError&) {
    throw InputError(place, "the key is not a dotted path. Write it like controller.tt.ansatz.rank=5.");
  }
}

}  // namespace

void apply_override(Tree& document, const std::string& assignment, const std::string& flag, const std::string& prefix) {
  const Place place{flag + " " + assignment};
  const std::size_t equals = assignment.find('=');
  if (equals == std::string::npos) throw InputError(place, "there is no value. Write KEY=VALUE.");
  set_dotted(document, prefix + assignment.substr(0, equals), parse_value(assignment.substr(equals + 1), place));
}

void set_dotted(Tree& document, const std::string& key, const Tree& value) {
  const Place& place = value.key_place;
  const Tree path = parse_path(key, place);
  if (path.items.empty()) throw InputError(place, "there is no key. Write KEY=VALUE.");

  Tree* table = &document;
  const Tree* segment = path.items.data();
  for (; !segment->items.empty(); segment = segment->items.data()) {
    Tree* inner = table->find(segment->key);
    if (inner == nullptr) {
      inner = &table->set(segment->key, Tree::table());
      move_to(*inner, place);
    } else if (inner->is(Tree::Type::text) && table != &document) {  // a bare plugin name gains options
      inner->set("plugin", Tree(*inner));
      inner->type = Tree::Type::table;
    } else if (!inner->is(Tree::Type::table)) {
      throw InputError(place,
                       fmt::format("'{}' is {}, which has no keys. Shorten the path.", inner->key, inner->describe()));
    }
    table = inner;
  }
  table->set(segment->key, value);
}

}  // namespace bellman
