#include <fmt/format.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <csignal>
#include <deque>

#include "analysis/checks.hpp"
#include "base/crash.hpp"
#include "bellman/base/machine.hpp"
#include "bellman/base/single_state.hpp"
#include "model/probes.hpp"

namespace bellman {
namespace {

[[noreturn]] void refuse_slip(const ProblemDefinition& problem, const std::string& message) {
  if (const std::string file = problem.source().file; !file.empty()) throw InputError({file}, message);
  throw OptionError("plugin", message);
}

[[noreturn]] void refuse_crash(const ProblemDefinition& problem, const std::string& part, const Crash& crash) {
  const char* cause = "Look for an index out of range, or a pointer that is not set.";
  if (crash.signal == SIGABRT)
    cause = "An index of a vector or a matrix is out of range, or the assertion above failed.";
  if (crash.signal == SIGFPE) cause = "A whole number is divided by zero.";
  if (crash.signal == SIGILL || crash.signal == SIGTRAP)
    cause = "An index of an array is out of range, or a function ends without returning its value.";
  refuse_slip(problem, fmt::format("the problem crashed in {}. {}", part, cause));
}

std::string counted(int count, const std::string& noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

/// A vector, with a fence right after its end or right before its start.
class FencedBlock {
 public:
  FencedBlock(std::string name, std::string noun, int size, bool is_at_end)
      : name_(std::move(name)), noun_(std::move(noun)) {
    const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
    const std::size_t fence = std::isfinite(address_space_limit()) ? 1U << 16U : 1U << 27U;
    const std::size_t room = (size * sizeof(Lanes) / page + 1) * page;
    length_ = room + 2 * fence;
    start_ = static_cast<char*>(mmap(nullptr, length_, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    if (start_ == MAP_FAILED || mprotect(start_ + fence, room, PROT_READ | PROT_WRITE) != 0) throw std::bad_alloc();
    block_ = {reinterpret_cast<Lanes*>(start_ + fence + (is_at_end ? room - size * sizeof(Lanes) : 0)), size};
  }
  ~FencedBlock() { munmap(start_, length_); }
  FencedBlock(const FencedBlock&) = delete;
  FencedBlock& operator=(const FencedBlock&) = delete;

  Block block() const { return block_; }
  bool holds(const char* address) const { return address >= start_ && address < start_ + length_; }

  std::string describe(const char* address) const {
    const auto offset = static_cast<double>(address - reinterpret_cast<const char*>(block_.data()));
    return fmt::format("{0}[{1:.0f}] is out of range: the problem has {2}, so the index runs from 0 to {3}", name_,
                       std::floor(offset / sizeof(Lanes)), counted(block_.size(), noun_), block_.size() - 1);
  }

 private:
  std::string name_;
  std::string noun_;
  char* start_;
  std::size_t length_;
  Block block_;
};

/// The arguments of the equations, at states of the domain.
class FencedCalls {
 public:
  FencedCalls(const Model& model, bool is_at_end) : model_(model), is_at_end_(is_at_end) {
    x_.assign(domain_states(model, kLanes).block(0));
    u_.assign(broadcast(neutral_control(model.setup()), scratch_));
  }

  void try_equations(double t) {
    try_gain(false, t, model_.controls());
    if (model_.noises() > 0) try_gain(true, t, model_.noises());
    if (model_.dynamics().has_dynamics()) {
      attempt("the dynamics", [&] { model_.dynamics().velocity(t, x_, u_, dx_); });
      attempt("the adjoint of the dynamics",
              [&] { model_.dynamics().velocity_adjoint(t, x_, u_, costate_, result_, scratch_.zeros(u_.size())); });
    }
    attempt("reference", [&] { model_.reference(t); });
    if (model_.is_affine_quadratic()) attempt("control_weight", [&] { model_.control_weight(t); });
    attempt("running_cost", [&] { model_.cost().full_running_cost(t, x_, u_, 0, {}, {}); });
    attempt("terminal_cost", [&] { model_.cost().terminal_cost(x_, 0, {}); });
    if (!along_.empty()) attempt("constraints", [&] { model_.constraint_set().constraint_values(t, x_, u_, along_); });
    if (!all_.empty())
      attempt("the terminal constraints", [&] { model_.constraint_set().constraint_values(t, x_, u_, all_); });
  }

  void try_step(double t, const Flow& flow) {
    const Block next = take("next", "state", x_.size());
    attempt("step", [&] { flow.step(t, x_, u_, next, scratch_.take(flow.record_size())); });
  }

 private:
  Block take(const char* name, const char* noun, int size) {
    return blocks_.emplace_back(name, noun, size, is_at_end_).block();
  }

  void attempt(const std::string& part, Task<> call) const {
    const std::optional<Crash> crash = crash_of(call);
    if (!crash) return;
    for (const FencedBlock& block : blocks_) {
      if (crash->signal != SIGSEGV || !block.holds(crash->address)) continue;
      refuse_slip(model_.definition(), fmt::format("in {}, {}. Correct the index, or the names in the Setup.", part,
                                                   block.describe(crash->address)));
    }
    refuse_crash(model_.definition(), part, *crash);
  }

  void try_gain(bool of_noise, double t, int columns) const {
    const auto [member, matrix, noun] =
        of_noise ? std::array{"noise_gain", "sigma", "noise"} : std::array{"input_gain", "g", "control"};
    GainEntries entries;
    attempt(member, [&] { entries = model_.definition().gain_entries(of_noise, t, x_); });
    for (const auto& [row, column] : entries) {
      if (row >= 0 && row < x_.size() && column >= 0 && column < columns) continue;
      refuse_slip(
          model_.definition(),
          fmt::format("in {0}, {1}({2}, {3}) is out of range: the problem has {4} and {5}. Write {1}(state, {6}), "
                      "with indices that count from 0.",
                      member, matrix, row, column, counted(x_.size(), "state"), counted(columns, noun), noun));
    }
    std::ranges::sort(entries);
    if (const auto twice = std::ranges::adjacent_find(entries); twice != entries.end()) {
      refuse_slip(model_.definition(),
                  fmt::format("in {}, {}({}, {}) is assigned twice. Correct an index, or assign the sum once.", member,
                              matrix, twice->first, twice->second));
    }
  }

  const Model& model_;
  bool is_at_end_;
  Scratch scratch_;
  std::deque<FencedBlock> blocks_;
  Block x_ = take("x", "state", model_.states());
  Block u_ = take("u", "control", model_.controls());
  Block dx_ = take("dx", "state", model_.states());
  Block costate_ = take("costate", "state", model_.states());
  Block result_ = take("result", "state", model_.states());
  Block along_ = take("h", "constraint", static_cast<int>(model_.setup().constraints.size()));
  Block all_ = take("h", "constraint", model_.constraints());
};

/// An index may stand in a branch on the time.
void try_fenced(const Model& model, Task<FencedCalls&, double> calls) {
  const int intervals = model.setup().mesh ? 1 : 8;
  for (const bool is_at_end : {true, false}) {
    FencedCalls fenced(model, is_at_end);
    for (int n = 0; n <= intervals; ++n) calls(fenced, model.setup().time_at(1.0 * n / intervals));
  }
}

}  // namespace

Setup prepared_setup(ProblemDefinition& problem) {
  Setup setup;
  if (const std::optional<Crash> crash = crash_of([&] { setup = problem.prepare(); }))
    refuse_crash(problem, "setup", *crash);
  return setup;
}

void require_sound_indices(const Model& model) {
  try_fenced(model, [](FencedCalls& fenced, double t) { fenced.try_equations(t); });
}

void require_sound_step(const System& system) {
  try_fenced(system, [&](FencedCalls& fenced, double t) { fenced.try_step(t, system.flow()); });
}

}  // namespace bellman
