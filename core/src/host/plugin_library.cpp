#include "host/plugin_library.hpp"

#include <elf.h>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <boost/dll/runtime_symbol_info.hpp>
#include <boost/dll/shared_library.hpp>
#include <cstdlib>
#include <fstream>
#include <sstream>

#include "bellman/base/machine.hpp"
#include "bellman/base/text.hpp"
#include "host/scripts.hpp"

namespace bellman {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kWhereToLook =
    "For a plugin of your own, give its folder as plugin_path in the experiment file, with --plugins, or in "
    "BELLMAN_PLUGIN_PATH.";

/// Loading a library that is cut short raises SIGBUS. Its section table comes last, so that shows it beforehand.
bool is_whole_library(const fs::path& file) {
  Elf64_Ehdr header{};
  std::ifstream(file, std::ios::binary).read(reinterpret_cast<char*>(&header), sizeof header);
  std::error_code error;
  return header.e_shoff > 0 &&
         header.e_shoff + std::uintmax_t{header.e_shnum} * header.e_shentsize <= fs::file_size(file, error);
}

LoadedPlugin load(const fs::path& file, const std::string& name, const Place& place) {
  const auto unfit = [&](const std::string& cause) {
    return InputError(place, fmt::format("cannot use the plugin {}: {}", file.string(), cause));
  };
  if (!is_whole_library(file)) throw unfit("it is not a shared library, or is cut short. Build it again.");

  // Objects and exceptions outlive any handle, so the library is never unloaded.
  const auto mode = static_cast<boost::dll::load_mode::type>(boost::dll::load_mode::rtld_now | RTLD_NODELETE);
  boost::dll::fs::error_code error;
  const boost::dll::shared_library library(file, mode, error);
  // Boost's own code is always "bad file descriptor"; the loader knows the cause.
  if (error) throw unfit(fmt::format("{}. Build it again against this version of Bellman.", dlerror()));
  if (!library.has("bellman_abi_version") || !library.has("bellman_plugin")) {
    throw unfit("it exports no plugin. End its source with BELLMAN_PLUGIN or BELLMAN_PROBLEM.");
  }
  if (const int version = library.get<const int>("bellman_abi_version"); version != kAbiVersion) {
    throw unfit(fmt::format("it has ABI version {}, and this Bellman has {}. Build it again.", version, kAbiVersion));
  }
  const auto& entry = library.get<const PluginEntry>("bellman_plugin");
  if (entry.name != name) {
    throw unfit(fmt::format("it calls itself '{}'. Give the plugin and its file the same name.", entry.name));
  }
  return {entry.kind, entry.name, entry.help, entry.create};
}

}  // namespace

const char* kind_name(Kind kind) {
  constexpr std::array kNames{"problem", "ansatz",     "solver",    "regressor",
                              "sampler", "controller", "optimiser", "estimator"};
  return kNames.at(static_cast<std::size_t>(kind));
}

std::vector<std::string> cpu_levels() {
#if defined(__x86_64__)

  const std::vector<std::string> all{"x86-64-v4", "x86-64-v3", "x86-64"};
  auto best = all.begin() + std::min(4 - x86_level(), 2);
#else
  const std::vector<std::string> all{"plain"};
  auto best = all.begin();
#endif
  if (const char* cap = std::getenv("BELLMAN_CPU_LEVEL"); cap != nullptr && *cap != 0) {
    const auto capped = std::ranges::find(all, cap);
    if (capped == all.end())
      throw InputError(fmt::format("BELLMAN_CPU_LEVEL cannot be '{}'.{}", cap, suggest(cap, all)));
    best = std::max(best, capped);
  }
  return {best, all.end()};
}

fs::path core_library() { return fs::canonical(boost::dll::this_line_location()); }

fs::path bundled_folder() { return core_library().parent_path() / "bellman"; }

bool is_plain_name(const std::string& name) {
  const auto is_plain = [](char letter) { return ascii::is_alphanumeric(letter) || letter == '-' || letter == '_'; };
  return !name.empty() && name.size() <= 100 && std::ranges::all_of(name, is_plain);
}

