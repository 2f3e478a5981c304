#pragma once

#include <chrono>
#include <filesystem>

#include "bellman/base/progress.hpp"
#include "bellman/base/workers.hpp"
#include "bellman/control/controller.hpp"

namespace bellman {

/// The work done so far on one controller: a part of its training, or all of it. It is only ever read by the very
/// program that wrote it, so its contents are no format that later versions know.
class Checkpoint {
 public:
  /// One that keeps nothing.
  Checkpoint() = default;

  /// Takes over what the file holds, if that has the same fingerprint and is whole. The first rank reads and
  /// writes for all.
  Checkpoint(std::filesystem::path file, std::string fingerprint, bool is_fresh, const Context& context);

  bool is_finished() const { return is_finished_; }
  const Archive& arrays() const { return arrays_; }
  const Tree& training_record() const { return record_; }

  /// The time that the training has taken, in this run and in earlier ones.
  double seconds() const;

  /// Leaves out the time spent on getting back to where the checkpoint was.
  void restart_clock() { start_ = Clock::now(); }

  void forget();

  /// Lets `write` replace one folder of the arrays and saves them, unless saving would take too much of the time.
  void update(const std::string& folder, bool is_forced, Task<Archive&> write);

  void finish(const Controller& controller);

 private:
  using Clock = std::chrono::steady_clock;

  void read(const std::string& bytes);
  void save();

  std::filesystem::path file_;
  std::string fingerprint_;
  Progress* progress_ = nullptr;
  Archive arrays_;
  Tree record_ = Tree::table();
  bool is_finished_ = false;
  bool has_warned_ = false;
  double earlier_seconds_ = 0;
  Clock::time_point start_ = Clock::now();
  Clock::time_point next_save_ = start_;
};

}  // namespace bellman
