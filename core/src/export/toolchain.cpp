#include "export/toolchain.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <map>
#include <sstream>

#include "bellman/base/matrix.hpp"
#include "bellman/base/text.hpp"
#include "formats/bytes.hpp"

namespace bellman {
namespace {

constexpr std::uintmax_t kLargestFile = 1U << 30U;
constexpr std::array kHostCompilers{"cc", "gcc", "clang"};

/// What a program prints, or nothing if it cannot be started.
/// @throws std::runtime_error if it fails.
std::optional<std::string> output_of(std::vector<std::string> words, const std::string& log) {
  std::vector<char*> arguments(words.size() + 1);
  std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, log.c_str(), O_WRONLY | O_CREAT | O_TRUNC,
                                   S_IRUSR | S_IWUSR);
  posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
  pid_t child = 0;
  const int error = posix_spawnp(&child, arguments[0], &actions, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) return std::nullopt;
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
  std::string output = read_bytes(log, kLargestFile);
  if (status != 0)
    throw std::runtime_error(fmt::format("the check of the exported code failed in {}:\n{:.2000}", words[0], output));
  return output;
}

using Bytes = std::map<std::string, std::int64_t, std::less<>>;

/// From the lines  FILE:LINE:FUNCTION BYTES KIND  of -fstack-usage. The compiler's copies, NAME.part and so on, add up.
Bytes frames_in(const std::string& usage) {
  Bytes frames;
  std::istringstream lines(usage);
  for (std::string place, bytes, kind;
       std::getline(lines, place, '\t') && std::getline(lines, bytes, '\t') && std::getline(lines, kind);) {
    const std::string name = place.substr(place.rfind(':') + 1);
    frames[name.substr(0, name.find('.'))] += static_cast<std::int64_t>(ascii::number(bytes).value_or(0));
  }
  return frames;
}

/// The deepest chain of calls. Each definition begins a line with a letter, and names only earlier ones. A function
/// that was inlined has no frame of its own, and its callers hold it.
std::int64_t deepest_stack(const std::string& code, Bytes frames) {
  Bytes depths;
  std::string current;
  std::int64_t deepest = 0;
  std::istringstream lines(code);
  for (std::string line; std::getline(lines, line);) {
    bool is_head = !line.empty() && ascii::is_letter(line[0]);
    for (auto at = line.begin(); at != line.end();) {
      const auto start = std::find_if(at, line.end(), ascii::is_in_identifier);
      at = std::find_if_not(start, line.end(), ascii::is_in_identifier);
      const std::string_view word(start, at);
      if (is_head && at != line.end() && (*at == '(' || *at == '[')) {
        is_head = false;
        current = word;
        depths[current] = frames[current];
      } else if (const auto callee = depths.find(word); !is_head && callee != depths.end() && word != current) {
        depths[current] = std::max(depths[current], frames[current] + callee->second);
      }
    }
    if (!current.empty()) deepest = std::max(deepest, depths[current]);
  }
  return deepest;
}

}  // namespace

ExportBuild::ExportBuild(const NamedFiles& files, std::string name) : name_(std::move(name)) {
  std::string pattern = std::filesystem::temp_directory_path() / "bellman-export-XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr)
    throw std::runtime_error(fmt::format("cannot make {}: {}.", pattern, std::strerror(errno)));
  folder_ = std::filesystem::absolute(pattern);
  for (const auto& [file, bytes] : files) write_atomically(path(file), bytes);
}

ExportBuild::~ExportBuild() {
  std::error_code error;
  std::filesystem::remove_all(folder_, error);
}

std::optional<CheckErrors> ExportBuild::run_check(bool is_optimised) const {
  for (const char* compiler : kHostCompilers) {
    if (!output_of(
            {compiler, "-std=c99", is_optimised ? "-O1" : "-O0", "-DTOLERANCE=HUGE_VAL", "-DLOOP_TOLERANCE=HUGE_VAL",
             path(name_ + ".c"), path(name_ + "_check.c"), "-lm", "-o", path("check")},
            path("log")))
      continue;
    const std::optional<std::string> output = output_of({path("check")}, path("log"));
    if (!output) break;
    std::map<std::string, double> found;
    std::istringstream words(*output);
    for (std::string key, number; words >> key >> number;) found[key] = ascii::number(number).value_or(kInfinity);
    return CheckErrors{found["value"], found["gradient"], found["control"], found["cost"], found["excess"]};
  }
  return std::nullopt;
}

std::optional<Footprint> ExportBuild::footprint() const {
  const auto measure = [&](std::vector<std::string> command, const char* size, const char* target) {
    std::optional<Footprint> result;
    const std::string compiler = fmt::format("{} -Os for {}", command[0], target);
    command.insert(command.end(), {"-std=c99", "-Os", "-fstack-usage", "-fno-asynchronous-unwind-tables", "-c",
                                   path(name_ + ".c"), "-o", path("code.o")});
    try {
      if (!output_of(command, path("log"))) return result;
      std::istringstream table(output_of({size, path("code.o")}, path("log")).value_or(""));
      std::string heading;
      std::int64_t text = 0;
      std::int64_t data = 0;
      if (!(std::getline(table, heading) >> text >> data)) return result;
      result = {compiler, text + data,
                deepest_stack(read_bytes(path(name_ + ".c"), kLargestFile),
                              frames_in(read_bytes(path("code.su"), kLargestFile)))};
    } catch (const std::runtime_error&) {
      result.reset();  // such as a cross compiler without its C library
    }
    return result;
  };
  std::optional<Footprint> found =
      measure({"arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard"},
              "arm-none-eabi-size", "a Cortex-M4F");
  for (const char* compiler : kHostCompilers) {
    if (!found) found = measure({compiler}, "size", "the exporting machine");
  }
  return found;
}

}  // namespace bellman
