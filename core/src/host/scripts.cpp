#include "host/scripts.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <mutex>
#include <sstream>

#include "host/plugin_library.hpp"

namespace bellman::scripts {
namespace {

std::atomic<Loader> loader = nullptr;
std::mutex announced_mutex;
std::map<std::string, std::string> identities;

std::string quoted_for_shell(const std::string& word) {
  std::string result = "'";
  for (const char letter : word) result += letter == '\'' ? std::string(R"('\'')") : std::string(1, letter);
  return result + "'";
}

/// That of the environment that Bellman is installed in, or else the system's.
std::string python_program() {
  if (const char* const chosen = std::getenv("BELLMAN_PYTHON"); chosen != nullptr && *chosen != 0) return chosen;
  const std::filesystem::path own = core_library().parent_path().parent_path() / "bin/python3";
  return exists(own) ? own.string() : "/usr/bin/python3";
}

/// It asks that program for its library and its paths, and loads the library into this process.
void start_python() {
  constexpr const char* kQuestions = R"(import sys, sysconfig
print("{}/libpython{}.so.1.0".format(*sysconfig.get_config_vars("LIBDIR", "LDVERSION")))
print(sys.base_prefix)
print("import sys; sys.path[:] = %a; sys.executable = %a; sys.prefix = %a; sys.dont_write_bytecode = True; "
      "sys.stdout = sys.stderr; import bellman" % ([sys.argv[1], *filter(None, sys.path)], sys.executable, sys.prefix)))";
  const std::string program = python_program();
  const auto failure = [&](const std::string& cause) {
    return InputError(
        fmt::format("it is written in Python, and {}. Install Bellman with its Python package, which "
                    "in a checkout `./bellman python -V` builds, or name another interpreter in BELLMAN_PYTHON.",
                    cause));
  };
  const std::string command = fmt::format("{} -c {} {}", quoted_for_shell(program), quoted_for_shell(kQuestions),
                                          quoted_for_shell(core_library().parent_path() / "python3/dist-packages"));
  std::stringstream answers;
  if (std::FILE* const pipe = popen(command.c_str(), "r")) {
    for (int letter = std::fgetc(pipe); letter != EOF; letter = std::fgetc(pipe))
      answers.put(static_cast<char>(letter));
    pclose(pipe);
  }
  std::string file;
  std::string home;
  std::string first_lines;
  for (std::string* answer : {&file, &home, &first_lines}) std::getline(answers, *answer);
  if (first_lines.empty()) throw failure(program + " does not start");
  void* const library = dlopen(file.c_str(), RTLD_NOW | RTLD_GLOBAL);
  if (library == nullptr) throw failure(fmt::format("the library of {} does not load: {}", program, dlerror()));

  setenv("PYTHONHOME", home.c_str(), 1);
  reinterpret_cast<void (*)(int)>(dlsym(library, "Py_InitializeEx"))(0);  // Ctrl-C stays the program's
  unsetenv("PYTHONHOME");
  reinterpret_cast<int (*)(const char*)>(dlsym(library, "PyRun_SimpleString"))(first_lines.c_str());
  reinterpret_cast<void* (*)()>(dlsym(library, "PyEval_SaveThread"))();
  if (loader == nullptr) throw failure(program + " cannot import bellman");
}

void require_python() {
  static const std::string failure = [] {
    try {
      if (loader == nullptr) start_python();
      return std::string();
    } catch (const InputError& error) {
      return std::string(error.what());
    }
  }();
  if (!failure.empty()) throw InputError(failure);
}

}  // namespace

void set_loader(Loader given) { loader = given; }

void announce(const std::string& name, const std::string& identity) {
  const std::lock_guard lock(announced_mutex);
  identities[name] = identity;
}

std::map<std::string, std::string> announced() {
  const std::lock_guard lock(announced_mutex);
  return identities;
}

bool is_plugin_file(const std::filesystem::path& file) {
  if (std::error_code error; file.extension() != ".py" || !is_regular_file(file, error)) return false;
  std::ifstream text(file);
  for (std::string line; std::getline(text, line);) {
    std::ranges::replace(line, '\'', '"');
    if (line.starts_with('@') && line.find(fmt::format(R"(plugin("{}"))", file.stem().string())) != std::string::npos)
      return true;
  }
  return false;
}

LoadedPlugin load(const std::string& name, const std::filesystem::path& file, const Place& place) {
  try {
    require_python();
    return loader.load()(name, file);
  } catch (const std::runtime_error& error) {
    throw InputError(place,
                     fmt::format("cannot use the plugin {}: {}", file.empty() ? name : file.string(), error.what()));
  }
}

}  // namespace bellman::scripts
