#include <fmt/format.h>

#include <cstdlib>
#include <map>

#include "bellman/base/text.hpp"
#include "cli/commands.hpp"
#include "formats/bytes.hpp"

namespace bellman {
namespace {

namespace fs = std::filesystem;

void replace_all(std::string& text, std::string_view from, const std::string& to) {
  for (std::size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
}

/// cart-pole and "problem" give CartPoleProblem. The ending keeps it apart from Bellman's own classes.
std::string class_name(const std::string& name, const std::string& kind) {
  std::string result;
  bool starts_word = true;
  for (const char letter : fmt::format("{}-{}", name, kind)) {
    if (ascii::is_alphanumeric(letter)) result += starts_word ? ascii::to_upper(letter) : letter;
    starts_word = !ascii::is_alphanumeric(letter);
  }
  return result;
}

void check_kind_and_name(const Arguments& arguments) {
  std::vector<std::string> kinds;
  for (int kind = 0; kind <= static_cast<int>(Kind::estimator); ++kind)
    kinds.emplace_back(kind_name(static_cast<Kind>(kind)));
  if (std::ranges::count(kinds, arguments.kind) == 0) {
    throw InputError(fmt::format("there is no plugin kind '{}'.{}", arguments.kind, suggest(arguments.kind, kinds)));
  }
  if (arguments.python && !exists(bundled_folder() / "templates" / (arguments.kind + ".py"))) {
    throw InputError(
        fmt::format("a sampler, a controller or an ansatz can be in Python, and no {}. Leave out --python.{}",
                    arguments.kind, arguments.kind == "problem" ? " For a model in Python, use bellman.Problem." : ""));
  }
  if (!is_plain_name(arguments.name) || !ascii::is_letter(arguments.name[0])) {
    throw InputError(fmt::format(
        "'{}' cannot name a plugin. Start with a letter, and use letters, digits, '-' and '_'.", arguments.name));
  }
  if (PluginLibrary::is_bundled(arguments.name)) {
    throw InputError(
        fmt::format("a bundled plugin is called '{0}'. Choose another name, such as my-{0}.", arguments.name));
  }
}

std::string line_that_uses(const std::string& kind) {
  if (kind == "controller") return R"(plugin = "my-plugin")";
  if (kind == "sampler") return R"(samples = { plugin = "my-plugin", count = 3000 })";
  return (kind == "optimiser" ? "solver." : "") + kind + R"( = { plugin = "my-plugin" })";
}

/// NAME in the working folder, or beside the checkout if the working folder lies in that.
fs::path default_folder(const std::string& name) {
  const char* const checkout = std::getenv("BELLMAN_CHECKOUT");
  const bool is_inside =
      checkout != nullptr && (fs::current_path() / "").string().starts_with((fs::path(checkout) / "").string());
  return is_inside ? fs::path(checkout).parent_path() / name : fs::path(name);
}

}  // namespace

int new_command(const Arguments& arguments) {
  check_kind_and_name(arguments);
  const std::string& name = arguments.name;
  const fs::path folder = arguments.out.empty() ? default_folder(name) : fs::path(arguments.out);
  const std::string ending = arguments.python ? ".py" : ".cpp";
  std::map<std::string, std::string> templates{
      {name + ending, arguments.kind + ending},
      {name + ".toml",
       exists(bundled_folder() / "templates" / (arguments.kind + ".toml")) ? arguments.kind + ".toml" : "method.toml"}};
  if (!arguments.python) templates["CMakeLists.txt"] = "project.cmake";
  for (const auto& [file, source] : templates) {
    if (fs::exists(fs::symlink_status(folder / file))) {
      throw InputError({(folder / file).string()},
                       "this file is there already, and will not be replaced. Choose another folder.");
    }
  }
  if (std::error_code error; !fs::create_directories(folder, error) && error) {
    throw InputError({folder.string()}, fmt::format("cannot make this folder: {}. Choose another.", error.message()));
  }
  for (const auto& [file, source] : templates) {
    std::string text = read_bytes(bundled_folder() / "templates" / source, 1U << 20U);
    replace_all(text, "MY_TABLE", line_that_uses(arguments.kind));
    replace_all(text, "MyPlugin", class_name(name, arguments.kind));
    replace_all(text, "my-plugin", name);
    write_atomically(folder / file, text);
    fmt::print("{}\n", (folder / file).string());
  }
  std::fflush(stdout);
  fmt::print(stderr, "To {}try it: bellman run {}\n", arguments.python ? "" : "build and ",
             (folder / (name + ".toml")).string());
  return 0;
}

}  // namespace bellman
