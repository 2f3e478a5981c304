#pragma once

#include <filesystem>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "formats/folder_lock.hpp"

namespace bellman {

/// Names relative to a folder, and contents.
using NamedFiles = std::vector<std::pair<std::string, std::string>>;

/// The folder that a run writes to. A list in it names the files that Bellman wrote; no other is ever replaced.
class RunFolder {
 public:
  /// Creates and locks the folder.
  /// @param files  all that the run will write, relative to the folder.
  /// @throws InputError if one of them is there and is not Bellman's, or if another run holds the folder.
  RunFolder(const std::filesystem::path& folder, const std::vector<std::string>& files);

  const std::filesystem::path& path() const { return folder_; }
  /// A hidden folder in it, for checkpoints.
  std::filesystem::path work_folder() const;

  /// Those that Bellman wrote, and that are still there.
  std::vector<std::string> files() const;
  void remove(const std::vector<std::string>& files);

  /// Replaces none of the files until all are on the disk, and then does so in their order.
  void write(const NamedFiles& files);

 private:
  void remove_leftovers() const;
  void save_list() const;
  void require_own(const std::string& file) const;

  std::filesystem::path folder_;
  FolderLock lock_;
  std::set<std::string> own_;
};

}  // namespace bellman
