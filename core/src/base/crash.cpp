#include "base/crash.hpp"

#include <array>
#include <csetjmp>
#include <csignal>
#include <mutex>

namespace bellman {
namespace {

constexpr std::array kCrashSignals{SIGSEGV, SIGBUS, SIGILL, SIGTRAP, SIGFPE, SIGABRT};

std::mutex crash_mutex;
std::array<struct sigaction, kCrashSignals.size()> hosts_handlers;
[[gnu::tls_model("initial-exec")]] thread_local sigjmp_buf* way_back = nullptr;
Crash last_crash;

void restore_handlers() {
  for (std::size_t n = 0; n < kCrashSignals.size(); ++n) sigaction(kCrashSignals[n], &hosts_handlers[n], nullptr);
}

void on_crash(int signal, siginfo_t* info, void* /*context*/) {
  if (way_back == nullptr) return restore_handlers();  // another thread, which now meets its own handler
  last_crash = {signal, static_cast<const char*>(info->si_addr)};
  siglongjmp(*way_back, 1);
}

class CrashHandlers {
 public:
  explicit CrashHandlers(sigjmp_buf& place) : lock_(crash_mutex) {
    struct sigaction handler {};
    handler.sa_sigaction = on_crash;
    handler.sa_flags = SA_SIGINFO;
    way_back = &place;
    for (std::size_t n = 0; n < kCrashSignals.size(); ++n) sigaction(kCrashSignals[n], &handler, &hosts_handlers[n]);
  }
  ~CrashHandlers() {
    restore_handlers();
    way_back = nullptr;
  }
  CrashHandlers(const CrashHandlers&) = delete;
  CrashHandlers& operator=(const CrashHandlers&) = delete;

 private:
  std::lock_guard<std::mutex> lock_;
};

}  // namespace

std::optional<Crash> crash_of(Task<> action) {
  sigjmp_buf place;
  const CrashHandlers handlers(place);
  if (sigsetjmp(place, 1) != 0) return last_crash;
  action();
  return std::nullopt;
}

}  // namespace bellman
