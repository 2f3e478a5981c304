#include "cli/console_progress.hpp"

#include <fmt/format.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <cstdlib>

namespace bellman {
namespace {

constexpr const char* kClearLine = "\r\x1b[K";

bool is_capable_terminal() {
  const char* const term = std::getenv("TERM");
  return isatty(STDERR_FILENO) != 0 && (term == nullptr || std::string_view(term) != "dumb");
}

int terminal_width() {
  winsize size{};
  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

std::string duration_text(double seconds) {
  return seconds < 100 ? fmt::format("{:.1f} s", seconds) : fmt::format("{:.1f} min", seconds / 60);
}

}  // namespace

ConsoleProgress::ConsoleProgress() : is_terminal_(is_capable_terminal()) {
  try {
    talker_ = std::thread([this] { keep_talking(); });
  } catch (const std::system_error&) {
    // Under a tight limit, the work matters more.
  }
}

ConsoleProgress::~ConsoleProgress() {
  {
    const std::scoped_lock lock(mutex_);
    has_ended_ = true;
  }
  ending_.notify_one();
  if (talker_.joinable()) talker_.join();
}

void ConsoleProgress::keep_talking() {
  constexpr std::chrono::seconds kLongestSilence(7);
  std::unique_lock lock(mutex_);
  while (!ending_.wait_until(lock, last_line_ + kLongestSilence, [&] { return has_ended_; })) {
    if (Clock::now() < last_line_ + kLongestSilence) continue;
    last_line_ = Clock::now();
    fmt::print(stderr, "{}{}: {}still at work after {}{}", is_terminal_ ? kClearLine : "",
               label_.empty() ? "bellman" : label_, status_,
               duration_text(std::chrono::duration<double>(last_line_ - began_).count()), is_terminal_ ? "\r" : "\n");
  }
}

void ConsoleProgress::begin(std::string_view label) {
  const std::scoped_lock lock(mutex_);
  label_ = label;
  status_.clear();
  began_ = Clock::now();
  last_tenth_ = -1;
}

void ConsoleProgress::advance(int done, int total, std::string_view detail) {
  const std::scoped_lock lock(mutex_);
  const Clock::time_point now = Clock::now();
  status_ = done < total ? fmt::format("step {}/{}, ", done, total) : "";
  const double spent = std::chrono::duration<double>(now - began_).count();
  std::string status = fmt::format("step {}/{}, {}", done, total, detail);
  if (done == total) {
    status += ", took " + duration_text(spent);
  } else if (done > 0) {
    status += fmt::format(", {} left", duration_text(spent * (total - done) / done));
  }

  if (is_terminal_) {
    constexpr int kBarWidth = 20;
    const std::string line =
        fmt::format("{} [{:<{}}] {}", label_, std::string(kBarWidth * done / total, '#'), kBarWidth, status);
    fmt::print(stderr, "{}{}{}", kClearLine, line.substr(0, terminal_width() - 1), done == total ? "\n" : "");
    last_line_ = now;
  } else if (const int tenth = 10 * done / total; tenth != last_tenth_) {
    fmt::print(stderr, "{}: {}\n", label_, status);
    last_tenth_ = tenth;
    last_line_ = now;
  }
}

void ConsoleProgress::note(std::string_view message) {
  const std::scoped_lock lock(mutex_);
  last_line_ = Clock::now();
  fmt::print(stderr, "{}{}\n", is_terminal_ ? kClearLine : "", message);
}

void ConsoleProgress::warn(std::string_view message) {
  note(fmt::format("warning: {}{}{}", label_, label_.empty() ? "" : ": ", message));
}

}  // namespace bellman
