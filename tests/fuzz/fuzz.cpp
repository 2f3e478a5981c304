// bellman_fuzz [ROUNDS [SEED [TARGET]]] feeds damaged files to the readers, which must read or refuse each.

#include <fmt/format.h>
#include <unistd.h>

#include <cstdio>

#include "bellman/base/errors.hpp"
#include "formats/bytes.hpp"
#include "targets.hpp"

namespace bellman::fuzz {
namespace {

/// Returns how many inputs the reader accepted.
int run_rounds(const Target& target, int rounds, std::uint64_t seed, const std::filesystem::path& file) {
  Mutator mutator(seed);
  int accepted = 0;
  for (int round = 0; round < rounds; ++round) {
    write_atomically(file, target.make_input(mutator));
    try {
      target.read(file);
      ++accepted;
    } catch (const InputError& error) {
      if (*error.what() == 0) throw;
    }
  }
  return accepted;
}

}  // namespace
}  // namespace bellman::fuzz

int main(int count, char** words) try {
  const int rounds = count > 1 ? std::stoi(words[1]) : 500;
  const std::uint64_t seed = count > 2 ? std::stoull(words[2]) : 1;
  const auto file = std::filesystem::temp_directory_path() / fmt::format("bellman-fuzz-{}", getpid());
  fmt::print(stderr, "After a failure, the input is in {}\n", file.string());
  int targets_run = 0;
  for (const bellman::fuzz::Target& target : bellman::fuzz::targets()) {
    if (count > 3 && std::string_view(words[3]) != target.name) continue;
    const int accepted = bellman::fuzz::run_rounds(target, rounds, seed, file);
    fmt::print(stderr, "{}: {} read, {} refused\n", target.name, accepted, rounds - accepted);
    if (accepted == 0 || accepted == rounds) throw std::logic_error("the inputs do not reach both outcomes");
    ++targets_run;
  }
  if (targets_run == 0) throw std::logic_error("the targets are table, npy, matrix, controller and formula");
  std::filesystem::remove(file);
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "FAILED: %s\n", error.what());
  return 1;
}
