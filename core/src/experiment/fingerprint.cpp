#include "experiment/fingerprint.hpp"

#include <fmt/format.h>

#include <array>
#include <fstream>

#include "formats/toml.hpp"

namespace bellman {
namespace {

std::string file_digest(const std::filesystem::path& file) {
  std::ifstream stream(file, std::ios::binary);
  std::array<char, 65536> piece{};
  std::string result;
  while (stream.read(piece.data(), piece.size()).gcount() > 0) {
    result += digest({piece.data(), static_cast<std::size_t>(stream.gcount())});
  }
  return digest(result);
}

/// Puts contents in the place of names. Resolved paths are absolute.
void replace_by_contents(Tree& tree, const PluginLibrary& library) {
  if (std::error_code error; tree.key == "plugin") {
    tree.text += file_digest(library.file_of(tree.text)) + library.identity_of(tree.text);
  } else if (tree.data) {
    tree.erase("file");
    tree.set("mesh", file_digest(core_library().replace_filename("libbellman-mesh.so")));
  } else if (tree.text.starts_with('/') && std::filesystem::is_regular_file(tree.text, error)) {
    tree.text = file_digest(tree.text);
  }
  for (Tree& item : tree.items) replace_by_contents(item, library);
}

}  // namespace

std::string digest(std::string_view bytes) { return fmt::format("{:016x}", std::hash<std::string_view>()(bytes)); }

std::string fingerprint(const Tree& resolved, const PluginLibrary& library) {
  static const std::string core =
      file_digest(core_library()) + file_digest(core_library().replace_filename("libbellman-methods.so"));
  Tree contents = resolved;
  replace_by_contents(contents, library);
  return digest(core + to_toml_value(contents));
}

}  // namespace bellman
