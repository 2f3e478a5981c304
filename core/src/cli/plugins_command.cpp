#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "bellman/approximation/regressor.hpp"
#include "bellman/base/progress.hpp"
#include "cli/commands.hpp"
#include "formats/toml.hpp"
#include "host/option_values.hpp"
#include "host/plugin_projects.hpp"
#include "report/text_columns.hpp"

namespace bellman {
namespace {

/// The line of help, and what fits it or what it fits.
std::string description(const LoadedPlugin& entry, const PluginLibrary& library) {
  const bool is_ansatz = entry.kind == Kind::ansatz;
  if (!is_ansatz && entry.kind != Kind::regressor) return entry.help;
  std::vector<std::string> partners = library.names(is_ansatz ? Kind::regressor : Kind::ansatz);
  std::erase_if(partners, [&](const std::string& other) {
    return std::ranges::count(library.create<Ansatz>(is_ansatz ? entry.name : other)->views(),
                              library.create<Regressor>(is_ansatz ? other : entry.name)->needs()) == 0;
  });
  if (partners.empty()) return entry.help;
  return fmt::format("{}. {} {}", entry.help, is_ansatz ? "Fitted by" : "Fits", fmt::join(partners, ", "));
}

/// Name, default, rule and meaning.
Rows option_rows(const LoadedPlugin& entry) {
  const std::unique_ptr<Plugin> plugin(entry.create());
  Options options;
  plugin->options(options);
  Rows rows;
  for (const Option& option : options.entries()) {
    const Tree value = option_value(option);
    const std::string fallback = value.is(Tree::Type::null) ? "none" : to_toml_value(value);
    rows.push_back({option.name, option.is_required ? "required" : fallback, option_rule(option), option.meaning});
  }
  return rows;
}

void print_options(const LoadedPlugin& entry, const PluginLibrary& library) {
  fmt::print("{} ({}): {}\n\n", entry.name, kind_name(entry.kind), description(entry, library));
  const Rows rows = option_rows(entry);
  if (rows.empty()) fmt::print("It has no options.\n");
  for (const auto& row : rows) fmt::print("{} = {}\n    {}\n    takes {}\n", row[0], row[1], row[3], row[2]);
}

std::string markdown_cell(std::string text) {
  for (std::size_t at = text.find('|'); at != std::string::npos; at = text.find('|', at + 2)) text.insert(at, "\\");
  return text;
}

void print_markdown(const std::vector<LoadedPlugin>& entries, const PluginLibrary& library) {
  fmt::print(
      "# Plugin reference\n\n`bellman plugins --markdown` writes this page from the plugins' own descriptions.\n");
  const LoadedPlugin* previous = nullptr;
  for (const LoadedPlugin& entry : entries) {
    if (previous == nullptr || previous->kind != entry.kind) fmt::print("\n## Kind: {}\n", kind_name(entry.kind));
    previous = &entry;
    fmt::print("\n### {}\n\n{}.\n", entry.name, description(entry, library));
    const Rows rows = option_rows(entry);
    if (!rows.empty()) fmt::print("\n| option | default | takes | meaning |\n| --- | --- | --- | --- |\n");
    for (const auto& row : rows)
      fmt::print("| `{}` | `{}` | {} | {} |\n", row[0], row[1], row[2], markdown_cell(row[3]));
  }
}

}  // namespace

int plugins_command(const Arguments& arguments) {
  const Environment environment = arguments.environment();
  build_plugin_projects(environment.plugin_folders, *environment.progress);
  const PluginLibrary library(environment.plugin_folders);
  if (!arguments.name.empty()) {
    print_options(library.entry(arguments.name), library);
    return 0;
  }
  std::vector<LoadedPlugin> entries;
  for (const std::string& name : library.names()) {
    try {
      entries.push_back(library.entry(name));
    } catch (const InputError& error) {
      environment.progress->warn(error.what());
    }
  }
  std::ranges::stable_sort(entries, {}, &LoadedPlugin::kind);
  if (arguments.markdown) {
    print_markdown(entries, library);
    return 0;
  }
  Rows rows;
  for (const LoadedPlugin& entry : entries)
    rows.push_back({kind_name(entry.kind), entry.name, description(entry, library)});
  fmt::print("{}", in_columns(rows, "lll"));
  return 0;
}

}  // namespace bellman
