// One control of the exported heat controller, built with plain gcc -O2.

#include <dlfcn.h>
#include <fmt/format.h>
#include <unistd.h>

#include <array>
#include <cmath>

#include "harness.hpp"

namespace bellman::benchmarks {
namespace {

using ExportedControl = void (*)(double t, const double* x, double* u);

/// Null if a step fails.
ExportedControl build_exported_heat() {
  const std::filesystem::path out = std::filesystem::temp_directory_path() / fmt::format("bellman-heat-{}", getpid());
  const std::string command = fmt::format(
      "('{1}' run '{2}/experiments/heat.toml' --out '{0}' --only tt --set 'test={{ one = {{ count = 1 }} }}' && "
      "cd '{0}' && '{1}' export controllers/tt.npz --out c --name heat && "
      "gcc -O2 -shared -fPIC c/heat.c -lm -o heat.so) >/dev/null 2>&1",
      out.string(), BELLMAN_PROGRAM, BELLMAN_SOURCE_DIR);
  void* const library = std::system(command.c_str()) == 0 ? dlopen((out / "heat.so").c_str(), RTLD_NOW) : nullptr;
  std::filesystem::remove_all(out);
  return library != nullptr ? reinterpret_cast<ExportedControl>(dlsym(library, "heat_control")) : nullptr;
}

/// The time runs through the horizon as in a closed loop, so nearly every call evaluates two trains.
void exported_control(benchmark::State& state) {
  static const ExportedControl control = build_exported_heat();
  if (control == nullptr) return state.SkipWithError("the export failed");
  const TimeGrid time = load_plan("experiments/heat.toml").system().time();
  std::array<double, 32> x{};
  for (int i = 0; i < std::ssize(x); ++i) x[i] = 0.8 + 0.5 * std::cos(0.2 * i);
  double u = 0;
  for (int k = 0; state.KeepRunning(); k = (k + 1) % time.steps) {
    control(time.time(k), x.data(), &u);
    benchmark::DoNotOptimize(u);
  }
}

}  // namespace

void add_export_benchmarks(Ratios& ratios) {
  add("export/heat-control", exported_control);
  ratios.push_back({"heat: microseconds of a call of tt, exported in double precision", "export/heat-control", ""});
}

}  // namespace bellman::benchmarks
