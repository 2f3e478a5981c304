#pragma once

#include <chrono>
#include <filesystem>

#include "bellman/base/progress.hpp"
#include "bellman/base/workers.hpp"
#include "bellman/control/controller.hpp"

namespace bellman {

/// The work done so far on one controller: a part of its training, or all of it. It is only ever read by the very
/// program that wrote it, so its contents are no format that later versions know.
class Checkpoint final : public TrainingCheckpoint {
 public:
  /// One that keeps nothing.
  Checkpoint() = default;

  /// Takes over what the file holds, if that has the same fingerprint and is whole. The first rank reads and
  /// writes for all.
  Checkpoint(std::filesystem::path file, std::string fingerprint, bool is_fresh, const Context& context);

  bool is_finished() const { return is_finished_; }

  const Tree& training_record() const { return record_; }

  /// The time that the training has taken, in this run and in earlier ones.
  double seconds() const;

  void restart_clock() override { start_ = Clock::now(); }

  void forget();

  void update(const std::string& folder, bool is_forced, Task<Archive&> write) override;

  void finish(const Controller& controller);

 private:
  using Clock = std::chrono::steady_clock;

  void read(const std::string& bytes);
  void save();

  std::filesystem::path file_;
  std::string fingerprint_;
  Progress* progress_ = nullptr;

  Tree record_ = Tree::table();
  bool is_finished_ = false;
  bool has_warned_ = false;
  double earlier_seconds_ = 0;
  Clock::time_point start_ = Clock::now();
  Clock::time_point next_save_ = start_;
};

}  // namespace bellman
