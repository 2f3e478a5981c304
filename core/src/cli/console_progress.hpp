#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <string>
#include <thread>

#include "bellman/base/progress.hpp"

namespace bellman {

/// Progress on standard error: a bar on a terminal, and plain lines in a log.
class ConsoleProgress final : public Progress {
 public:
  ConsoleProgress();
  ~ConsoleProgress() override;
  ConsoleProgress(const ConsoleProgress&) = delete;
  ConsoleProgress& operator=(const ConsoleProgress&) = delete;

  void begin(std::string_view label) override;
  void advance(int done, int total, std::string_view detail) override;
  void note(std::string_view message) override;
  void warn(std::string_view message) override;

 private:
  using Clock = std::chrono::steady_clock;

  /// Says that the work goes on, whenever nothing else has been said for a while.
  void keep_talking();

  bool is_terminal_;
  std::string label_;
  Clock::time_point began_ = Clock::now();
  Clock::time_point last_line_ = began_;
  int last_tenth_ = -1;
  std::string status_;  // the last that `advance` was given
  std::mutex mutex_;
  std::condition_variable ending_;
  bool has_ended_ = false;
  std::thread talker_;
};

}  // namespace bellman
