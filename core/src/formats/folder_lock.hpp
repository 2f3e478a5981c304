#pragma once

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>

namespace bellman {

/// Keeps other Bellman processes out of a folder. The system lifts the lock when the process ends.
class FolderLock {
 public:
  enum class Mode { wait, give_up };

  FolderLock(const std::filesystem::path& folder, Mode mode)
      : descriptor_(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)),
        is_busy_(flock(descriptor_, mode == Mode::wait ? LOCK_EX : LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {}
  ~FolderLock() { close(descriptor_); }
  FolderLock(const FolderLock&) = delete;
  FolderLock& operator=(const FolderLock&) = delete;

  /// Whether another process holds it. A file system without locks never is.
  bool is_busy() const { return is_busy_; }

 private:
  int descriptor_;
  bool is_busy_;
};

}  // namespace bellman
