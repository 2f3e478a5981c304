#pragma once

#include <chrono>
#include <string>

#include "bellman/base/progress.hpp"

namespace bellman {

/// Progress on standard error: a bar on a terminal, and plain lines in a log.
class ConsoleProgress final : public Progress {
 public:
  ConsoleProgress();

  void begin(std::string_view label) override;
  void advance(int done, int total, std::string_view detail) override;
  void note(std::string_view message) override;
  void warn(std::string_view message) override;

 private:
  using Clock = std::chrono::steady_clock;

  bool is_terminal_;
  std::string label_;
  Clock::time_point began_;
  Clock::time_point last_line_;
  int last_tenth_ = -1;
};

}  // namespace bellman