PluginLibrary::PluginLibrary(const std::vector<fs::path>& folders, const std::vector<std::string>& levels)
    : in_memory_(scripts::announced()) {
  for (const auto& [name, identity] : in_memory_) files_[name] = "";
  std::vector<fs::path> all = folders;
  const char* const variable = std::getenv("BELLMAN_PLUGIN_PATH");
  std::istringstream list(variable != nullptr ? variable : "");
  for (std::string folder; std::getline(list, folder, ':');) {
    if (!folder.empty()) all.emplace_back(folder);
  }
  all.push_back(boost::dll::program_location().parent_path() / "plugins");

  const auto add_files_in = [&](const fs::path& folder) {
    std::error_code missing;
    for (const fs::directory_entry& found : fs::directory_iterator(folder, missing)) {
      const fs::path& file = found.path();
      if (is_plain_name(file.stem()) && (file.extension() == ".so" || scripts::is_plugin_file(file)))
        files_.emplace(file.stem(), fs::absolute(file));
    }
  };
  for (const fs::path& folder : all) {
    for (const std::string& level : levels) {
      add_files_in(folder / level);
      add_files_in(folder / kProjectPlugins / level);
    }
    add_files_in(folder);
  }
  // What is built once comes first, since an earlier release may have left the same names on the levels.
  const std::vector<BuildablePlugin> buildable = buildable_plugins();
  std::vector<std::string> bundled{"plain"};
  bundled.insert(bundled.end(), levels.begin(), levels.end());
  for (const std::string& level : bundled) {
    add_files_in(bundled_folder() / level);
    for (const BuildablePlugin& plugin : buildable) {
      if (plugin.level == level && files_.emplace(plugin.name, bundled_folder() / level / (plugin.name + ".so")).second)
        unbuilt_.emplace(plugin.name, plugin);
    }
  }
  add_files_in(bundled_folder());
}

fs::path PluginLibrary::file_of(const std::string& name) const {
  if (!files_.contains(name)) return {};
  if (unbuilt_.contains(name)) build_bundled_plugin(unbuilt_.at(name), files_.at(name));
  return files_.at(name);
}

bool PluginLibrary::is_bundled(const std::string& name) {
  const PluginLibrary library;
  return library.files_.contains(name) && library.files_.at(name).parent_path().parent_path() == bundled_folder();
}

std::vector<std::string> PluginLibrary::names() const {
  std::vector<std::string> result;
  for (const auto& [name, file] : files_) {
    if (!name.starts_with(scripts::kFunctionPrefix)) result.push_back(name);
  }
  return result;
}

std::vector<std::string> PluginLibrary::names(Kind kind) const {
  std::vector<std::string> result = names();
  std::erase_if(result, [&](const std::string& name) {
    if (unbuilt_.contains(name)) return unbuilt_.at(name).kind != kind_name(kind);
    try {
      return entry(name).kind != kind;
    } catch (const InputError&) {
      return true;
    }
  });
  return result;
}

LoadedPlugin PluginLibrary::entry(const std::string& name, const Place& place) const {
  if (!files_.contains(name)) {
    throw InputError(place, fmt::format("there is no plugin '{}'.{} {}", name, suggest(name, names()), kWhereToLook));
  }
  return is_script(name) ? scripts::load(name, file_of(name), place) : load(file_of(name), name, place);
}

LoadedPlugin PluginLibrary::entry_of_kind(Kind kind, const std::string& name, const Place& place) const {
  if (!files_.contains(name) && name.starts_with(scripts::kFunctionPrefix)) {
    throw InputError(place,
                     "this controller was a function in a Python that has ended, and no file can hold that. Give "
                     "the bellman.Policy again, or write it as a plugin with `bellman new controller NAME --python`.");
  }
  if (!files_.contains(name)) {
    throw InputError(place, fmt::format("there is no {} plugin '{}'.{} {}", kind_name(kind), name,
                                        suggest(name, names(kind)), kWhereToLook));
  }
  LoadedPlugin found = entry(name, place);
  if (found.kind != kind) {
    throw InputError(place, fmt::format("'{}' is a plugin of the kind {}, and this place takes the kind {}: {}.", name,
                                        kind_name(found.kind), kind_name(kind), fmt::join(names(kind), ", ")));
  }
  return found;
}

}  // namespace bellman
