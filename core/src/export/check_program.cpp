#include <fcntl.h>
#include <fmt/format.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstring>
#include <sstream>

#include "bellman/base/single_state.hpp"
#include "bellman/base/text.hpp"
#include "bellman/model/c_source.hpp"
#include "export/c_files.hpp"
#include "formats/bytes.hpp"
#include "model/c/equations.hpp"

namespace bellman {
namespace {

constexpr std::string_view kCheck =
    R"(/* Compares the exported code with what Bellman computed at seeded random points. Run it on the target.
 * An error is relative to the size of its result, or to the median of those sizes if that is larger.
 * It returns 1 if one is above the tolerance of $tolerance. For another, compile with -DTOLERANCE=1e-4.
 *
 *   cc -O2 $check.c $name.c -lm -o $check && ./$check
 */
#include <math.h>
#include <stdio.h>

#include "$name.h"

#ifndef TOLERANCE
#define TOLERANCE $tolerance
#endif

enum { states = $states, controls = $controls, points = $points };
typedef $real real;

/* Each row holds t, x, the value, the gradient and the control. */
static const double table[points][2 + 2 * states + controls] = {$rows
};

static void compare(const real *found, const double *expected, int count, double size, double *worst) {
  double error = 0;
  for (int i = 0; i < count; ++i) {
    const double difference = fabs((double)found[i] - expected[i]);
    if (!isfinite(expected[i])) return;
    size = fmax(size, fabs(expected[i]));
    error = fmax(error, isnan(difference) ? HUGE_VAL : difference);
  }
  if (error > 0) *worst = fmax(*worst, error / size);
}

int main(void) {
  double worst[3] = {0, 0, 0};
  for (int n = 0; n < points; ++n) {
    const double *row = table[n], *expected = row + 1 + states;
    real x[states], gradient[states], u[controls], value;
    for (int i = 0; i < states; ++i) x[i] = (real)row[1 + i];
    value = $evaluate(row[0], x, gradient, u);
    compare(&value, expected, 1, $value_size, &worst[0]);
    compare(gradient, expected + 1, states, $gradient_size, &worst[1]);
    compare(u, expected + 1 + states, controls, $control_size, &worst[2]);
    $control(row[0], x, u);
    compare(u, expected + 1 + states, controls, $control_size, &worst[2]);
  }
  printf("value %.2e\ngradient %.2e\ncontrol %.2e\n", worst[0], worst[1], worst[2]);
  if (worst[0] <= TOLERANCE && worst[1] <= TOLERANCE && worst[2] <= TOLERANCE) return 0;
  fprintf(stderr, "FAILED: an error is above the tolerance of %g\n", (double)TOLERANCE);
  return 1;
}
)";

class TemporaryFolder {
 public:
  TemporaryFolder() {
    std::string pattern = std::filesystem::temp_directory_path() / "bellman-export-XXXXXX";
    if (mkdtemp(pattern.data()) == nullptr)
      throw std::runtime_error(fmt::format("cannot make {}: {}.", pattern, std::strerror(errno)));
    path_ = std::filesystem::absolute(pattern);
  }
  ~TemporaryFolder() {
    std::error_code error;
    std::filesystem::remove_all(path_, error);
  }
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;

  std::string operator/(const std::string& file) const { return path_ / file; }

 private:
  std::filesystem::path path_;
};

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
  std::string output = read_bytes(log, 1U << 30U);
  if (status != 0)
    throw std::runtime_error(fmt::format("the check of the exported code failed in {}:\n{:.2000}", words[0], output));
  return output;
}

}  // namespace

std::string check_program(const SavedController& saved, const std::string& name, bool is_single, int points) {
  const System& system = saved.plan.system();
  const int d = system.states();
  const CSource exact(system, false);
  std::string rows;
  std::array<std::vector<double>, 3> sizes{{{0}, {0}, {0}}};
  for (int n = 0; n < points; ++n) {
    TestPoint point = test_point(system, n);
    if (is_single) point.x = point.x.cast<float>().cast<double>();
    Scratch scratch;
    const Block results = scratch.take(1 + d + system.controls());
    const std::array parts{results.slice(0, 1), results.slice(1, d), results.slice(1 + d, system.controls())};
    results[0] =
        saved.controller->evaluate(system.asking_time(point.t, {}), broadcast(point.x, scratch), parts[1], parts[2])
            .cost;
    rows += "\n  {" + exact.number(point.t);
    for (const double entry : point.x) rows += ", " + exact.number(entry);
    for (const Lanes& entry : results) rows += ", " + exact.number(entry[0]);
    rows += "},";
    for (std::size_t k = 0; k < parts.size(); ++k) {
      const Vector part = lane_of(parts[k]);
      if (part.allFinite()) sizes[k].push_back(part.lpNorm<Eigen::Infinity>());
    }
  }
  for (std::vector<double>& list : sizes) std::ranges::sort(list);
  const auto median = [&](int k) { return exact.number(sizes[k][sizes[k].size() / 2]); };
  return CSource::fill(kCheck, {{"name", name},
                                {"check", name + "_check"},
                                {"real", name + "_real"},
                                {"evaluate", name + "_evaluate"},
                                {"control", name + "_control"},
                                {"states", d},
                                {"controls", system.controls()},
                                {"points", points},
                                {"tolerance", fmt::format("{:.0e}", export_tolerance(is_single))},
                                {"rows", rows},
                                {"value_size", median(0)},
                                {"gradient_size", median(1)},
                                {"control_size", median(2)}});
}

std::optional<ExportErrors> run_check(const NamedFiles& files, const std::string& name) {
  const TemporaryFolder folder;
  for (const auto& [file, bytes] : files) write_atomically(folder / file, bytes);
  for (const char* compiler : {"cc", "gcc", "clang"}) {
    if (!output_of({compiler, "-std=c99", "-DTOLERANCE=HUGE_VAL", folder / (name + ".c"), folder / (name + "_check.c"),
                    "-lm", "-o", folder / "check"},
                   folder / "log"))
      continue;
    const std::optional<std::string> output = output_of({folder / "check"}, folder / "log");
    if (!output) break;
    std::istringstream words(*output);
    ExportErrors errors{};
    for (double& error : errors) {
      std::string word;
      words >> word >> word;
      error = ascii::number(word).value_or(kInfinity);
    }
    return errors;
  }
  return std::nullopt;
}

}  // namespace bellman
