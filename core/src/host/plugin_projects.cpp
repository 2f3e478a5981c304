#include "host/plugin_projects.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <fstream>
#include <string>

#include "bellman/base/errors.hpp"
#include "formats/bytes.hpp"
#include "formats/folder_lock.hpp"
#include "host/plugin_library.hpp"

namespace bellman {
namespace {

namespace fs = std::filesystem;

constexpr std::uintmax_t kTextLimit = 64U << 20U;

bool file_contains(const fs::path& file, std::string_view text) {
  return fs::is_regular_file(file) && read_bytes(file, kTextLimit).find(text) != std::string::npos;
}

/// Runs cmake with all its output in `log`.
bool run_cmake(std::vector<std::string> words, const fs::path& log) {
  words.insert(words.begin(), {"cmake", "-E", "env", "LC_ALL=C", "cmake"});  // its words are read below
  std::vector<char*> arguments;
  arguments.reserve(words.size() + 1);
  for (std::string& word : words) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, log.c_str(), O_WRONLY | O_CREAT | O_TRUNC, 0666);
  posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
  pid_t child = 0;
  const int error = posix_spawnp(&child, "cmake", &actions, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0)
    throw std::runtime_error("building a plugin needs cmake, which does not start. Install cmake and g++.");
  int status = 0;
  return waitpid(child, &status, 0) == child && status == 0;
}

void build_project(const fs::path& source, Progress& progress) {
  const fs::path build = source / ".build";
  const fs::path log = build / "log.txt";
  const fs::path stamp = build / "configured-for.txt";
  fs::create_directories(build);
  const FolderLock lock(build, FolderLock::Mode::wait);
  const auto run = [&](const std::vector<std::string>& words) {
    if (run_cmake(words, log)) return;
    progress.note(first_error(read_bytes(log, kTextLimit), source.string()));
    throw InputError(
        {source.string()},
        fmt::format("the plugin does not build. Correct the error above. The whole output is in {}.", log.string()));
  };

  // A build tree makes that library only when something needs it.
  if (const auto bundled = buildable_plugins();
      !bundled.empty() && file_contains(source / "CMakeLists.txt", "bellman::mesh")) {
    const FolderLock whole(bundled[0].build_folder, FolderLock::Mode::wait);
    run({"--build", bundled[0].build_folder, "--target", "bellman_mesh"});
  }

  // A moved project, another Bellman or another CPU each need a fresh configuration.
  const std::string package = (bundled_folder().parent_path() / "cmake" / "Bellman").string();
  const std::string level = cpu_levels().front();
  const std::string identity = fmt::format("{}\n{}\n{}\n", source.string(), package, level);
  const bool is_fresh = !file_contains(stamp, identity);
  if (is_fresh) {
    progress.note(fmt::format("building the plugins in {}", source.string()));
    fs::remove_all(build / "cmake");
    fs::remove_all(source / kProjectPlugins);
    run({"-S", source.string(), "-B", (build / "cmake").string(), "-DBellman_DIR=" + package,
         "-DBELLMAN_LEVELS=" + level, "-DBELLMAN_PLUGIN_DIR=" + (source / kProjectPlugins).string()});
    write_atomically(stamp, identity);
  }
  run({"--build", (build / "cmake").string()});
  if (file_contains(log, "warning")) progress.note(read_bytes(log, kTextLimit));
  if (!is_fresh && file_contains(log, "Linking"))
    progress.note(fmt::format("rebuilt the plugins in {}", source.string()));
}

}  // namespace

void build_plugin_projects(const std::vector<fs::path>& folders, Progress& progress) {
  for (const fs::path& folder : folders) {
    if (file_contains(folder / "CMakeLists.txt", "bellman_add_plugin")) build_project(fs::canonical(folder), progress);
  }
}

std::vector<BuildablePlugin> buildable_plugins() {
  std::ifstream list(bundled_folder() / "buildable.txt");
  std::vector<BuildablePlugin> plugins;
  BuildablePlugin plugin;
  std::getline(list, plugin.build_folder);
  while (list >> plugin.level >> plugin.kind >> plugin.name) plugins.push_back(plugin);
  return plugins;
}

void build_bundled_plugin(const BuildablePlugin& plugin, const fs::path& file) {
  const FolderLock lock(plugin.build_folder, FolderLock::Mode::wait);
  if (fs::exists(file)) return;
  fmt::print(stderr, "bellman: building the plugin {}\n", plugin.name);
  const fs::path log = fs::path(plugin.build_folder) / "log.txt";
  if (!run_cmake({"--build", plugin.build_folder, "--parallel", "2", "--target",
                  fmt::format("plugin-{}-{}", plugin.name, plugin.level)},
                 log))
    throw std::runtime_error(
        fmt::format("the plugin {} does not build. The output is in {}.", plugin.name, log.string()));
}

}  // namespace bellman
